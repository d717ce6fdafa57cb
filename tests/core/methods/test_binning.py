import numpy as np
import pytest
from scipy.stats import binned_statistic_2d

from gridwright.core import Binning, Grid, Points, Swath, regrid
from helpers import UTM, scan, scatter, scene, transformed

NAMES = ("mean", "median", "min", "max", "std", "count")


def reference(x, y, values, grid, name):
    west, south, east, north = grid.bounds
    bins, limits = (grid.rows, grid.columns), [(south, north), (west, east)]
    return binned_statistic_2d(y.ravel(), x.ravel(), values.ravel(), name, bins, limits)[0][::-1]


@pytest.mark.parametrize(("statistic", "name"), enumerate(NAMES))
@pytest.mark.parametrize("tile_size", [256, 5])
def test_statistics_equal_scipys(statistic, name, tile_size):
    x, y = (np.tile(axis, 2) for axis in scatter(count=400))  # repeats all count
    values, grid = np.random.default_rng(1).normal(1000, 1, x.size), Grid.from_extent((2, 1, 23, 18), 1)
    raster = regrid(Points(values, x, y), Binning(statistic), grid, dtype="float64", tile_size=tile_size)
    counts = reference(x, y, values, grid, "count")
    np.testing.assert_array_equal(raster.hits[0], counts)
    np.testing.assert_allclose(
        raster.values[0], np.where(counts, reference(x, y, values, grid, name), np.nan), atol=1e-9
    )


@pytest.mark.parametrize("cell_size", [None, 0.7, 1.4, 0.1])
def test_no_point_is_lost_on_cell_borders(cell_size):
    x, y = scatter("decimal lattice")
    assert regrid(Points(x, x, y), Binning(), cell_size=cell_size).hits.sum() == x.size


def test_default_cells_hold_about_four_points():
    x, y = scatter(count=20_000)
    hits = regrid(Points(x, x, y), Binning()).hits
    assert 3.5 < hits.mean() < 4.5


def test_swath_bands_keep_their_gaps_in_another_crs():
    x, y = scan()
    cube = np.stack([scene(x, y)] * 2)
    cube[1, 10:20] = np.nan
    raster = regrid(Swath(cube, *transformed(x, y, UTM, "EPSG:4326"), "EPSG:4326"), Binning(), crs=UTM, cell_size=3)
    for plane, band in zip(cube, raster.values):
        valid = np.isfinite(plane)
        np.testing.assert_allclose(band, reference(x[valid], y[valid], plane[valid], raster.grid, "mean"), rtol=1e-6)
