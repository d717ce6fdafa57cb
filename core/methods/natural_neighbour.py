"""Natural neighbour interpolation with Sibson's (1981) exact area weights.

A sample's weight is the area that the target's Voronoi cell would take from its own. Seen from halfway between the
target and the sample, that area is a fan of triangles. Their bases are the parts of the sample's Voronoi edges that the
new cell swallows. So it is a sum over the edges of the mesh, in any order, and a packet of targets can share one visit.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.jit import inlined, kernel, shared
from ..base.lanes import WIDTH, Lanes, any_lane, load, maximum, spread, store, unsigned, where
from ..base.run import Run
from ..geometry.triangulation.delaunay import Mesh, following, is_ghost, offset, preceding
from ..geometry.triangulation.location import Location, snapped
from ..geometry.triangulation.predicates import cross
from ..gridding.contract import Candidate
from ..gridding.stencil import Stencil, pad_lanes
from ..gridding.weights import Estimator, Targets, Weigher
from ..samples.layout import Layout
from .on_triangles import OnTriangles
from .triangles import Triangles

MOMENT_TOLERANCE = 1e-7  # how far the weighted samples may miss the target, as a share of their distance from it
ENDLESS = 1e40  # stands for the cotangent beyond the hull or a wall, where a Voronoi edge has no end
NO_ROOM, MET_WALL = -1, -2  # in place of a number of neighbours


@dataclass(frozen=True)
class NaturalNeighbour(OnTriangles):
    """Weights the samples around each target by Sibson's areas. The surface is smooth between the samples.

    `max_edge`, `breaklines` and `faults` are as in `Linear`.
    """

    name = "naturalneighbour"
    label = "natural neighbour"
    ignores_values = True

    def candidates(self, layout: Layout, run: Run) -> Iterable[Candidate]:
        yield Candidate(self, {}, risk=30)

    def weigher(self, triangles: Triangles) -> Weigher:
        mesh = triangles.locate.mesh

        def weigh(targets: Targets) -> Estimator:
            location = triangles.locate(targets.x, targets.y)
            location.edges[triangles.discarded(location, targets)] = -1  # they have the most neighbours

            def fill(first: int, starts: Integers, indices: Integers, weights: Floats) -> int:
                room = _Room.for_mesh(mesh, most_neighbours=len(indices))
                return _sibson(mesh, targets.x, targets.y, location, room, first, starts, indices, weights)

            return triangles.finish(Stencil.ragged(len(targets.x), fill), location, targets)

        return weigh


class _Room(NamedTuple):
    """Scratch for one visit. Places count from 1, and are 0 for what the visit has not reached."""

    x: Floats  # (WIDTH,): the targets, in the mesh's whole numbers
    y: Floats
    triangles: Integers  # those whose circumcircle holds any of them
    triangle_places: Integers  # of each triangle of the mesh, in that list
    neighbours: Integers  # their vertices
    neighbour_places: Integers
    areas: Floats  # (neighbours, WIDTH): eight times the area that each target takes from each
    inverse_totals: Floats  # (WIDTH,): of those areas; 0 where rounding spoilt them
    ends: Integers  # (WIDTH,): the row of the stencil at which each lane ends

    @classmethod
    def for_mesh(cls, mesh: Mesh, most_neighbours: int) -> _Room:
        triangle_count, vertex_count = len(mesh.origins) // 4, len(mesh.points)
        return cls(
            x=np.empty(WIDTH),
            y=np.empty(WIDTH),
            triangles=np.empty(triangle_count, np.int32),
            triangle_places=np.zeros(triangle_count, np.int32),
            neighbours=np.empty(vertex_count, np.int32),
            neighbour_places=np.zeros(vertex_count, np.int32),
            areas=np.empty((min(most_neighbours, vertex_count + 2), WIDTH)),
            inverse_totals=np.empty(WIDTH),
            ends=np.empty(WIDTH, np.int64),
        )


@inlined
def _cotangent(mesh: Mesh, edge: int) -> float:
    """Return the cotangent of the angle opposite a half-edge.

    The circumcentre lies to the left of the edge's middle, by that times half the edge's length.
    """
    x, y = offset(mesh, preceding(edge), 0.0, 0.0)
    ax, ay = offset(mesh, edge, x, y)
    bx, by = offset(mesh, following(edge), x, y)
    return (ax * bx + ay * by) / cross(ax, ay, bx, by)


@inlined
def _areas_along(mesh: Mesh, edge: int, is_end: bool, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return what targets take from a half-edge's start and from its end, along the Voronoi edge between those.

    Then return their depths in the circumcircles to its left and right, which are positive inside.
    If the edge `is_end`, there is no triangle to its right.
    """
    # The edge is u. It runs from a to b, which are seen from the targets.
    start_x, start_y = offset(mesh, edge, 0.0, 0.0)
    ux, uy = offset(mesh, following(edge), start_x, start_y)
    ax, ay = start_x - x, start_y - y
    bx, by = ax + ux, ay + uy
    left_cotangent = _cotangent(mesh, edge)
    right_cotangent = ENDLESS if is_end else _cotangent(mesh, mesh.twins[unsigned(edge)])

    # The depth in a circle through a and b is linear in its centre, which moves along the Voronoi edge.
    dot, turn = ax * bx + ay * by, ax * uy - ay * ux
    left_depth = left_cotangent * turn - dot
    right_depth = 0.0 - right_cotangent * turn - dot
    inside = maximum(left_depth, 0.0) + maximum(right_depth, 0.0)
    outside = maximum(0.0 - left_depth, 0.0) + maximum(0.0 - right_depth, 0.0)
    swallowed: Lanes = (left_cotangent + right_cotangent) * inside / (inside + outside + 1e-300)
    return swallowed * (bx * ux + by * uy), swallowed * (0.0 - ax * ux - ay * uy), left_depth, right_depth


