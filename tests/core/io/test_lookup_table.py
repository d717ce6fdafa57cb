import numpy as np
import pytest
from scipy.spatial import cKDTree

from gridwright.core import GridwrightError, read_swath
from helpers import UTM, scan, spatial_reference, write_raster
from product_files import write_product

X, Y = scan("straight", 30, 24)


def lookup_table(cell=1.1, turn=0.4):
    """Return sample and line numbers on a turned grid, negative where a cell holds no sample, and the geotransform."""
    side = int(60 / cell)
    along_row, along_column = cell * np.exp(1j * turn), -1j * cell * np.exp(1j * turn)
    origin = (X + 1j * Y).mean() - side / 2 * (along_row + along_column)
    rows, columns = np.mgrid[:side, :side] + 0.5
    centres = origin + columns * along_row + rows * along_column
    distance, nearest = cKDTree(np.c_[X.ravel(), Y.ravel()]).query(np.dstack([centres.real, centres.imag]))
    sign = np.select([distance < 0.6 * cell, distance < 1], [1, -1], 0)
    table = (np.array(np.divmod(nearest, X.shape[1]))[::-1] + 1) * sign
    geotransform = origin.real, along_row.real, along_column.real, origin.imag, along_row.imag, along_column.imag
    return table.astype(np.int32), geotransform


def assert_placed(swath, cell):
    errors = (swath.x - X) + 1j * (swath.y - Y)
    assert np.isfinite(errors[2:-2, 2:-2]).all()
    assert np.nanmax(abs(errors)) < 0.9 * cell
    assert abs(np.nanmean(errors)) < 0.05 * cell
    assert swath.crs.GetAuthorityCode(None) == "32632"


@pytest.mark.parametrize("cell", [0.4, 1.1, 1.6])
def test_a_table_beside_the_image(tmp_path, cell):
    table, geotransform = lookup_table(cell)
    write_raster(tmp_path / "f01_glt.tif", table, crs=UTM, geotransform=geotransform)
    assert_placed(read_swath(write_raster(tmp_path / "f01_rdn.tif", X)), cell)


def test_a_table_among_the_variables(tmp_path):
    (samples, lines), geotransform = lookup_table()
    variables = {
        "reflectance": ("d c b", np.dstack([X] * 5)),
        "location/glt_x": ("v u", samples),
        "location/glt_y": ("v u", lines),
    }
    attributes = {"": {"geotransform": geotransform, "spatial_ref": spatial_reference(UTM).ExportToWkt()}}
    assert_placed(read_swath(write_product(tmp_path / "a.nc", variables, attributes)), 1.1)


@pytest.mark.parametrize("shape", [(20, 24), (90, 24), (54, 54)], ids=["smaller", "larger", "already on the map"])
def test_the_table_of_another_image_is_refused(tmp_path, shape):
    table, geotransform = lookup_table()
    where = write_raster(tmp_path / "b.tif", table, ["GLT Sample Lookup", "GLT Line Lookup"], geotransform=geotransform)
    with pytest.raises(GridwrightError, match=f"{shape[1]} x {shape[0]} samples but its lookup table.* 24 x 30"):
        read_swath(write_raster(tmp_path / "a.tif", np.ones(shape)), geolocation=where)
