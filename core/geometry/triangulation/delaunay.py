"""Builds the Delaunay triangulation by inserting points one by one (Bowyer 1981, Watson 1981).

Triangle t owns the half-edges 4t, 4t + 1 and 4t + 2, anticlockwise. Each edge of the hull has a
ghost triangle outside it, whose third vertex is at infinity, so the hull needs no special case.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.errors import GridwrightError
from ...base.jit import inlined, kernel
from ...base.lanes import unsigned
from .predicates import COORDINATE_BITS, TERMS, cross, in_circle

GHOST = -1
MAX_POINTS = 2**28 - 1  # half-edges are numbered in 32 bits
ROUND_RATIO = 8


class Mesh(NamedTuple):
    points: Floats  # (n, 2): coordinates times `scale`, rounded to whole numbers
    origins: Integers  # where each half-edge starts. Place 4t + 3 is 1 for a ghost triangle.
    twins: Integers  # the same edge in the neighbouring triangle
    scale: float

    @property
    def triangles(self) -> Integers:
        """Return (n, 3) anticlockwise vertex indices."""
        rows = self.origins.reshape(-1, 4)
        return rows[rows[:, 3] == 0, :3]


class Scratch(NamedTuple):
    """Room for `dig_cavity`. Only the pages that a cavity touches are ever allocated."""

    stack: Integers
    rim: Integers
    removed: Integers
    terms: Floats

    @classmethod
    def for_points(cls, count: int) -> Scratch:
        stack, rim, removed = np.empty((3, count + 4), np.int32)
        return cls(stack, rim, removed, np.empty(TERMS))


def triangulate(x: Floats, y: Floats) -> Mesh:
    """Triangulate points that come in a spatial order. Of equal positions, one is used."""
    if x.size > MAX_POINTS:
        raise GridwrightError(f"Over {MAX_POINTS:,} samples cannot be triangulated at once. Cut the input into parts.")
    largest = float(max(abs(x).max(), abs(y).max(), 1e-100))
    scale = 2.0 ** (COORDINATE_BITS - math.frexp(largest)[1])
    points = np.rint(np.column_stack([x, y]) * scale)
    # Rounds of growing size, each along the curve, keep both walks and cavities short (Amenta et al. 2003).
    share = np.random.default_rng(0).random(x.size, np.float32)
    rounds = (-np.log(share + np.float32(1e-9)) / math.log(ROUND_RATIO)).astype(np.uint8)
    order = np.argsort(~rounds, kind="stable")
    origins, twins = np.empty((2, 8 * x.size), np.int32)
    count = _build(
        Mesh(points, origins, twins, scale), order, Scratch.for_points(x.size), np.empty((x.size + 4, 2), np.int32)
    )
    if not count:
        raise GridwrightError(
            "The samples form no triangle: there are fewer than three, or they lie on one line. "
            "Use nearest neighbour or IDW, which need none."
        )
    return Mesh(points, origins[: 4 * count], twins[: 4 * count], scale)


@inlined
def following(edge: int) -> int:
    return edge - 2 if edge & 3 == 2 else edge + 1


@inlined
def preceding(edge: int) -> int:
    return edge + 2 if edge & 3 == 0 else edge - 1


@inlined
def is_ghost(mesh: Mesh, edge: int) -> bool:
    return mesh.origins[unsigned(edge | 3)] != 0


@inlined
def offset(mesh: Mesh, edge: int, x: float, y: float) -> tuple[float, float]:
    """Return a half-edge's origin, seen from (x, y)."""
    vertex = unsigned(mesh.origins[unsigned(edge)])
    return mesh.points[vertex, 0] - x, mesh.points[vertex, 1] - y


@inlined
def walk(mesh: Mesh, edge: int, x: float, y: float) -> int:
    """Walk from a real triangle to one that holds (x, y), or to a ghost that faces it. Return one of its edges."""
    ax, ay = offset(mesh, edge, x, y)
    bx, by = offset(mesh, following(edge), x, y)
    if cross(ax, ay, bx, by) < 0:
        edge, ax, ay, bx, by = mesh.twins[unsigned(edge)], bx, by, ax, ay
    while not is_ghost(mesh, edge):
        cx, cy = offset(mesh, preceding(edge), x, y)
        if cross(bx, by, cx, cy) < 0:
            edge, ax, ay = mesh.twins[unsigned(following(edge))], cx, cy
        elif cross(cx, cy, ax, ay) < 0:
            edge, bx, by = mesh.twins[unsigned(preceding(edge))], cx, cy
        else:
            break
    return edge