@inlined
def _list_triangle(room: _Room, count: int, triangle: int) -> int:
    """Add a triangle to the `count` that are listed, unless it is among them. Return the new count."""
    if room.triangle_places[unsigned(triangle)]:
        return count
    room.triangles[unsigned(count)] = triangle
    room.triangle_places[unsigned(triangle)] = count + 1
    return count + 1


@inlined
def _add_area(room: _Room, count: int, vertex: int, areas: Lanes) -> int:
    """Add to what the targets take from a vertex, which may be new among the `count` neighbours. Return that count."""
    place = room.neighbour_places[unsigned(vertex)]
    if place:
        store(room.areas, place - 1, load(room.areas, place - 1) + areas)
        return count
    room.neighbours[unsigned(count)] = vertex
    room.neighbour_places[unsigned(vertex)] = count + 1
    store(room.areas, count, areas)
    return count + 1


@shared
def _steal_areas(mesh: Mesh, seeds: Integers, room: _Room) -> int:
    """Fill in the room's areas for its targets, which lie in the triangles of the half-edges `seeds`.

    Return the number of their neighbours. Several targets may lie on different sides of a wall, so they give up at one.
    """
    triangle_count = count = 0
    for seed in seeds:
        if seed >= 0:
            triangle_count = _list_triangle(room, triangle_count, seed >> 2)
    x, y = load(room.x, 0), load(room.y, 0)
    visited = failure = 0
    while visited < triangle_count and not failure:
        first_edge = 4 * room.triangles[unsigned(visited)]
        visited += 1
        for edge in range(first_edge, first_edge + 3):
            twin = mesh.twins[unsigned(edge)]
            is_wall = len(mesh.walls) > 0 and mesh.walls[unsigned(edge)] >= 0
            if is_wall and len(seeds) > 1:
                failure = MET_WALL
                break
            if count + 2 > len(room.areas):
                failure = NO_ROOM
                break
            is_end = is_wall or is_ghost(mesh, twin)
            if not is_end and 0 < room.triangle_places[unsigned(twin >> 2)] < visited:
                continue  # it was counted from the other side

            side = edge if is_end else min(edge, twin)  # so that rounding does not depend on the way here
            for_start, for_end, left_depth, right_depth = _areas_along(mesh, side, is_end, x, y)
            count = _add_area(room, count, mesh.origins[unsigned(side)], for_start)
            count = _add_area(room, count, mesh.origins[following(side)], for_end)
            if not is_end and any_lane((right_depth if side == edge else left_depth) > 0.0):
                triangle_count = _list_triangle(room, triangle_count, twin >> 2)

    for place in range(triangle_count):
        room.triangle_places[unsigned(room.triangles[place])] = 0
    _total_areas(mesh, count, room)
    return failure or count


