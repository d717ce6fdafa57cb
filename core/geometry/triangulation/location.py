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
    """On an edge or a vertex, only its own vertices count, in an order that either triangle agrees on."""

    edges: Integers  # (packets, WIDTH): a half-edge of the triangle; -1 outside the hull, on it, or on a vertex
    vertices: Integers  # (packets, 3, WIDTH)
    weights: Floats  # (packets, 3, WIDTH) float32
    longest: Floats  # (packets, WIDTH): the longest side in the caller's units; infinite outside the hull


class Locator:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self._start = 4 * int(np.argmin(mesh.origins[3::4]))
        self._middle = float(mesh.points[:, 0].mean()), float(mesh.points[:, 1].mean())

    def __call__(self, x: Floats, y: Floats) -> Location:
        shape = (len(x), 3, WIDTH)
        found = Location(
            np.empty(x.shape, np.int32), np.empty(shape, np.int32), np.empty(shape, np.float32), np.empty(x.shape)
        )
        _locate(self.mesh, self._start, *self._middle, x, y, found)
        return found


@inlined
def snapped(mesh: Mesh, coordinate: float) -> float:
    """Put a target on the mesh's whole numbers. One that would not fit is outside the hull either way."""
    limit = 1.5 * 2.0**COORDINATE_BITS
    return np.rint(min(max(coordinate * mesh.scale, -limit), limit))


@kernel
def _locate(mesh: Mesh, last: int, middle_x: float, middle_y: float, xs: Floats, ys: Floats, found: Location) -> None:
    for packet in range(len(xs)):
        for lane in range(WIDTH):
            x, y = snapped(mesh, xs[packet, lane]), snapped(mesh, ys[packet, lane])
            edge, nudged = last, False
            for _ in range(2):
                edge = walk(mesh, last, x, y)
                if not is_ghost(mesh, edge):
                    break
                last, step = mesh.twins[edge], NUDGE / (math.sqrt((middle_x - x) ** 2 + (middle_y - y) ** 2) + 1)
                x, y, nudged = x + np.rint((middle_x - x) * step), y + np.rint((middle_y - y) * step), True
            if is_ghost(mesh, edge):
                found.edges[packet, lane], found.longest[packet, lane] = -1, np.inf
                _record(found, packet, lane, 0, 0, 0, 0.0, 0.0)
            else:
                last = edge
                _weigh(mesh, edge & ~3, x, y, found, packet, lane)
                if nudged:  # it counts as on the hull, where there is no cavity to dig
                    found.edges[packet, lane] = -1


@inlined
def _record(found: Location, packet: int, lane: int, a: int, b: int, c: int, to_b: float, to_c: float) -> None:
    found.vertices[packet, 0, lane], found.weights[packet, 0, lane] = a, max(1 - to_b - to_c, 0.0)
    found.vertices[packet, 1, lane], found.weights[packet, 1, lane] = b, to_b
    found.vertices[packet, 2, lane], found.weights[packet, 2, lane] = c, to_c


@inlined
def _weigh(mesh: Mesh, edge: int, x: float, y: float, found: Location, packet: int, lane: int) -> None:
    ax, ay = offset(mesh, edge, x, y)
    bx, by = offset(mesh, edge + 1, x, y)
    cx, cy = offset(mesh, edge + 2, x, y)
    to_a, to_b, to_c = cross(bx, by, cx, cy), cross(cx, cy, ax, ay), cross(ax, ay, bx, by)
    if to_a > 0 and to_b > 0 and to_c > 0:
        share, origins, at = 1 / (to_a + to_b + to_c), mesh.origins, unsigned(edge)
        _record(found, packet, lane, origins[at], origins[edge + 1], origins[edge + 2], to_b * share, to_c * share)
        longest = max((ax - bx) ** 2 + (ay - by) ** 2, (bx - cx) ** 2 + (by - cy) ** 2, (cx - ax) ** 2 + (cy - ay) ** 2)
        found.edges[packet, lane], found.longest[packet, lane] = edge, math.sqrt(longest) / mesh.scale
        return
    edge = edge if to_c == 0 else following(edge) if to_a == 0 else preceding(edge)
    edge = min(edge, mesh.twins[edge])
    a, b = mesh.origins[edge], mesh.origins[following(edge)]
    ax, ay = offset(mesh, edge, x, y)
    bx, by = offset(mesh, following(edge), x, y)
    from_a, from_b = math.sqrt(ax * ax + ay * ay), math.sqrt(bx * bx + by * by)
    if from_a == 0 or from_b == 0:
        vertex = a if from_a == 0 else b
        _record(found, packet, lane, vertex, vertex, vertex, 0.0, 0.0)
        found.edges[packet, lane], found.longest[packet, lane] = -1, 0.0
    else:
        _record(found, packet, lane, a, b, a, from_a / (from_a + from_b), 0.0)
        on_hull = is_ghost(mesh, edge) or is_ghost(mesh, mesh.twins[edge])
        found.edges[packet, lane], found.longest[packet, lane] = -1 if on_hull else edge, (from_a + from_b) / mesh.scale
