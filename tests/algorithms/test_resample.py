import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from helpers import EAST, NORTH, UTM, lattice, read_raster, scan, scene, write_raster, write_swath

PLACE = {"crs": UTM, "geotransform": (EAST, 1, 0, NORTH, 0, -1)}


@pytest.fixture
def raster(tmp_path):
    return write_raster(tmp_path / "in.tif", [scene(*lattice(40, 50))] * 2, ["a", "b"], **PLACE)


@pytest.mark.parametrize("name", ["convolution", "optimal", "hypersurface"])
def test_enlarging_a_band(run, raster, name):
    output = run("resample" + name, INPUT=raster, BANDS=[2], CELL_SIZE=0.4)["OUTPUT"]
    values, x, y = read_raster(output)
    assert values.shape == (1, 100, 125)
    assert abs(values[0] - scene(x, y))[6:-6, 6:-6].max() < 0.05
    assert gdal.Info(output, format="json")["bands"][0]["description"] == "b"


def test_the_extra_rasters(run, raster, tmp_path):
    extra = str(tmp_path / "extra.tif")
    run("resamplehypersurface", INPUT=raster, TARGET_CRS=UTM, OUTPUT_COEFFICIENTS=extra)
    values, x, _ = read_raster(extra)
    assert len(values) == 10
    assert np.nanmax(abs(values[5] - 30 / 9 * np.cos((x - EAST) / 9))) < 0.01
    run("resampleoptimal", INPUT=raster, CELL_SIZE=0.5, NOISE_VARIANCE=4, OUTPUT_VARIANCE=extra)
    assert 0.2 < np.nanmean(read_raster(extra)[0]) < 4


def test_refusals(run, raster, tmp_path):
    with pytest.raises(QgsProcessingException, match="not georeferenced"):
        run("resampleconvolution", INPUT=write_raster(tmp_path / "bare.tif", np.ones((9, 9))))
    with pytest.raises(QgsProcessingException, match="must be odd"):
        run("resamplehypersurface", INPUT=raster, WINDOW=4)
    with pytest.raises(QgsProcessingException, match="another kernel"):
        run("swathconvolution", INPUT=raster, WINDOW=5)


@pytest.mark.parametrize(
    "settings", [{}, {"KERNEL": 8, "TAPS": 4}, {"KERNEL": 9}, {"KERNEL": 10, "WINDOW": 5}], ids=str
)
def test_swaths(run, tmp_path, settings):
    x, y = scan()
    values, x, y = read_raster(
        run("swathconvolution", INPUT=write_swath(tmp_path, scene(x, y), x, y), **settings)["OUTPUT"]
    )
    assert np.nanmedian(abs(values[0] - scene(x, y))) < 0.15
