import numpy as np
import pytest
from scipy.spatial import Delaunay

from gridwright.core import GridwrightError
from gridwright.core.geometry.triangulation.delaunay import triangulate
from gridwright.core.geometry.triangulation.predicates import TERMS, cross, in_circle
from helpers import PATTERNS, scatter


def exact_cross(ux, uy, vx, vy):
    return ux * vy - uy * vx


def exact_circle(ax, ay, bx, by, cx, cy):
    lifts = ax * ax + ay * ay, bx * bx + by * by, cx * cx + cy * cy
    minors = exact_cross(bx, by, cx, cy), exact_cross(cx, cy, ax, ay), exact_cross(ax, ay, bx, by)
    return sum(lift * minor for lift, minor in zip(lifts, minors))


def test_orientation_is_exact_for_nearly_collinear_points():
    random = np.random.default_rng(0)
    for _ in range(2000):
        ux, uy = random.integers(-(2**49), 2**49, 2).tolist()
        vx, vy = (3 * ux + int(random.integers(-1, 2)), 3 * uy + int(random.integers(-1, 2)))
        assert cross(*map(float, (ux, uy, vx, vy))) == pytest.approx(exact_cross(ux, uy, vx, vy), rel=1e-10)


def test_in_circle_is_exact_for_nearly_cocircular_points():
    random, signs = np.random.default_rng(0), set()
    for _ in range(2000):
        ux, uy = random.integers(-(2**47), 2**47, 2).tolist()
        rectangle = np.array([ux, uy, ux - 3 * uy, uy + 3 * ux, -3 * uy, 3 * ux])
        corners = (rectangle + random.integers(-1, 2, 6) * (random.random(6) < 0.2)).tolist()
        signs.add(np.sign(exact_circle(*corners)))
        # Of a rectangle's two diagonals, the one that avoids its last corner is drawn.
        points = [(0, 0), *zip(corners[::2], corners[1::2])]
        inside = exact_circle(*corners) > 0 if exact_circle(*corners) else points.index(max(points)) % 2 == 1
        assert in_circle(*map(float, corners), np.empty(TERMS)) == inside
    assert signs == {-1, 0, 1}


@pytest.mark.parametrize("seed", range(3))
def test_random_points_give_qhulls_triangles(seed):
    x, y = scatter(count=5000, seed=seed)
    ours, theirs = triangulate(x, y).triangles, Delaunay(np.column_stack([x, y])).simplices
    assert set(map(frozenset, ours.tolist())) == set(map(frozenset, theirs.tolist()))


@pytest.mark.parametrize("kind", PATTERNS)
@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (7e6, 0.01), (-3, 1e-9)])
@pytest.mark.parametrize("seed", range(2))
def test_the_triangulation_is_delaunay_in_exact_arithmetic(kind, origin, unit, seed):
    x, y = scatter(kind, 150, seed)
    mesh = triangulate(origin + unit * x, origin + unit * y)
    points = mesh.points.astype(np.int64).astype(object)
    edges = {}
    for a, b, c in mesh.triangles.tolist():
        assert exact_cross(*points[b] - points[a], *points[c] - points[a]) > 0
        edges.update({(a, b): c, (b, c): a, (c, a): b})
    hull = [(a, b) for a, b in edges if (b, a) not in edges]
    distinct = len(set(map(tuple, points)))
    assert np.unique(mesh.triangles).size == distinct
    assert len(edges) == 3 * len(mesh.triangles) == 3 * (2 * distinct - len(hull) - 2)
    for a, b in hull:
        assert (exact_cross(*points[b] - points[a], *(points - points[a]).T) >= 0).all()
    for (a, b), c in edges.items():
        if (b, a) in edges:
            assert exact_circle(*(points[[a, b, c]] - points[edges[b, a]]).ravel()) <= 0


def test_a_line_and_one_more_point_give_a_fan():
    assert len(triangulate(np.append(np.arange(50.0), 7), np.append(np.zeros(50), 1)).triangles) == 49


@pytest.mark.parametrize("x", [[1], [1, 2], [5, 5, 5], range(40)])
def test_points_on_a_line_are_refused(x):
    with pytest.raises(GridwrightError, match="no triangle.*nearest neighbour or IDW"):
        triangulate(np.array(x, float), 2 * np.array(x, float))
