"""The library can do what the toolbox can."""

import json

import numpy as np
import pytest
from osgeo import gdal

from gridwright.core import (
    Auto,
    Extra,
    Grid,
    GridwrightError,
    Image,
    Kriging,
    Linear,
    OutputRequest,
    Points,
    RasterSpec,
    Swath,
    SwathInput,
    Tuned,
    regrid,
    regrid_file,
)
from helpers import EAST, NORTH, centres, lattice, listing, read_raster, scan, scatter, scene, write_swath


def test_a_tuned_method_gives_its_standard_error():
    x, y = scan()
    swath = Swath(scene(x, y), x, y)
    raster = regrid(swath, Tuned(Kriging()), standard_error=True)
    expected = regrid(swath, Tuned(Kriging()).study(swath).method, standard_error=True)
    np.testing.assert_array_equal([raster.values, raster.standard_error], [expected.values, expected.standard_error])


def test_the_automatic_choice_gives_its_winners_standard_error():
    x, y = scatter(count=60)
    points = Points(scene(x + EAST, y + NORTH), x, y)
    raster = regrid(points, Auto(), standard_error=True)
    assert raster.fitted["ALGORITHM"] == "gridwright:pointskriging"
    np.testing.assert_array_equal(raster.standard_error, regrid(points, Kriging(), standard_error=True).standard_error)


def test_angles_within_an_extent():
    x, y = lattice()
    extent = (EAST + 5, NORTH - 15, EAST + 25, NORTH - 5)
    raster = regrid(Swath((x - EAST - 15) % 360, x, y), Linear(), cell_size=0.4, extent=extent, angles=True)
    assert raster.grid.bounds == pytest.approx(extent, abs=1e-6)
    np.testing.assert_allclose(raster.values[0], (centres(raster.grid)[0] - EAST - 15) % 360, atol=1e-3)


def test_files_with_a_second_raster(tmp_path):
    x, y = scan()
    files = SwathInput(write_swath(tmp_path, scene(x, y), x, y))
    output = OutputRequest(str(tmp_path / "map.tif"), str(tmp_path / "error.tif"), create_options="COMPRESS=DEFLATE")
    with pytest.raises(GridwrightError, match="both the spec's extra"):
        regrid_file(files, Kriging(), output)
    regrid_file(files, Kriging(neighbours=6), output, RasterSpec(cell_size=1, extra=Extra.STANDARD_ERROR))
    assert listing(tmp_path) == ["error.tif", "image.tif", "image_igm.tif", "map.tif"]
    expected = regrid(Swath(scene(x, y), x, y), Kriging(neighbours=6), cell_size=1, standard_error=True)
    np.testing.assert_array_equal(read_raster(output.extra_path)[0], expected.standard_error)
    metadata = gdal.Open(output.path).GetMetadata()
    assert metadata["GRIDWRIGHT_METHOD"] == "swathkriging"
    assert json.loads(metadata["GRIDWRIGHT_PARAMETERS"])["neighbours"] == 6


def test_a_file_records_the_toolboxs_algorithm_and_all_that_shaped_its_values(tmp_path):
    x, y = scan()
    files = SwathInput(write_swath(tmp_path, scene(x, y), x, y), max_gap=5)
    regrid_file(files, Tuned(Kriging(neighbours=np.int64(6))), tmp_path / "map.tif", RasterSpec(max_distance=2))
    metadata = gdal.Open(str(tmp_path / "map.tif")).GetMetadata()
    assert metadata["GRIDWRIGHT_METHOD"] == "swathkriging"
    expected = {"neighbours": 6, "tune": True, "max_distance": 2, "max_gap": 5}
    assert expected.items() <= json.loads(metadata["GRIDWRIGHT_PARAMETERS"]).items()


def test_an_image_takes_no_angles():
    with pytest.raises(GridwrightError, match="from points or a swath"):
        regrid(Image(np.ones((9, 9)), Grid((0, 1, 0, 0, 0, -1), 9, 9)), angles=True)


@pytest.mark.parametrize("limit", ["minimum", "maximum", "mean"])
def test_angles_take_no_limit_even_of_zero(limit):
    x, y = scatter()
    with pytest.raises(GridwrightError, match="Angles have no order"):
        regrid(Points(x, x, y), Kriging(**{limit: 0}), angles=True)
