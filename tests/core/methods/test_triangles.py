import numpy as np
import pytest
from scipy.interpolate import griddata
from scipy.spatial import ConvexHull, Delaunay, Voronoi

from gridwright.core import Grid, Linear, NaturalNeighbour, Nearest, Points, Swath, regrid
from helpers import EAST, NORTH, PATTERNS, SCANS, centres, lattice, scan, scatter, scene

both = pytest.mark.parametrize("kind", [Linear, NaturalNeighbour])
GRID = Grid.from_extent((-1, -1, 18, 18), 0.53)


def targets(grid=GRID):
    return np.column_stack([axis.ravel() for axis in centres(grid)])


def test_linear_equals_scipy():
    (x, y), values = scatter(), np.random.default_rng(1).random(300)
    expected = griddata((x, y), values, targets())
    np.testing.assert_allclose(regrid(Points(values, x, y), Linear(), GRID).values.ravel(), expected, atol=1e-6)


def cell_areas(points):
    """Voronoi areas by Qhull, with a far frame that closes every cell."""
    diagram = Voronoi(np.vstack([points, 1e4 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])]))
    regions = [diagram.regions[region] for region in diagram.point_region[: len(points)]]
    return np.array([ConvexHull(diagram.vertices[region]).volume for region in regions])


@pytest.mark.parametrize("pattern", ["random", "lattice", "tracks"])
def test_natural_neighbour_weighs_by_stolen_voronoi_area(pattern):
    points = np.column_stack(scatter(pattern, 64))
    values, grid = np.random.default_rng(1).random(64), Grid.from_extent((2.25, 2.25, 5.25, 5.25), 0.5)
    grid = Grid.from_extent((2.1, 2.25, 5.1, 5.25), 0.5) if pattern == "lattice" else grid  # on edges, not on samples
    stolen = np.array([cell_areas(points) - cell_areas(np.vstack([points, target]))[:-1] for target in targets(grid)])
    found = regrid(Points(values, *points.T), NaturalNeighbour(), grid).values.ravel()
    np.testing.assert_allclose(found, stolen @ values / stolen.sum(axis=1), atol=2e-6)


def test_natural_neighbour_has_room_for_thousands_of_neighbours():
    ring = np.exp(2j * np.pi * np.arange(3000) / 3000)
    grid = Grid.from_extent((-0.5, -0.5, 0.5, 0.5), 0.125)
    found = regrid(Points((ring**2).real, ring.real, ring.imag), NaturalNeighbour(), grid).values.ravel()
    # Each cell is a thin wedge from the centre, and loses its tip as far as the bisector with the target.
    stolen = 1 / (1 - targets(grid) @ [ring.real, ring.imag]) ** 2
    np.testing.assert_allclose(found, stolen @ (ring**2).real / stolen.sum(axis=1), atol=1e-5)


def test_the_nearest_corner_is_not_always_the_nearest_point():
    points, values = np.column_stack(scatter("tracks")), np.arange(300.0)
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    mesh = Delaunay(points)
    triangle = mesh.find_simplex(targets())
    corners = mesh.simplices[triangle]
    nearest = np.linalg.norm(points[corners] - targets()[:, None], axis=2).argmin(axis=1)
    found = regrid(Points(values, *points.T), Nearest(in_triangle=True), GRID).values.ravel()
    np.testing.assert_array_equal(found, np.where(triangle < 0, np.nan, corners[np.arange(len(corners)), nearest]))
    assert (found != regrid(Points(values, *points.T), Nearest(), GRID).values.ravel())[triangle >= 0].any()


@both
@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (7e6, 0.01)])
@pytest.mark.parametrize("seed", range(2))
def test_a_plane_is_reproduced_over_the_whole_hull(kind, pattern, origin, unit, seed):
    """The cells fall on the lattices' points, edges and borders too."""
    x, y = scatter(pattern, seed=seed)
    step = 0.35 if pattern == "decimal lattice" else 0.5
    grid = Grid.from_extent(tuple(origin + unit * step * np.array([-2.5, -2.5, 60.5, 60.5])), unit * step)
    found = regrid(Points(3 * x - 2 * y, origin + unit * x, origin + unit * y), kind(), grid).values.ravel()
    at = (targets(grid) - origin) / unit
    facets = ConvexHull(np.column_stack([x, y])).equations
    beyond = (at @ facets[:, :2].T + facets[:, 2]).max(axis=1)
    assert np.isfinite(found[beyond < 1e-9]).all()
    assert np.isnan(found[beyond > 1e-3]).all()
    assert np.nanmax(abs(found - at @ [3, -2])) < 2e-5


@both
def test_no_triangle_spans_a_bay(kind):
    x, y = scatter("lattice", 400)
    land = (y < 5) | (abs(x - 9.5) > 4)
    points, grid = Points(x[land], x[land], y[land]), Grid.from_extent((0, 0, 19, 19), 0.5)
    east, north = centres(grid)
    filled = np.isfinite(regrid(points, kind(max_edge=1.5), grid).values[0])
    assert np.isfinite(regrid(points, kind(), grid).values).all()
    assert filled[(north < 4) | (abs(east - 9.5) > 4.5)].all()
    assert not filled[(north > 5) & (abs(east - 9.5) < 4.5)].any()


@both
@pytest.mark.parametrize("geometry", SCANS)
def test_a_swath_fills_its_footprint_and_reproduces_a_plane(kind, geometry):
    x, y = scan(geometry)
    swath = Swath((x - EAST) - 2 * (y - NORTH), x, y)
    raster = regrid(swath, kind(), cell_size=0.4)
    east, north = centres(raster.grid)
    error = abs(raster.values[0] - ((east - EAST) - 2 * (north - NORTH)))
    assert np.array_equal(np.isnan(error), np.isnan(regrid(swath, Nearest(), raster.grid).values[0]))
    assert np.nanpercentile(error, 90) < 2e-5
    assert np.nanmax(error) < 6  # the rim beyond the outer samples copies them


@both
def test_a_sample_missing_in_one_band_spares_the_others(kind):
    x, y = lattice()
    cube = np.stack([scene(x, y)] * 2)
    cube[1, 5:9, 7:9] = -1e30
    values = regrid(Swath(cube, x, y, nodata=-1e30), kind(), cell_size=0.25).values
    np.testing.assert_array_equal(values[0], regrid(Swath(cube[0], x, y), kind(), cell_size=0.25).values[0])
    assert np.isnan(values[1]).sum() == 8 * 16
    assert np.nanmax(abs(values[1] - values[0])) < 2
