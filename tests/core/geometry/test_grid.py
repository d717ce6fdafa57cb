import numpy as np
import pytest

from gridwright.core import Grid, GridwrightError, Nearest, Swath, regrid
from gridwright.core.base.gdal_setup import gdal_options
from gridwright.core.geometry.cells import CellCentres
from gridwright.core.geometry.crs import Transform, parse_crs
from gridwright.core.geometry.grid import Tile
from helpers import EAST, NORTH, UTM, centres, lattice, scan


def test_a_given_extent_keeps_its_corner_and_grows():
    grid = Grid.from_extent((10.25, 0, 20, 7.75), 2)
    assert (grid.geotransform, grid.columns, grid.rows) == ((10.25, 2, 0, 7.75, 0, -2), 5, 4)


def test_rounding_adds_no_column():
    assert Grid.from_extent((0, 0, 0.1 + 0.2, 1), 0.1).columns == 3


def test_a_derived_extent_snaps_to_multiples():
    assert Grid.around((10.25, -3, 20, 7.75), 2).bounds == (10, -4, 20, 8)


def test_a_regular_image_gets_its_own_grid_back():
    x, y = lattice(step=2.5)
    grid = regrid(Swath(x, x, y, UTM), Nearest()).grid
    assert (grid.geotransform, grid.columns, grid.rows) == ((EAST, 2.5, 0, NORTH, 0, -2.5), 30, 20)


@pytest.mark.parametrize("seed", range(4))
def test_the_derived_extent_holds_the_whole_footprint_even_where_lines_fold(seed):
    x, y = scan("reversed", seed=seed)
    swath = Swath(x, x, y)
    derived = regrid(swath, Nearest(), cell_size=0.25)
    wide = regrid(swath, Nearest(), Grid.around(np.add(derived.grid.bounds, [-5, -5, 5, 5]), 0.25))
    assert np.isfinite(derived.values).sum() == np.isfinite(wide.values).sum()


@pytest.mark.parametrize(("cell_size", "size"), [(1e-5, "3,000,0.. x 2,000,0.."), (5000, "1 x 1"), (0, "above zero")])
def test_an_absurd_cell_size_is_refused_with_a_suggestion(cell_size, size):
    x, y = lattice()
    with pytest.raises(GridwrightError, match=f"{size}.*cell size of 1 suits"):
        regrid(Swath(x, x, y, UTM), cell_size=cell_size)


def test_reprojection_needs_a_crs():
    x, y = lattice()
    with pytest.raises(GridwrightError, match="no CRS.*SOURCE_CRS"):
        regrid(Swath(x, x, y), crs="EPSG:4326")


@pytest.mark.parametrize(
    "grid",
    [
        Grid.from_extent((4e5, 6e6, 6e5, 6.15e6), 1000, UTM),
        Grid.from_extent((-2e6, -1.5e6, 2e6, 1.5e6), 20_000, "EPSG:3413"),
        Grid.from_extent((-1.9e7, -1e7, 1.9e7, 1e7), 200_000, "ESRI:54009"),
    ],
    ids=["UTM", "pole", "world"],
)
def test_interpolated_cell_centres_match_the_exact_transformation(grid):
    degrees = parse_crs("EPSG:4326")
    fast = CellCentres(grid, degrees)(Tile(0, 0, grid.rows, grid.columns))
    exact = Transform(grid.crs, degrees)(*centres(grid))
    np.testing.assert_array_equal(np.isnan(fast[0]), np.isnan(exact[0]))
    error = np.hypot((fast[0] - exact[0]) * np.cos(np.radians(exact[1])), fast[1] - exact[1]) * 111e3
    assert np.nanmax(error) < 0.005 * grid.geotransform[1]


@pytest.mark.parametrize("partial", ["NO", "YES"])
def test_a_position_off_the_globe_changes_no_other(partial):
    transform = Transform(parse_crs("ESRI:54009"), parse_crs("EPSG:4326"))
    x, y = np.random.default_rng(0).uniform(-6e6, 6e6, (2, 50))
    with gdal_options(OGR_ENABLE_PARTIAL_REPROJECTION=partial):
        among_strays = np.array(transform(np.append([1.7e7, np.nan], x), np.append([8e6, 0], y)))
    assert np.isnan(among_strays[:, :2]).all()
    np.testing.assert_array_equal(among_strays[:, 2:], transform(x, y))
