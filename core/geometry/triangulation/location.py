"""Finds the triangle that each target lies in, and its barycentric weights."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.jit import inlined, kernel
from ...base.lanes import WIDTH, unsigned
from .delaunay import Mesh, following, is_ghost, offset, preceding, walk
from .predicates import COORDINATE_BITS, cross

NUDGE = 64  # whole-number steps: a target on the hull may have been rounded to just outside it


class Location(NamedTuple):
    """The triangle around each target, and the barycentric weights of its vertices.

    On an edge or a vertex, only its own vertices count, in an order that either triangle agrees on.
    """

    edges: Integers  # (packets, WIDTH): a half-edge of the triangle; -1 outside the hull, on it, or on a vertex
    vertices: Integers  # (packets, 3, WIDTH)
    weights: Floats  # (packets, 3, WIDTH) float32
    longest: Floats  # (packets, WIDTH): the longest side in the caller's units; infinite outside the hull


class Locator:
    """Locates targets in a mesh, by walking to each from the one before."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        ghost_flags = mesh.origins[3::4]
        self._first_real_edge = 4 * int(np.argmin(ghost_flags))
        self._centroid = float(mesh.points[:, 0].mean()), float(mesh.points[:, 1].mean())

    def __call__(self, x: Floats, y: Floats) -> Location:
        """Locate targets given as (packets, WIDTH), in the coordinates that were triangulated."""
        location = Location(
            edges=np.empty(x.shape, np.int32),
            vertices=np.empty((len(x), 3, WIDTH), np.int32),
            weights=np.empty((len(x), 3, WIDTH), np.float32),
            longest=np.empty(x.shape),
        )
        _locate(self.mesh, self._first_real_edge, *self._centroid, x, y, location)
        return location


@inlined
def snapped(mesh: Mesh, coordinate: float) -> float:
    """Put a target on the mesh's whole numbers. One that would not fit is outside the hull either way."""
    limit = 1.5 * 2.0**COORDINATE_BITS
    return np.rint(min(max(coordinate * mesh.scale, -limit), limit))


@kernel
def _locate(
    mesh: Mesh, walk_start: int, centroid_x: float, centroid_y: float, xs: Floats, ys: Floats, location: Location
) -> None:
    """Fill in `location`. A target outside the hull gets a second try, `NUDGE` steps nearer to the centroid."""
    for packet in range(len(xs)):
        for lane in range(WIDTH):
            x, y = snapped(mesh, xs[packet, lane]), snapped(mesh, ys[packet, lane])
            edge = walk_start
            is_nudged = False
            for _ in range(2):
                edge = walk(mesh, walk_start, x, y)
                if not is_ghost(mesh, edge):
                    break
                walk_start = mesh.twins[edge]
                dx, dy = centroid_x - x, centroid_y - y
                fraction = NUDGE / (math.sqrt(dx**2 + dy**2) + 1)
                x, y = x + np.rint(dx * fraction), y + np.rint(dy * fraction)
                is_nudged = True
            if is_ghost(mesh, edge):
                location.edges[packet, lane] = -1
                location.longest[packet, lane] = np.inf
                _record(location, packet, lane, 0, 0, 0, 0.0, 0.0)
            else:
                walk_start = edge
                _weigh(mesh, edge & ~3, x, y, location, packet, lane)
                if is_nudged:  # it counts as on the hull, where there is no cavity to dig
                    location.edges[packet, lane] = -1


@inlined
def _record(
    location: Location, packet: int, lane: int, a: int, b: int, c: int, weight_b: float, weight_c: float
) -> None:
    """Store a target's three vertices and their weights, which sum to 1."""
    location.vertices[packet, 0, lane] = a
    location.weights[packet, 0, lane] = max(1 - weight_b - weight_c, 0.0)
    location.vertices[packet, 1, lane] = b
    location.weights[packet, 1, lane] = weight_b
    location.vertices[packet, 2, lane] = c
    location.weights[packet, 2, lane] = weight_c


@inlined
def _weigh(mesh: Mesh, edge: int, x: float, y: float, location: Location, packet: int, lane: int) -> None:
    """Record a target in the triangle whose first half-edge is `edge`.

    A vertex weighs as much as the share of the area that lies between the target and the opposite side.
    """
    ax, ay = offset(mesh, edge, x, y)
    bx, by = offset(mesh, edge + 1, x, y)
    cx, cy = offset(mesh, edge + 2, x, y)
    area_a = cross(bx, by, cx, cy)
    area_b = cross(cx, cy, ax, ay)
    area_c = cross(ax, ay, bx, by)
    if area_a > 0 and area_b > 0 and area_c > 0:
        per_area = 1 / (area_a + area_b + area_c)
        a, b, c = mesh.origins[unsigned(edge)], mesh.origins[edge + 1], mesh.origins[edge + 2]
        _record(location, packet, lane, a, b, c, area_b * per_area, area_c * per_area)
        squared_ab = (ax - bx) ** 2 + (ay - by) ** 2
        squared_bc = (bx - cx) ** 2 + (by - cy) ** 2
        squared_ca = (cx - ax) ** 2 + (cy - ay) ** 2
        location.edges[packet, lane] = edge
        location.longest[packet, lane] = math.sqrt(max(squared_ab, squared_bc, squared_ca)) / mesh.scale
        return

    # The target lies on a side. Both triangles of that side take its lower half-edge.
    edge = edge if area_c == 0 else following(edge) if area_a == 0 else preceding(edge)
    edge = min(edge, mesh.twins[edge])
    a, b = mesh.origins[edge], mesh.origins[following(edge)]
    ax, ay = offset(mesh, edge, x, y)
    bx, by = offset(mesh, following(edge), x, y)
    distance_a = math.sqrt(ax * ax + ay * ay)
    distance_b = math.sqrt(bx * bx + by * by)
    if distance_a == 0 or distance_b == 0:
        vertex = a if distance_a == 0 else b
        _record(location, packet, lane, vertex, vertex, vertex, 0.0, 0.0)
        location.edges[packet, lane] = -1
        location.longest[packet, lane] = 0.0
    else:
        length = distance_a + distance_b
        _record(location, packet, lane, a, b, a, distance_a / length, 0.0)
        on_hull = is_ghost(mesh, edge) or is_ghost(mesh, mesh.twins[edge])
        location.edges[packet, lane] = -1 if on_hull else edge
        location.longest[packet, lane] = length / mesh.scale
