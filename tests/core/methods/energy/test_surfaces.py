import numpy as np
import pytest
from scipy import ndimage

from gridwright.core import (
    Binning,
    Energy,
    Grid,
    GridwrightError,
    Kriging,
    Linear,
    Nearest,
    Points,
    Preset,
    Swath,
    read_points,
    regrid,
)
from gridwright.core.jobs.simulation.town import simulate_town
from helpers import EAST, NORTH, UTM, centres, scan, scatter, scene, transformed

X, Y, Z, HEIGHT = simulate_town(90)
GRID = Grid.from_extent((0, 0, 90, 90), 0.5)
TRUTH = HEIGHT(*centres(GRID))


def surface(method=None, values=Z, grid=GRID, **options):
    return regrid(Points(values, X, Y), method or Energy(), grid, dtype="float64", **options).values[0]


def error(values):
    return np.nanmean(abs(values - TRUTH))


@pytest.mark.parametrize(
    "method", [Energy(), Energy(Preset.FLAT_ROOFS), Energy(neighbourhood=2), Energy(icm=True), Energy(regulariser=4)]
)
def test_a_town_comes_out_better_than_by_the_other_methods(method):
    assert error(surface(method)) < 0.65 * error(surface(Linear()))
    assert error(surface(method)) < min(error(surface(Nearest())), error(surface(Kriging())))


def test_walls_are_vertical_roofs_slope_and_birds_vanish():
    found, slopes = surface(), np.hypot(*np.gradient(TRUTH, 0.5))
    open_ground, roofs = (
        ndimage.binary_erosion(part, iterations=5) for part in (TRUTH < 42, (slopes > 0.2) & (slopes < 1))
    )
    assert abs(found - TRUTH)[open_ground].max() < 0.5 < 4 < np.nanmax((surface(Linear()) - TRUTH)[open_ground])
    assert np.median(abs(np.hypot(*np.gradient(found, 0.5)) - slopes)[roofs]) < 0.3 * np.median(slopes[roofs])
    assert np.mean((found > 42) & (found < 44)) < 0.002


@pytest.mark.parametrize("method", [Energy(), Energy(1), Energy(2), Energy(0, 5, 2), Energy(0, 1, 4), Energy(0, 3, 1)])
def test_units_do_not_matter(method):
    feet = regrid(
        Points(Z / 0.3048, X / 0.3048, Y / 0.3048),
        method,
        Grid.from_extent((0, 0, 90 / 0.3048, 90 / 0.3048), 0.5 / 0.3048),
    )
    for other in (feet.values[0] * 0.3048, (surface(method, 1e-6 * Z + 7) - 7) / 1e-6):
        assert abs(other - surface(method)).mean() < 0.005


@pytest.mark.parametrize("preset", Preset)
def test_another_cell_size_gives_the_same_surface(preset):
    fine = surface(Energy(preset), grid=Grid.from_extent((0, 0, 90, 90), 0.5 / 3))[1::3, 1::3]
    assert np.percentile(abs(fine - surface(Energy(preset))), 97) < 0.25


@pytest.mark.parametrize("preset", Preset)
def test_tiles_leave_no_seams(preset):
    whole, tiled = surface(Energy(preset)), surface(Energy(preset), tile_size=48)
    assert np.percentile(abs(whole - tiled), 99) < 0.05
    np.testing.assert_array_equal(surface(Energy(preset), tile_size=48, threads=1), tiled)


@pytest.mark.parametrize("preset", Preset)
def test_nor_do_they_in_a_void(preset):
    points = Points(Z, X, Y).take(np.hypot(X - 45, Y - 45) > 38)
    whole, tiled = (regrid(points, Energy(preset), GRID, tile_size=size).values for size in (256, 48))
    assert np.percentile(abs(whole - tiled), 99) < 0.1


def test_tikhonov_filters_noise():
    x, y = scatter(count=12_000)
    grid, points = (
        Grid.from_extent((0, 0, 108, 108), 2),
        Points(scene(x, y) + np.random.default_rng(0).normal(0, 15, x.size), x, y),
    )
    methods = Energy(Preset.SMOOTH), Energy(0, 5, 5), Binning(), Linear(), Nearest()
    preset, spelt_out, *others = (
        np.nanstd(regrid(points, how, grid).values - scene(*centres(grid))) for how in methods
    )
    assert preset == spelt_out < 0.5 * min(others)