@inlined
def _total_areas(mesh: Mesh, count: int, room: _Room) -> None:
    """Fill in the room's inverse totals, and forget the places of its `count` neighbours."""
    total = moment_x = moment_y = squared_distances = spread(0.0)
    for place in range(count):
        vertex = unsigned(room.neighbours[place])
        room.neighbour_places[vertex] = 0
        area = maximum(load(room.areas, place), 0.0)
        dx, dy = mesh.points[vertex, 0] - load(room.x, 0), mesh.points[vertex, 1] - load(room.y, 0)
        total = total + area
        moment_x, moment_y = moment_x + area * dx, moment_y + area * dy
        squared_distances = squared_distances + area * (dx * dx + dy * dy)
    # Sibson's weights average the samples' positions to the target's.
    is_sound = moment_x * moment_x + moment_y * moment_y < MOMENT_TOLERANCE**2 * squared_distances * total
    store(room.inverse_totals, 0, where(is_sound, 1.0 / total, 0.0))


@kernel
def _sibson(
    mesh: Mesh, target_x: Floats, target_y: Floats, location: Location, room: _Room,
    first: int, starts: Integers, indices: Integers, weights: Floats,
) -> int:  # fmt: skip
    """Fill a stencil with each natural neighbour's share of the stolen area (Sibson 1981), as `Stencil.ragged` asks."""
    for packet in range(first, len(target_x)):
        start, edges = starts[packet], location.edges[packet]
        for lane in range(WIDTH):  # one without a triangle gets no position, and so lies in no circle
            room.x[lane] = snapped(mesh, target_x[packet, lane]) if edges[lane] >= 0 else np.nan
            room.y[lane] = snapped(mesh, target_y[packet, lane])
        count = _steal_areas(mesh, edges, room)
        is_one_by_one = count == MET_WALL
        for lane in range(WIDTH):
            if is_one_by_one:
                store(room.x, 0, np.nan)
                room.x[lane] = snapped(mesh, target_x[packet, lane])
                count = _steal_areas(mesh, edges[lane : lane + 1], room)
            if count == NO_ROOM or start + count + 3 > len(indices):
                return packet
            room.ends[lane] = _list_weights(room, count, location, packet, lane, start, indices, weights)
        starts[packet + 1] = pad_lanes(start, room.ends, indices, weights, 0.0)
    return len(target_x)


@inlined
def _list_weights(
    room: _Room, count: int, location: Location, packet: int, lane: int, start: int, indices: Integers, weights: Floats
) -> int:
    """Put one target's weights into the stencil from the row `start` on, and return the row after them."""
    inverse_total = room.inverse_totals[lane]
    if not inverse_total:  # on a vertex or the hull, Sibson's weights are the linear ones
        for corner in range(3):
            indices[start + corner, lane] = location.vertices[packet, corner, lane]
            weights[start + corner, lane] = location.weights[packet, corner, lane]
        return start + 3
    leader = location.vertices[packet, 0, lane]  # the first row must not depend on the other targets
    indices[start, lane], weights[start, lane] = leader, 0.0
    end = start + 1
    for place in range(count):
        vertex, weight = room.neighbours[place], room.areas[place, lane] * inverse_total
        row = unsigned(start if vertex == leader else end)
        indices[row, lane], weights[row, lane] = vertex, weight
        end += (weight > 0) & (vertex != leader)
    return end
