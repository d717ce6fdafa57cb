"""The grid that points get when none is asked for, and the floor under amounts."""

import numpy as np
import pytest
from osgeo import ogr

from gridwright.core import Binning, GridwrightError, Kriging, LeastSquares, Nearest, Points, Swath, Variogram, regrid
from helpers import EAST, NORTH, UTM, Log, lattice, scatter


def grid_for(x, y, method=None, crs=None, **options):
    return regrid(Points(x, x, y, crs), method or Nearest(), **options).grid


@pytest.mark.parametrize("kind", ["random", "lattice", "tracks", "clustered", "repeated"])
@pytest.mark.parametrize(("count", "scale"), [(12, 0.003), (52, 1), (155, 270), (6000, 13)])
def test_a_survey_gets_some_hundreds_of_round_cells(kind, count, scale):
    x, y = scatter(kind, count)
    grid = grid_for(scale * x, scale * y)
    assert 250 <= max(grid.rows, grid.columns) <= 1002
    assert f"{grid.geotransform[1]:e}"[:4] in ("1.00", "2.00", "2.50", "5.00")


def test_a_small_extent_gets_as_many_cells():
    assert grid_for(*scatter(), extent=(2, 2, 4, 3)).columns == 400


def test_dense_points_get_their_spacing():
    x, y = scatter("lattice", 250**2)
    assert grid_for(1.7 * x, 1.7 * y).geotransform[1] == 1.7
    x, y = scatter("random", 250**2)
    assert grid_for(x, y).geotransform[1] == pytest.approx(1, rel=0.1)


def test_binning_keeps_a_few_samples_in_each_cell():
    assert grid_for(*scatter(), Binning()).geotransform[1] == pytest.approx(2, rel=0.2)


def box(west, south, east, north):
    ring = f"{west} {south},{east} {south},{east} {north},{west} {north},{west} {south}"
    return bytes(ogr.CreateGeometryFromWkt(f"POLYGON(({ring}))").ExportToWkb())


def test_a_mask_sets_the_extent_unless_one_is_given():
    x, y = scatter()
    assert grid_for(x, y, mask=[box(-5, 2, 10, 9), box(20, 3, 30, 4)], cell_size=1).bounds == (-5, 2, 30, 9)
    assert grid_for(x, y, mask=[box(-5, 2, 10, 9)], extent=(0, 0, 6, 6), cell_size=1).bounds == (0, 0, 6, 6)
    swath = Swath(lattice()[0], *lattice(), crs=UTM)
    masked = regrid(swath, mask=[box(EAST + 2, NORTH - 9, EAST + 7, NORTH - 3)], cell_size=1)
    assert masked.grid.bounds == (EAST + 2, NORTH - 9, EAST + 7, NORTH - 3)


def test_a_mask_that_dwarfs_the_data_only_cuts():
    assert grid_for(*scatter(), mask=[box(5, -900, 900, 900)]).bounds == grid_for(*scatter()).bounds


def test_a_mask_that_misses_the_data_is_refused():
    with pytest.raises(GridwrightError, match="misses the data.*MASK"):
        grid_for(*scatter(), mask=[box(50, 50, 60, 60)])


def rain(offset=0.0):
    x, y = scatter(count=100)
    return Points(np.maximum(30 - 9 * np.hypot(x - 5, y - 5), 0) + offset, x, y)


@pytest.mark.parametrize(
    "method", [Kriging(), Kriging(drift=1), LeastSquares()], ids=["plain", "drift", "least squares"]
)
def test_amounts_stay_at_or_above_zero(method):
    log = Log()
    values = regrid(rain(), method, cell_size=0.2, feedback=log).values
    overshooting = regrid(rain(-1), method, cell_size=0.2).values + 1
    assert overshooting.min() < -0.01
    np.testing.assert_allclose(values, np.maximum(overshooting, 0), atol=1e-2)
    assert "No sample is below zero" in log.text


def test_a_minimum_lifts_the_floor():
    assert regrid(rain(), Kriging(minimum=-100), cell_size=0.2).values.min() < 0


def test_a_trend_may_lead_below_zero():
    x, y = scatter(count=100)
    method = Kriging(drift=1, variogram=Variogram(nugget=0.1, sill=1, range=3))
    assert regrid(Points(12 - x, x, y), method, extent=(0, 0, 20, 10), cell_size=1).values.min() == pytest.approx(-7.5)