def test_degrees_and_reprojection():
    grid = Grid.from_extent((EAST, NORTH, EAST + 90, NORTH + 90), 0.5, UTM)
    points = Points(Z, *transformed(X + EAST, Y + NORTH, UTM, "EPSG:4326"), "EPSG:4326")
    assert abs(regrid(points, Energy(), grid).values[0] - surface()).mean() < 0.01


@pytest.mark.parametrize("method", [Energy(), Energy(2), Energy(icm=True, start=2)])
def test_a_swath_keeps_its_footprint_and_each_bands_gaps(method):
    x, y = scan()
    steps = 100 + 50.0 * (x > EAST)
    swath = Swath([steps, np.where(np.arange(40)[:, None] // 8 == 2, np.nan, steps), 0 * steps + 3], x, y)
    raster = regrid(swath, method)
    assert np.array_equal(np.isnan(raster.values), np.isnan(regrid(swath, Nearest()).values))
    expected = 100 + 50.0 * (centres(raster.grid)[0] > EAST)
    assert (np.nanmean(abs(raster.values[:2] - expected), axis=(1, 2)) < 2).all()
    assert np.nanmin(raster.values[2]) == np.nanmax(raster.values[2]) == 3


@pytest.mark.parametrize(("x", "y"), [([3], [4]), ([3, 50], [4, 70]), (range(0, 90, 3), range(0, 90, 3))])
@pytest.mark.parametrize("preset", Preset)
def test_too_few_points_for_triangles(x, y, preset):
    points, grid = Points(np.arange(len(x)), x, y), Grid.from_extent((0, 0, 90, 90), 3)
    with pytest.raises(GridwrightError, match="no triangle"):
        regrid(points, Energy(preset), grid)
    values = regrid(points, Energy(preset, neighbourhood=2, start=1), grid).values
    assert 0 <= values.min() <= values.max() <= len(x) - 1


def test_max_distance():
    grid = Grid.from_extent((-20, 0, 90, 90), 1)
    found, nearest = (surface(method, grid=grid, max_distance=3) for method in (Energy(), Nearest()))
    assert np.array_equal(np.isnan(found), np.isnan(nearest))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alpha": -1}, "ALPHA must be at least 0"),
        ({"regulariser": 3, "beta": 2.5}, "BETA is the generalised Gaussian's exponent"),
        ({"preset": 1, "beta": 2}, "have no β"),
        ({"radius": 0}, "RADIUS must be above 0"),
        ({"radius": 2, "neighbourhood": 1}, "have no RADIUS"),
        ({"height_step": 1}, "applies to ICM"),
        ({"height_step": 1e-6, "icm": True}, "levels"),
        ({"preset": 3}, "PRESET must be 0 to 2"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(GridwrightError, match=message):
        surface(Energy(**settings))


@pytest.mark.parametrize("thinning", ["at random", "to lines"])
def test_delft(real_data, thinning):
    lidar = read_points(real_data / "lidar" / "ahn3_delft.laz", classes=[2, 6])
    kept = np.random.default_rng(0).random(lidar.x.size) < 0.1 if thinning == "at random" else lidar.y % 2 < 0.2
    grid, rest = (
        Grid.around((lidar.x.min(), lidar.y.min(), lidar.x.max() + 1, lidar.y.max() + 1), 0.5),
        lidar.take(~kept),
    )
    cells = (
        0,
        *(
            axis.astype(int) - (axis == size)
            for axis, size in zip(grid.cell_positions(rest.x, rest.y), (grid.rows, grid.columns))
        ),
    )
    errors = np.array(
        [regrid(lidar.take(kept), how, grid).values[cells] - rest.values for how in (Energy(), Linear(), Nearest())]
    )
    energy, *others = abs(errors[:, np.isfinite(errors[1])]).mean(axis=1)
    assert energy < 0.93 * min(others)
