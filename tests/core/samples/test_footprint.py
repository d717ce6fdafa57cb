import numpy as np
import pytest
from matplotlib.path import Path
from scipy import ndimage
from scipy.spatial import cKDTree

from gridwright.core import Grid, GridwrightError, Nearest, Swath, regrid
from helpers import EAST, NORTH, SCANS, Log, centres, enclosed_gaps, lattice, scan, scene


def filled(x, y, max_gap=None, **options):
    raster = regrid(Swath(np.ones(x.shape), x, y, max_gap=max_gap), Nearest(), **options)
    return np.isfinite(raster.values[0]), raster.grid


def between_centres(x, y, points):
    inside = np.zeros(len(points), bool)
    for line in range(len(x) - 1):
        inside |= Path(np.column_stack([np.append(c[line], c[line + 1, ::-1]) for c in (x, y)])).contains_points(points)
    return inside


@pytest.mark.parametrize("kind", SCANS)
@pytest.mark.parametrize("seed", range(4))
def test_no_holes_inside_and_nothing_outside(kind, seed):
    x, y = scan(kind, seed=seed)
    cells, grid = filled(x, y, grid=Grid.around((x.min() - 5, y.min() - 5, x.max() + 5, y.max() + 5), 0.3))
    points = np.column_stack([axis.ravel() for axis in centres(grid)])
    inside = between_centres(x, y, points).reshape(cells.shape)
    # Between two scans of a bow-tie there is no strip to fill, only their overlap.
    assert cells[ndimage.binary_erosion(inside, iterations=2) if kind == "bow-tie" else inside].all()
    assert np.array_equal(ndimage.binary_fill_holes(cells), cells)
    longest = np.hypot(np.diff(x, axis=0), np.diff(y, axis=0))[np.arange(39) % 10 != 9].max()
    beyond = cKDTree(np.column_stack([x.ravel(), y.ravel()])).query(points[(cells & ~inside).ravel()])[0]
    assert beyond.max() < (longest + 1.1) / 2


def test_the_footprint_ends_half_a_step_beyond_the_outer_samples():
    cells, _ = filled(*lattice(), grid=Grid.from_extent((EAST - 1, NORTH - 21, EAST + 31, NORTH + 1), 0.1))
    assert np.array_equal(cells, np.pad(np.ones((200, 300), bool), 10))


@pytest.mark.parametrize("transpose", [False, True], ids=["between lines", "within lines"])
def test_a_real_gap_stays_empty_unless_allowed(transpose):
    x, y = lattice()
    y[10:] -= 12
    x, y = (x.T, y.T) if transpose else (x, y)
    assert np.flatnonzero(~filled(x, y)[0].all(axis=1)).tolist() == list(range(10, 22))
    assert filled(x, y)[0].sum() == x.size
    assert filled(x, y, max_gap=20)[0].all()


def test_a_sideways_jolt_is_no_gap():
    x, y = lattice(samples=60)
    x[10:] += 15
    y[10:] -= 2
    assert filled(x, y)[0][:, 15:60].all()


def test_lines_without_positions_stay_empty():
    x, y = lattice()
    x[[5, 7, 8]] = np.nan
    cells, _ = filled(x, y)
    assert np.array_equal(cells, np.isfinite(x))


def test_a_stray_position_is_dropped_and_counted():
    x, y = lattice()
    x[7, 9] += 5000
    y[7, 9] += 300
    log = Log()
    cells, _ = filled(x, y, feedback=log)
    assert np.argwhere(~cells).tolist() == [[7, 9]]
    assert "Dropped 1 sample " in log.text


def test_lines_scanned_on_the_way_back_give_the_same_raster():
    x, y = scan()
    values = scene(x, y)
    values[3, 4] = np.nan
    expected = regrid(Swath(values, x, y))
    for array in (values, x, y):
        array[1::2] = array[1::2, ::-1].copy()
    np.testing.assert_array_equal(regrid(Swath(values, x, y)).values, expected.values)


def test_repeated_lines_do_no_harm():
    x, y = (np.repeat(axis, [1, 1, 4, *[1] * 17], axis=0) for axis in lattice())
    raster = regrid(Swath(scene(x, y), x, y))
    assert abs(raster.values[0] - scene(*centres(raster.grid))).max() < 1


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (1, 1)])
def test_samples_without_area_are_refused(shape):
    with pytest.raises(GridwrightError, match="cover no area"):
        filled(*lattice(*shape))


def full_disc(side, below):
    """Return the longitudes and latitudes that an imager sees from 6.61 Earth radii above the longitude `below`."""
    height = 6.61
    east, north = np.meshgrid(*[np.linspace(-0.155, 0.155, side)] * 2)
    along_axis = np.cos(east) * np.cos(north)
    with np.errstate(invalid="ignore"):
        distance = height * along_axis - np.sqrt((height * along_axis) ** 2 - height**2 + 1)
    longitude = np.arctan2(distance * np.sin(east) * np.cos(north), height - distance * along_axis)
    return np.degrees(longitude) + below, np.degrees(np.arcsin(distance * np.sin(north)))


@pytest.mark.parametrize(("side", "below"), [(90, 0), (201, 140.7), (350, -75.2)])
def test_a_full_disc_has_no_holes_and_ends_at_the_horizon(side, below):
    x, y = full_disc(side, below)
    raster = regrid(Swath(np.ones(x.shape), x, y, "EPSG:4326"), Nearest())
    assert enclosed_gaps(raster.values[0]) == 0
    longitude, latitude = np.radians(centres(raster.grid))
    from_nadir = np.degrees(np.arccos(np.cos(latitude) * np.cos(longitude - np.radians(below))))
    assert from_nadir[np.isfinite(raster.values[0])].max() < 81.3 + 150 / side  # the horizon, and about a pixel's width
    assert np.isfinite(raster.values[0][from_nadir < 70]).all()
