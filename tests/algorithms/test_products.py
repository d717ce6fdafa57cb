"""The parameters for products, as they are typed into the toolbox."""

import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from helpers import UTM, lattice, read_raster, write_raster
from product_files import FIELD, coordinates, field, write_product

LINES = np.arange(12)[:, None] + np.zeros(9, np.int64)


@pytest.fixture
def product(tmp_path):
    variables = {
        "Tb (89 GHz, H)": ("y x", np.where(LINES == 0, -1, np.round((FIELD - 5) * 100)).astype(np.int16)),
        "qa": ("y x", (10 * LINES).astype(np.uint8), {"scale_factor": 0.01}),
        "flags": ("y x", (LINES == 5).astype(np.uint8), {"flag_masks": [1, 2], "flag_meanings": "LAND ICE"}),
        **coordinates(),
    }
    path = write_product(tmp_path / "a.nc", variables)
    return {"INPUT": path, "VARIABLES": "Tb (89 GHz, H)", "VALUE_SCALE": "0,01", "VALUE_OFFSET": 5, "CELL_SIZE": 0.002}


@pytest.mark.parametrize(
    ("given", "lines"),
    [
        ({}, range(1, 12)),
        ({"VALID_RANGE": "0,"}, range(1, 12)),
        ({"QUALITY": "qa", "QUALITY_VALUES": "0.2 - 0.4, >= 1"}, [2, 3, 4, 10, 11]),
        ({"QUALITY": "qa", "QUALITY_VALUES": "20-40"}, [2, 3, 4]),
        ({"QUALITY_FLAGS": "LAND, ICE"}, [1, 2, 3, 4, 6, 7, 8, 9, 10, 11]),
    ],
)
def test_an_unknown_product(run, product, given, lines):
    output = run("swathnearest", INPUT_NODATA="-1, -2", **product, **given)["OUTPUT"]
    (values,), x, y = read_raster(output)
    np.testing.assert_allclose(
        np.unique(values[np.isfinite(values)]), np.unique(FIELD[list(lines)].round(2)), atol=1e-4
    )
    assert np.nanmax(abs(values - field(x, y))) < 1.1
    recorded = json.loads(gdal.Open(output).GetMetadataItem("GRIDWRIGHT_PARAMETERS"))
    assert (recorded["value_scale"], recorded["input_nodata"]) == (0.01, [-1, -2])


@pytest.mark.parametrize(
    "given", [{"INPUT_NODATA": "none"}, {"VALID_RANGE": "5"}, {"QUALITY": "qa", "QUALITY_VALUES": "a"}]
)
def test_what_cannot_be_read_names_its_parameter(run, product, given):
    with pytest.raises(QgsProcessingException, match=f"{list(given)[-1]}.*Write, for example"):
        run("swathnearest", **product, **given)


def test_control_points(run, tmp_path):
    x, y = lattice(step=5)
    corners = [(0, 0), (0, 29), (19, 0), (19, 29)]
    rows = [f"{x[row, column]},{y[row, column]},{column + 0.5},{-row - 0.5},1" for row, column in corners]
    (tmp_path / "a.points").write_text("\n".join(["mapX,mapY,sourceX,sourceY,enable", *rows]))
    given = {"INPUT": write_raster(tmp_path / "a.tif", x - y), "CONTROL_POINTS": str(tmp_path / "a.points")}
    (values,), cell_x, cell_y = read_raster(run("swathnearest", SOURCE_CRS=UTM, CELL_SIZE=5, **given)["OUTPUT"])
    np.testing.assert_array_equal(values, cell_x - cell_y)
