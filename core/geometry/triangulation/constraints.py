"""Forces segments into a Delaunay triangulation as walls, by flipping the edges that cross them (Sloan 1993).

The result is the constrained Delaunay triangulation: every edge that is no wall passes the test of the circle.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.jit import inlined, kernel, shared
from .delaunay import GHOST, Mesh, coin, following, is_ghost, offset, preceding, walk
from .predicates import TERMS, cross, in_circle

NO_WALL = -1


class _Corridor(NamedTuple):
    """Room for the triangles that one segment crosses. Flips within them leave their places in the mesh the same."""

    triangles: Integers  # the first half-edge of each
    stamps: Integers  # for each triangle of the mesh, the last corridor that it was in
    terms: Floats  # for `in_circle`


def constrained(mesh: Mesh, ends: Integers) -> Mesh:
    """Return the mesh with a wall between each of (segments, 2) pairs of its points. The given one is used up.

    Segments must not cross. One that passes through a vertex becomes two walls, which both carry its number.
    """
    mesh = mesh._replace(walls=np.full(mesh.origins.size, NO_WALL, np.int32))
    triangle_count = mesh.origins.size // 4
    corridor = _Corridor(np.empty(triangle_count, np.int32), np.zeros(triangle_count, np.int32), np.empty(TERMS))
    vertices = np.array(ends, np.int64, order="C")
    order = np.argsort(vertices[:, 0], kind="stable")  # the points are in a spatial order, which keeps walks short
    _insert_all(mesh, order, vertices, 4 * int(np.argmin(mesh.origins[3::4])), corridor)
    return mesh


@shared
def _edge_from(mesh: Mesh, start: int, point: int) -> int:
    """Return a half-edge of a real triangle that starts at a point's position. The walk begins at the edge `start`."""
    x, y = mesh.points[point, 0], mesh.points[point, 1]
    edge = walk(mesh, start, x, y)
    while offset(mesh, edge, x, y) != (0.0, 0.0):
        edge = following(edge)
    return edge


@shared
def _side(mesh: Mesh, a: int, b: int, vertex: int) -> float:
    """Return a number that is positive if a vertex lies to the left of the line from a to b, and 0 on it."""
    x, y = mesh.points[a, 0], mesh.points[a, 1]
    return cross(mesh.points[b, 0] - x, mesh.points[b, 1] - y, mesh.points[vertex, 0] - x, mesh.points[vertex, 1] - y)


@inlined
def _lies_ahead(mesh: Mesh, a: int, b: int, vertex: int) -> bool:
    """Tell whether a vertex lies on the ray from a through b."""
    x, y = mesh.points[a, 0], mesh.points[a, 1]
    along_x = (mesh.points[b, 0] - x) * (mesh.points[vertex, 0] - x)
    along_y = (mesh.points[b, 1] - y) * (mesh.points[vertex, 1] - y)
    return _side(mesh, a, b, vertex) == 0 and along_x + along_y > 0


@shared
def _edge_towards(mesh: Mesh, edge: int, b: int) -> int:
    """Turn about an edge's origin to the edge that points at b, or else to the one just right of that direction."""
    a = mesh.origins[edge]
    while True:
        right, left = mesh.origins[following(edge)], mesh.origins[preceding(edge)]
        if right != GHOST and _lies_ahead(mesh, a, b, right):
            return edge
        if not is_ghost(mesh, edge) and _side(mesh, a, b, right) < 0 < _side(mesh, a, b, left):
            return edge
        edge = mesh.twins[preceding(edge)]


@inlined
def _move_edge(mesh: Mesh, edge: int, place: int) -> None:
    """Give a half-edge's twin and its wall to another place."""
    outer = mesh.twins[edge]
    mesh.twins[place], mesh.twins[outer] = outer, place
    mesh.walls[place] = mesh.walls[edge]
    mesh.walls[edge] = NO_WALL


@shared
def _flip(mesh: Mesh, edge: int) -> None:
    """Replace an edge by the other diagonal of its two triangles."""
    twin = mesh.twins[edge]
    before, twin_before = preceding(edge), preceding(twin)
    mesh.origins[edge], mesh.origins[twin] = mesh.origins[twin_before], mesh.origins[before]
    # The two places of the diagonal take over the edges before them, which become the new diagonal.
    _move_edge(mesh, twin_before, edge)
    _move_edge(mesh, before, twin)
    mesh.twins[before], mesh.twins[twin_before] = twin_before, before