@inlined
def _conflicts(mesh: Mesh, edge: int, x: float, y: float, terms: Floats) -> bool:
    """Tell whether a triangle's circumcircle holds (x, y). A ghost's is the open half-plane and its edge."""
    first = edge & ~3
    if is_ghost(mesh, edge):
        side = first + (1 if mesh.origins[first] == GHOST else 2 if mesh.origins[first + 1] == GHOST else 0)
        ax, ay = offset(mesh, side, x, y)
        bx, by = offset(mesh, following(side), x, y)
        turn = cross(ax, ay, bx, by)
        return turn > 0 or (turn == 0 and ax * bx + ay * by < 0)
    ax, ay = offset(mesh, first, x, y)
    bx, by = offset(mesh, first + 1, x, y)
    cx, cy = offset(mesh, first + 2, x, y)
    return in_circle(ax, ay, bx, by, cx, cy, terms)


@inlined
def dig_cavity(mesh: Mesh, edge: int, x: float, y: float, scratch: Scratch) -> int:
    """Find the triangles that a new point would replace, from one of them. The mesh is only read.

    Returns n: `scratch.rim[:n]` are their outer half-edges, anticlockwise, and
    `scratch.removed[:n - 2]` their first half-edges.
    """
    stack, first = scratch.stack, edge & ~3
    stack[0], stack[1], stack[2], scratch.removed[0] = first + 2, first + 1, first, first
    depth, count, removed = 3, 0, 1
    while depth:
        depth -= 1
        inner = stack[unsigned(depth)]
        outer = mesh.twins[unsigned(inner)]
        if _conflicts(mesh, unsigned(outer), x, y, scratch.terms):
            stack[unsigned(depth)], stack[unsigned(depth + 1)] = preceding(outer), following(outer)
            scratch.removed[unsigned(removed)] = outer & ~3
            depth, removed = depth + 2, removed + 1
        else:
            scratch.rim[unsigned(count)] = inner
            count += 1
    return count


@inlined
def _start(mesh: Mesh, order: Integers) -> bool:
    """Make the first triangle and its three ghosts, if any three points span an area."""
    points, a, b = mesh.points, order[0], order[0]
    for c in order:
        ux, uy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
        side = cross(ux, uy, points[c, 0] - points[a, 0], points[c, 1] - points[a, 1])
        if ux == 0 and uy == 0:
            b = c
        elif side != 0:
            corners = (a, b, c) if side > 0 else (a, c, b)
            mesh.origins[3] = 0
            for index in range(3):
                ghost, after = 4 * index + 4, (index + 1) % 3
                mesh.origins[index], mesh.origins[ghost + 1] = corners[index], corners[index]
                mesh.origins[ghost], mesh.origins[ghost + 2], mesh.origins[ghost + 3] = corners[after], GHOST, 1
                mesh.twins[index], mesh.twins[ghost] = ghost, index
                mesh.twins[ghost + 2], mesh.twins[4 * after + 5] = 4 * after + 5, ghost + 2
            return True
    return False


@kernel
def _build(mesh: Mesh, order: Integers, scratch: Scratch, border: Integers) -> int:
    """Return the number of triangles, ghosts included."""
    if not _start(mesh, order):
        return 0
    origins, twins, slots = mesh.origins, mesh.twins, scratch.removed
    triangles, last = 4, 0
    for vertex in order:
        x, y = mesh.points[vertex, 0], mesh.points[vertex, 1]
        edge = walk(mesh, last, x, y)
        if not _conflicts(mesh, unsigned(edge), x, y, scratch.terms):
            continue  # it is a vertex already
        count = dig_cavity(mesh, unsigned(edge), x, y, scratch)
        for index in range(count):
            inner = unsigned(scratch.rim[index])
            border[index, 0], border[index, 1] = origins[inner], twins[inner]
        slots[count - 2], slots[count - 1] = 4 * triangles, 4 * triangles + 4
        triangles += 2
        before = count - 1
        for index in range(count):  # a fan from the new vertex
            new, start, end, outer = slots[before], border[before, 0], border[index, 0], border[before, 1]
            origins[unsigned(new)], origins[unsigned(new + 1)], origins[unsigned(new + 2)] = start, end, vertex
            origins[unsigned(new + 3)] = start == GHOST or end == GHOST
            twins[unsigned(new)], twins[unsigned(outer)] = outer, new
            twins[unsigned(new + 1)], twins[unsigned(slots[index] + 2)] = slots[index] + 2, new + 1
            last = last if origins[unsigned(new + 3)] else new
            before = index
    return triangles
