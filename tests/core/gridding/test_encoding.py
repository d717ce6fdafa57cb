import numpy as np
import pytest

from gridwright.core import Grid, GridwrightError, InverseDistance, Nearest, Swath, regrid
from helpers import EAST, NORTH, Log, lattice

X, Y = lattice(16, 16)
WIDER = Grid.from_extent((EAST, NORTH - 16, EAST + 17, NORTH), 1)


def result(values, method, source_nodata=None, **options):
    return regrid(Swath(np.resize(values, X.shape), X, Y, nodata=source_nodata), method, WIDER, **options)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "int64", "float32", "float64"])
def test_nearest_copies_values_bit_for_bit(dtype):
    top = np.iinfo(dtype).max if np.dtype(dtype).kind != "f" else np.pi
    values = np.array([0, 1, top - 1, top], dtype)
    raster = result(values, Nearest())
    assert raster.values.dtype == dtype
    np.testing.assert_array_equal(raster.values[0, :, :16], np.resize(values, X.shape))
    assert raster.nodata not in values.tolist()
    np.testing.assert_array_equal(raster.values[0, :, 16], raster.nodata)


def test_nearest_keeps_the_declared_nodata():
    assert result(np.array([7, 8], "uint8"), Nearest(), source_nodata=7).nodata == 7


def test_bytes_that_use_every_value_get_a_mask():
    raster = result(np.arange(256, dtype="uint8"), Nearest())
    assert raster.nodata is None
    assert raster.values.compressed().tolist() == list(range(256))


@pytest.mark.parametrize(
    ("values", "dtype"),
    [
        (np.array([100, 9000], "uint16"), "float32"),
        (np.array([0.1, 300.7]), "float32"),
        (np.array([7e6 + 0.01, 7e6 + 0.05]), "float64"),
        (np.array([2**30, 2**30 + 3], "int32"), "float64"),
        (np.array([1e60, 3e60]), "float64"),
    ],
)
def test_float64_only_where_float32_would_lose_the_signal(values, dtype):
    raster = result(values, InverseDistance())
    assert raster.values.dtype == dtype
    np.testing.assert_allclose(raster.values[0, 0, :2], values, atol=1e-6 * np.ptp(values), rtol=0)


def test_integers_are_rounded_clamped_and_never_nodata():
    values = np.array([-40, 0.4, 0.6, 99.8, 100.2, 900])
    assert result(values, InverseDistance(), dtype="uint8").values[0, 0, :6].tolist() == [0, 0, 1, 100, 100, 254]
    assert result(values, Nearest(), dtype="uint8", nodata=100).values[0, 0, :6].tolist() == [0, 0, 1, 99, 101, 255]


def test_clamping_is_mentioned():
    for values, mentioned in (([0, 255.2], False), ([0, 300], True)):
        log = Log()
        result(np.array(values), InverseDistance(), dtype="uint8", feedback=log)
        assert ("clamped" in log.text) == mentioned


def test_a_nodata_value_that_the_data_use_loses_no_cell():
    log = Log()
    assert result(np.array([0, 5], "uint8"), Nearest(), nodata=0, feedback=log).values[0, 0, :2].tolist() == [1, 5]
    assert "also occurs" in log.text


@pytest.mark.parametrize("nodata", [-1, 0.5, float("nan")])
def test_nodata_must_fit_the_type(nodata):
    with pytest.raises(GridwrightError, match="does not fit"):
        result(np.ones(1), Nearest(), dtype="uint8", nodata=nodata)