@shared
def _collect(mesh: Mesh, edge: int, b: int, corridor: _Corridor, stamp: int) -> tuple[int, int]:
    """Note the triangles from an edge's origin towards b, as far as the first vertex on that line.

    Return their number and that vertex. The number is 0 if a wall is in the way, as only rounding can cause.
    """
    a = mesh.origins[edge]
    corridor.triangles[0] = edge & ~3
    corridor.stamps[edge >> 2] = stamp
    count = 1
    crossed = following(edge)  # it runs from the right of the line to its left
    while mesh.walls[crossed] == NO_WALL:
        entered = mesh.twins[crossed]
        corridor.triangles[count] = entered & ~3
        corridor.stamps[entered >> 2] = stamp
        count += 1
        apex = mesh.origins[preceding(entered)]
        side = _side(mesh, a, b, apex)
        if side == 0:
            return count, apex
        crossed = following(entered) if side > 0 else preceding(entered)
    return 0, b


@shared
def _clear_the_way(mesh: Mesh, a: int, b: int, corridor: _Corridor, count: int) -> None:
    """Flip the edges that cross the line from a to b, until none does."""
    tosses = 0
    is_crossed = True
    while is_crossed:
        is_crossed = False
        for place in range(3 * count):
            edge = corridor.triangles[place // 3] + place % 3
            start, end = mesh.origins[edge], mesh.origins[following(edge)]
            if not _side(mesh, a, b, start) < 0 < _side(mesh, a, b, end):
                continue
            is_crossed = True
            apex, far_apex = mesh.origins[preceding(edge)], mesh.origins[preceding(mesh.twins[edge])]
            is_convex = _side(mesh, apex, far_apex, start) < 0 < _side(mesh, apex, far_apex, end)
            would_cross = _side(mesh, a, b, apex) * _side(mesh, a, b, far_apex) < 0
            tosses += 1
            # A flip that gains nothing may still free another. Chance keeps such flips from going round in circles.
            if is_convex and (not would_cross or coin(tosses)):
                _flip(mesh, edge)


@shared
def _restore_circles(mesh: Mesh, corridor: _Corridor, count: int, stamp: int) -> None:
    """Flip the edges within a corridor that are no walls, until all pass the test of the circle (Lawson 1977)."""
    has_flipped = True
    while has_flipped:
        has_flipped = False
        for place in range(3 * count):
            edge = corridor.triangles[place // 3] + place % 3
            twin = mesh.twins[edge]
            if edge < twin and corridor.stamps[twin >> 2] == stamp and mesh.walls[edge] == NO_WALL:
                x, y = offset(mesh, preceding(twin), 0.0, 0.0)
                ax, ay = offset(mesh, edge, x, y)
                bx, by = offset(mesh, following(edge), x, y)
                cx, cy = offset(mesh, preceding(edge), x, y)
                if in_circle(ax, ay, bx, by, cx, cy, corridor.terms):
                    _flip(mesh, edge)
                    has_flipped = True


@kernel
def _insert_all(mesh: Mesh, order: Integers, ends: Integers, start: int, corridor: _Corridor) -> None:
    """Insert the segments in `order`. `start` is any half-edge of a real triangle."""
    stamp = 0
    for segment in order:
        for end in (1, 0):  # of several points at one position, only one is in the mesh
            start = _edge_from(mesh, start, ends[segment, end])
            ends[segment, end] = mesh.origins[start]
        a, b = ends[segment, 0], ends[segment, 1]
        while a != b:
            start = _edge_from(mesh, start, a)
            edge = _edge_towards(mesh, start, b)
            count = 0
            if not _lies_ahead(mesh, a, b, mesh.origins[following(edge)]):
                stamp += 1
                count, reached = _collect(mesh, edge, b, corridor, stamp)
                if not count:
                    break
                _clear_the_way(mesh, a, reached, corridor, count)
                edge = _edge_towards(mesh, _edge_from(mesh, start, a), b)
            mesh.walls[edge] = mesh.walls[mesh.twins[edge]] = segment
            a = mesh.origins[following(edge)]
            _restore_circles(mesh, corridor, count, stamp)
