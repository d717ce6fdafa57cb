"""Mosaics, area weighting and deconvolution, by their ids."""

import numpy as np
import pytest
from footprints import covariance, gaussian, scan_lines, waves
from orbits import orbit, weather, write_granule
from qgis.core import QgsProcessingException, QgsRasterLayer

from helpers import EAST, SAMPLE_DATA, UTM, lattice, read_raster, write_raster, write_swath

WAVELENGTHS = (14, 19, 30)


@pytest.fixture
def lines(tmp_path):
    """Two lines that overlap by half, each with two bands and a mask that rejects nothing."""
    paths = []
    for number in range(2):
        x, y = lattice(30, 40, west=EAST + 20 * number)
        planes = [np.full(x.shape, 10.0 + 10 * number), 0 * x, x, y]
        paths.append(write_raster(tmp_path / f"2024030{number + 1}.tif", planes, ["a", "b", "X", "Y"], crs=UTM))
        write_raster(tmp_path / f"2024030{number + 1}_ok.tif", np.ones(x.shape, np.uint8))
    return paths


@pytest.mark.parametrize("method", range(6))
def test_every_method_of_a_mosaic(run, lines, tmp_path, method):
    layers = [QgsRasterLayer(lines[0]), lines[1]]
    result = run("mosaicswaths", INPUTS=layers, METHOD=method, BANDS="1", OUTPUT_COUNT=str(tmp_path / "count.tif"))
    (values,), x, _ = read_raster(result["OUTPUT"])
    np.testing.assert_allclose(values[x < EAST + 12], 10, atol=0.1)
    np.testing.assert_allclose(values[x > EAST + 48], 20, atol=0.1)
    np.testing.assert_array_equal(read_raster(result["OUTPUT_COUNT"])[0][0], 1 + (abs(x - EAST - 30) < 10))


def test_a_folder_by_day_with_a_mask_for_each_file(run, lines, tmp_path):
    result = run("mosaicswaths", FILES=str(tmp_path), PERIOD=1, COMBINE=3, QUALITY="*_ok.tif", QUALITY_VALUES="1")
    np.testing.assert_allclose(np.nanmean(read_raster(result["OUTPUT"])[0], axis=(1, 2)), [10, 0, 20, 0])
    assert QgsRasterLayer(result["OUTPUT"]).bandName(3).count("a 2024-03-02") == 1


def test_a_footprint_without_deconvolution_is_refused(run, lines):
    with pytest.raises(QgsProcessingException, match="FOOTPRINT_ALONG. applies to deconvolution"):
        run("mosaicswaths", INPUTS=lines, FOOTPRINT_ALONG=3)


def test_area_weighting_gives_the_coverage(run, tmp_path):
    longitude, latitude, corners = orbit(30, 20, arc=(10, 20), node=20)
    path = write_granule(tmp_path / "orbit.nc", weather(longitude, latitude), longitude, latitude, corners)
    result = run("swatharea", INPUT=path, CELL_SIZE=0.5, OUTPUT_COVERAGE=str(tmp_path / "coverage.tif"))
    (values,), x, y = read_raster(result["OUTPUT"])
    is_full = read_raster(result["OUTPUT_COVERAGE"])[0][0] > 0.9999
    assert is_full.mean() > 0.5
    np.testing.assert_allclose(values[is_full], weather(x, y)[is_full], atol=0.06)


def test_the_corners_of_orca2_cover_its_oceans_once(run, tmp_path):
    path = SAMPLE_DATA / "swaths" / "orca2_votemper.nc"
    if not path.exists():
        pytest.skip("the real sample files are absent")
    result = run("swatharea", INPUT=str(path), CELL_SIZE=1, OUTPUT_COVERAGE=str(tmp_path / "coverage.tif"))
    (coverage,), x, y = read_raster(result["OUTPUT_COVERAGE"])
    np.testing.assert_allclose(coverage[(abs(x) > 170) & (y > -10) & (y < 45)], 1, atol=1e-3)


def test_the_outputs_of_deconvolution_repeat_its_map(run, tmp_path):
    x, y = scan_lines(75, 3, 0)
    swath = write_swath(tmp_path, waves(x, y, WAVELENGTHS, covariance(8, 5, 0)), x, y)
    first = run("swathdeconvolution", INPUT=swath, FOOTPRINT_ALONG=8, FOOTPRINT_ACROSS=5)
    (values,), cell_x, cell_y = read_raster(first["OUTPUT"])
    assert cell_x[0, 1] - cell_x[0, 0] == pytest.approx(1.5)
    assert np.nanmedian(abs(values - waves(cell_x, cell_y, WAVELENGTHS))) < 0.08
    derived = {name: value for name, value in first.items() if name not in ("OUTPUT", "RMSE")}
    np.testing.assert_allclose(read_raster(run("swathdeconvolution", INPUT=swath, **derived)["OUTPUT"])[0][0], values)


def test_point_sources_go_to_a_second_raster(run, tmp_path):
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 60, (2, 2000))
    values = 5 + 900 * gaussian(x - 30.3, y - 25.6, covariance(6, 4, 70)) + random.normal(0, 0.2, x.size)
    np.savetxt(tmp_path / "sky.xyz", np.column_stack([x, y, values]))
    footprint = {"FOOTPRINT_ALONG": 6, "FOOTPRINT_ACROSS": 4, "AZIMUTH": 70}
    sources = str(tmp_path / "sources.tif")
    result = run(
        "pointsdeconvolution", POINT_FILE=str(tmp_path / "sky.xyz"), CELL_SIZE=2, OUTPUT_SOURCES=sources, **footprint
    )
    np.testing.assert_allclose(read_raster(result["OUTPUT"])[0], 5, atol=0.2)
    (found,), cell_x, cell_y = read_raster(result["OUTPUT_SOURCES"])
    assert 4 * found[(cell_x == 31) & (cell_y == 25)] == pytest.approx(900, rel=0.02)


def test_an_extent_may_be_typed_across_the_antimeridian(run, tmp_path):
    longitude, latitude = np.meshgrid((np.linspace(179, 181, 40) + 180) % 360 - 180, np.linspace(45, 46, 20))
    write_granule(tmp_path / "swath.nc", np.ones((20, 40)), longitude, latitude)
    extent = "179.5,-179.5,45.2,45.7 [EPSG:4326]"
    path = run("mosaicswaths", FILES=str(tmp_path / "*.nc"), METHOD=1, EXTENT=extent, CELL_SIZE=0.125)["OUTPUT"]
    np.testing.assert_array_equal(read_raster(path)[0], np.ones((1, 4, 8)))
