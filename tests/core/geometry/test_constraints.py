"""The constrained triangulation keeps its invariants on random lines, and sight lines agree with brute force."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from gridwright.core.base.threads import Pool
from gridwright.core.geometry.network import joined
from gridwright.core.geometry.segment_tree import tree_of
from gridwright.core.geometry.segments import clipped, lengths_of, sides_of_box
from gridwright.core.geometry.triangulation.constraints import constrained
from gridwright.core.geometry.triangulation.delaunay import triangulate
from gridwright.core.geometry.triangulation.location import Locator
from helpers import PATTERNS, scatter


def random_lines(random, x, y):
    """Return segments that cross, overlap, touch, repeat, join samples and run along a lattice."""
    points = np.column_stack([x, y])
    free = random.uniform(0, x.max(), (8, 2, 2))
    through_samples = points[random.integers(x.size, size=(6, 2))]
    on_lattice = random.integers(0, int(x.max()), (8, 2, 2)).astype(float)
    on_lattice[:4, 1, 0] = on_lattice[:4, 0, 0]
    overlapping = np.stack([0.7 * free[:3, 0] + 0.3 * free[:3, 1], 1.2 * free[:3, 1] - 0.2 * free[:3, 0]], axis=1)
    touching = np.stack([free[3:6].mean(axis=1), free[:3, 0]], axis=1)
    return np.concatenate([free, through_samples, on_lattice, overlapping, touching, free[:2, ::-1]])


def turn(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def is_in_circle(a, b, c, d):
    lifted = [(p[0] - d[0]) ** 2 + (p[1] - d[1]) ** 2 for p in (a, b, c)]
    return lifted[0] * turn(d, b, c) + lifted[1] * turn(d, c, a) + lifted[2] * turn(d, a, b) > 0


@pytest.mark.parametrize("kind", PATTERNS)
@pytest.mark.parametrize("seed", range(4))
def test_invariants_on_random_lines(kind, seed):
    random = np.random.default_rng(seed)
    x, y = scatter(kind, 150, seed)
    network = joined(random_lines(random, x, y), 1e-6, Pool(1))
    x, y = np.append(x, network.nodes[:, 0]), np.append(y, network.nodes[:, 1])
    mesh = constrained(triangulate(x, y), network.ends + x.size - len(network.nodes))
    points = [tuple(map(int, point)) for point in mesh.points]
    corners = mesh.origins.reshape(-1, 4)

    # The triangles turn left, and tile the hull.
    areas = [turn(*(points[vertex] for vertex in triangle)) for triangle in mesh.triangles]
    assert min(areas) > 0
    assert float(Fraction(sum(areas), 2)) / mesh.scale**2 == pytest.approx(ConvexHull(np.column_stack([x, y])).volume)

    wall_lengths = np.zeros(len(network.ends))
    for edge in np.flatnonzero((np.arange(mesh.origins.size) & 3 != 3) & np.repeat(corners[:, 3] == 0, 4)):
        twin = mesh.twins[edge]
        a, b, c = np.roll(corners[edge >> 2, :3], -(edge & 3))
        twin_a, twin_b, d = np.roll(corners[twin >> 2, :3], -(twin & 3))
        assert (mesh.twins[twin], twin_a, twin_b, mesh.walls[twin]) == (edge, b, a, mesh.walls[edge])
        if mesh.walls[edge] >= 0:
            wall_lengths[mesh.walls[edge]] += np.hypot(x[a] - x[b], y[a] - y[b]) / (1 if d < 0 else 2)
        elif d >= 0:
            assert not is_in_circle(*(points[vertex] for vertex in (a, b, c, d)))

    # Every segment is there, whole. Of those that repeat, one carries the wall.
    _, pair = np.unique(np.sort(network.ends, axis=1), axis=0, return_inverse=True)
    np.testing.assert_allclose(np.bincount(pair.ravel(), wall_lengths)[pair.ravel()], lengths_of(network.segments))

    # A walk ends, in the right triangle.
    target_x, target_y = random.uniform(0, x.max(), (2, 40, 16))
    location = Locator(mesh)(target_x, target_y)
    inside = np.isfinite(location.longest)
    np.testing.assert_allclose(
        (x[location.vertices] * location.weights).sum(axis=1)[inside], target_x[inside], atol=1e-4
    )


def crossings(segments, lines):
    """Return the share of each line at which it crosses each segment, with infinity where it does not."""
    a, b = lines[:, None, 0].T, lines[:, None, 1].T
    p, q = segments[None, :, 0].T, segments[None, :, 1].T
    crosses = (turn(a, b, p) * turn(a, b, q) < 0) & (turn(p, q, a) * turn(p, q, b) < 0)
    with np.errstate(all="ignore"):
        return np.where(crosses, turn(p, q, a) / (turn(p, q, a) - turn(p, q, b)), np.inf).T


@pytest.mark.parametrize("count", [1, 2, 37])
def test_sight_lines_agree_with_brute_force(count):
    random = np.random.default_rng(count)
    segments, lines = (7e6 + random.uniform(0, 10, (size, 2, 2)) for size in (count, 500))
    shares = crossings(segments, lines)
    expected = np.where(np.isfinite(shares).any(axis=1), shares.argmin(axis=1), -1)
    np.testing.assert_array_equal(tree_of(segments).first_met(*lines.reshape(-1, 4).T), expected)
    np.testing.assert_array_equal(tree_of(segments).clearness(*lines.reshape(-1, 4).T) == 0, expected >= 0)


def test_no_sight_line_slips_through_a_vertex():
    zigzag = 6_643_000.3 + 1.5 * np.array([[0.31, -1], [0.77, 0], [0.12, 1]])
    segments = np.stack([zigzag[:-1], zigzag[1:]], axis=1)
    y = zigzag[1, 1]
    assert tree_of(segments).first_met(np.array([y - 3]), y, y + 3, y) >= 0


def test_joined_segments_meet_only_at_their_ends_and_keep_their_heights():
    segments = random_lines(np.random.default_rng(0), *scatter())
    network = joined(np.dstack([segments, segments @ [2, 3]]), 1e-6, Pool(1))
    pieces = network.segments
    assert lengths_of(pieces).sum() == pytest.approx(lengths_of(segments).sum())
    np.testing.assert_allclose(pieces[:, :, 2], pieces[:, :, :2] @ [2, 3], atol=1e-4)
    shares = crossings(pieces[:, :, :2], pieces[:, :, :2])
    assert not ((shares > 1e-6) & (shares < 1 - 1e-6)).any()


def test_clipping():
    segments = np.array([[[-1, 1, 0], [3, 1, 8]], [[3, 0, 0], [4, 5, 0]], [[-2, 1, 0], [1, 4, 0]]], float)
    assert clipped(segments, sides_of_box(0, 0, 2, 2)).tolist() == [[[0, 1, 2], [2, 1, 6]]]
