"""What the methods that weigh the samples of a swath promise, in every metric and scan geometry."""

import functools

import numpy as np
import pytest

from gridwright.core import (
    Extra,
    Grid,
    GridwrightError,
    InverseDistance,
    Kriging,
    Linear,
    Metric,
    NaturalNeighbour,
    Nearest,
    Splat,
    Swath,
    regrid,
)
from helpers import EAST, NORTH, SCANS, UTM, Log, centres, lattice, scan, scene, transformed

KINDS = (Nearest, InverseDistance, Splat, Kriging)
ON_TRIANGLES = (Linear, NaturalNeighbour, functools.partial(Nearest, in_triangle=True))
with_a_metric = pytest.mark.parametrize("kind", KINDS)
every_kind = pytest.mark.parametrize("kind", KINDS + ON_TRIANGLES)
every_method = pytest.mark.parametrize(
    "method",
    [kind(Metric(metric)) for kind in KINDS for metric in range(3)] + [kind() for kind in ON_TRIANGLES],
    ids=lambda method: method.name,
)


@every_method
@pytest.mark.parametrize("geometry", SCANS)
def test_a_constant_stays_constant(method, geometry):
    x, y = scan(geometry)
    values = regrid(Swath([scene(x, y), np.full(x.shape, 1234.5)], x, y), method).values
    assert np.array_equal(values[1], np.where(np.isfinite(values[0]), 1234.5, np.nan), equal_nan=True)
    assert np.isfinite(values[1]).sum() > 1000


@every_method
def test_a_marked_sample_lands_in_its_cell(method):
    x, y = lattice()
    values = np.zeros(x.shape)
    values[7, 11] = 1
    raster = regrid(Swath(values, x, y), method, cell_size=0.2)
    weights = raster.values[0].clip(0) ** 2
    middle = [np.average(axis, weights=weights) for axis in centres(raster.grid)]
    tolerance = 0.1 if isinstance(method, Linear) else 0.02  # a lattice's diagonals fall either way
    np.testing.assert_allclose(middle, [x[7, 11], y[7, 11]], atol=tolerance, rtol=0)
    assert raster.values[0, 37, 57] == pytest.approx(raster.values.max(), abs=0.01)


@every_method
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
def test_threads_and_tiles_change_nothing(method, crs):
    x, y = scan()
    values = scene(x, y) + np.random.default_rng(0).normal(0, 1, (2, *x.shape))
    values[1, 10:14, 20:30] = np.nan
    swath, options = Swath(values, *transformed(x, y, UTM, crs), crs), {"crs": UTM, "cell_size": 0.6}
    options["standard_error"] = Extra.STANDARD_ERROR in method.extras
    expected = regrid(swath, method, threads=1, **options)
    for threads, tile_size in [(3, 256), (2, 37), (1, 9)]:
        raster = regrid(swath, method, threads=threads, tile_size=tile_size, **options)
        np.testing.assert_array_equal(raster.values, expected.values)
        np.testing.assert_array_equal(raster.standard_error, expected.standard_error)


@with_a_metric
def test_units_of_length_and_value_change_nothing(kind):
    x, y = scan()
    x, y, values = x - EAST, y - NORTH, scene(x, y) + np.random.default_rng(0).normal(0, 1, x.shape)
    expected = regrid(Swath(values, x, y), kind(Metric()), cell_size=0.5).values
    scaled = regrid(Swath(values * 1e-4 + 7, x / 64 + 7e6, y / 64), kind(Metric()), cell_size=0.5 / 64, dtype="float64")
    difference = abs((scaled.values - 7) * 1e4 - expected)
    assert np.nanpercentile(difference, 99.9) < 1e-3


@with_a_metric
def test_each_band_keeps_its_own_gaps(kind):
    x, y = scan("straight")
    cube = np.stack([scene(x, y), -scene(x, y), scene(x, y) ** 2])
    cube[0, 5:15, 5:20] = cube[1, 10:30, 15:18] = cube[1, ::7, ::5] = -1e30
    method, grid = kind(Metric(1)), Grid.around((x.min(), y.min(), x.max(), y.max()), 0.6)
    together = regrid(Swath(cube, x, y, nodata=-1e30), method, grid, max_distance=0.8).values
    for plane, band in zip(cube, together):
        alone = regrid(Swath(plane, x, y, nodata=-1e30), method, grid, max_distance=0.8).values[0]
        np.testing.assert_array_equal(band, alone)
    assert np.nanmin(together) > -151


@every_kind
def test_a_missing_sample_empties_its_pixel_and_no_more(kind):
    x, y = lattice()
    values = scene(x, y)
    values[np.random.default_rng(0).random(x.shape) < 0.4] = np.nan
    raster = regrid(Swath([values, values * np.nan], x, y), kind(), cell_size=0.5)
    assert np.array_equal(np.isnan(raster.values[0]), np.kron(np.isnan(values), np.ones((2, 2))))
    assert np.nanmax(abs(raster.values[0] - scene(*centres(raster.grid)))) < 5  # about one step of the scene
    assert np.isnan(raster.values[1]).all()


@every_kind
def test_an_overlapping_scan_fills_in_for_deleted_samples(kind):
    x, y = lattice(20, 30)
    y[10:] += 4
    values = scene(x, y)
    values[8:12] = np.nan
    assert np.isfinite(regrid(Swath(values, x, y), kind(), cell_size=0.5).values).all()


@every_kind
def test_fewer_samples_than_neighbours(kind):
    x, y = lattice(2, 2)
    raster = regrid(Swath([[1.0, np.nan], [np.nan, 3]], x, y), kind())
    np.testing.assert_allclose(raster.values[0], [[1, np.nan], [np.nan, 3]], atol=0.1)


@pytest.mark.parametrize("method", [Nearest(), InverseDistance(), Kriging(noise_ratio=0)], ids=lambda m: m.name)
def test_exact_methods_pass_through_the_samples(method):
    x, y = lattice()
    values = np.random.default_rng(0).random(x.shape)
    np.testing.assert_allclose(regrid(Swath(values, x, y), method).values[0], values, atol=2e-3)


def test_a_grid_that_misses_every_sample_is_an_error():
    x, y = lattice()
    with pytest.raises(GridwrightError, match="Every cell would be nodata"):
        regrid(Swath(x, x, y), Nearest(), Grid.from_extent((0, 0, 9, 9), 1))


def test_mismatched_geolocation_names_both_sizes():
    with pytest.raises(GridwrightError, match="30 x 21 .* 30 x 20"):
        Swath(np.ones((21, 30)), *lattice())


def test_derived_values_and_progress_are_reported():
    x, y = scan()
    log = Log()
    regrid(Swath(scene(x, y), x, y), feedback=log, tile_size=16)
    assert all(word in log.text for word in ("Cell size", "Extent", "SIGMA_TANGENT", "NOISE_RATIO", "float32"))
    assert len(log.fractions) > 9
    assert log.fractions == sorted(log.fractions)
    assert log.fractions[-1] == 1
