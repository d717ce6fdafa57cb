"""Builds the Delaunay triangulation by inserting points one by one (Bowyer 1981, Watson 1981).

Triangle t owns the half-edges 4t, 4t + 1 and 4t + 2, anticlockwise. So `edge & ~3` is the first
half-edge of an edge's triangle, and `edge | 3` is its fourth place, which flags a ghost. Each edge of the
hull has a ghost triangle outside it, whose third vertex is at infinity, so the hull needs no special case.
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

GHOST = -1  # the vertex at infinity
MAX_POINTS = 2**28 - 1  # half-edges are numbered in 32 bits
ROUND_RATIO = 8  # each round of insertion has about this many times the points of the one before


class Mesh(NamedTuple):
    """A triangulation as arrays of half-edges. Once it is built it is only read, so threads can share it."""

    points: Floats  # (n, 2): coordinates times `scale`, rounded to whole numbers
    origins: Integers  # where each half-edge starts. Place 4t + 3 is 1 for a ghost triangle.
    twins: Integers  # the same edge in the neighbouring triangle
    scale: float
    walls: Integers = np.empty(0, np.int32)  # if it is constrained: the segment on each half-edge, or else -1

    @property
    def triangles(self) -> Integers:
        """Return the real triangles, as (n, 3) anticlockwise vertex indices."""
        rows = self.origins.reshape(-1, 4)
        return rows[rows[:, 3] == 0, :3]


class Scratch(NamedTuple):
    """Room for `dig_cavity`. Only the pages that a cavity touches are ever allocated."""

    stack: Integers  # half-edges that are still to be crossed
    rim: Integers  # the half-edges around the cavity
    removed: Integers  # the first half-edge of each triangle in it
    terms: Floats  # for `in_circle`

    @classmethod
    def for_points(cls, count: int) -> Scratch:
        """Return room for any cavity in a mesh of `count` points."""
        stack, rim, removed = np.empty((3, count + 4), np.int32)
        return cls(stack=stack, rim=rim, removed=removed, terms=np.empty(TERMS))


def triangulate(x: Floats, y: Floats) -> Mesh:
    """Return the mesh of flat positions that come in a spatial order. Of equal positions, one is used."""
    if x.size > MAX_POINTS:
        raise GridwrightError(f"Over {MAX_POINTS:,} samples cannot be triangulated at once. Cut the input into parts.")
    largest = float(max(abs(x).max(), abs(y).max(), 1e-100))
    _, exponent = math.frexp(largest)
    scale = 2.0 ** (COORDINATE_BITS - exponent)
    points = np.rint(np.column_stack([x, y]) * scale)
    order = _insertion_order(x.size)
    origins, twins = np.empty((2, 8 * x.size), np.int32)  # under two triangles for each point, of four places each
    border = np.empty((x.size + 4, 2), np.int32)
    count = _build(Mesh(points, origins, twins, scale), order, Scratch.for_points(x.size), border)
    if not count:
        raise GridwrightError(
            "The samples form no triangle: there are fewer than three, or they lie on one line. "
            "Use nearest neighbour or IDW, which need none."
        )
    return Mesh(points, origins[: 4 * count], twins[: 4 * count], scale)


def _insertion_order(count: int) -> Integers:
    """Deal the points at random into rounds of growing size, each in the order given (Amenta et al. 2003).

    That keeps both the walks and the cavities short.
    """
    draws = np.random.default_rng(0).random(count, np.float32)
    rounds_before_last = (-np.log(draws + np.float32(1e-9)) / math.log(ROUND_RATIO)).astype(np.uint8)
    return np.argsort(~rounds_before_last, kind="stable")  # descending


@inlined
def following(edge: int) -> int:
    """Return the next half-edge of the same triangle, anticlockwise."""
    return edge - 2 if edge & 3 == 2 else edge + 1


@inlined
def preceding(edge: int) -> int:
    """Return the previous half-edge of the same triangle."""
    return edge + 2 if edge & 3 == 0 else edge - 1


@inlined
def is_ghost(mesh: Mesh, edge: int) -> bool:
    """Tell whether a half-edge belongs to a ghost triangle."""
    return mesh.origins[unsigned(edge | 3)] != 0


@inlined
def offset(mesh: Mesh, edge: int, x: float, y: float) -> tuple[float, float]:
    """Return a half-edge's origin, seen from (x, y). All are in the mesh's whole numbers."""
    vertex = unsigned(mesh.origins[unsigned(edge)])
    return mesh.points[vertex, 0] - x, mesh.points[vertex, 1] - y


@inlined
def coin(toss: int) -> bool:
    """Return True or False as if by chance, but always the same for the same toss, counted from 1."""
    mixed = toss * 2654435761 & 0x7FFFFFFF
    return ((mixed ^ mixed >> 15) * 1274126177 >> 30) & 1 == 1


@inlined
def walk(mesh: Mesh, edge: int, x: float, y: float) -> int:
    """Walk from a real triangle to one that holds (x, y), or to a ghost that faces it. Return one of its edges."""
    # The current edge runs from a to b, and c is the triangle's third corner.
    ax, ay = offset(mesh, edge, x, y)
    bx, by = offset(mesh, following(edge), x, y)
    if cross(ax, ay, bx, by) < 0:
        edge = mesh.twins[unsigned(edge)]
        ax, ay, bx, by = bx, by, ax, ay
    steps = 0
    while not is_ghost(mesh, edge):
        cx, cy = offset(mesh, preceding(edge), x, y)
        turns_right = cross(bx, by, cx, cy) < 0
        if turns_right and len(mesh.walls):  # among walls, a walk could go round in circles unless it varies
            steps += 1
            turns_right = coin(steps) or cross(cx, cy, ax, ay) >= 0
        if turns_right:
            edge = mesh.twins[unsigned(following(edge))]
            ax, ay = cx, cy
        elif cross(cx, cy, ax, ay) < 0:
            edge = mesh.twins[unsigned(preceding(edge))]
            bx, by = cx, cy
        else:
            break
    return edge


@inlined
def _conflicts(mesh: Mesh, edge: int, x: float, y: float, terms: Floats) -> bool:
    """Tell whether a triangle's circumcircle holds (x, y). A ghost's is the open half-plane and its edge."""
    first = edge & ~3
    if is_ghost(mesh, edge):
        # The edge on the hull is the one that neither starts nor ends at infinity.
        hull_edge = first + (1 if mesh.origins[first] == GHOST else 2 if mesh.origins[first + 1] == GHOST else 0)
        ax, ay = offset(mesh, hull_edge, x, y)
        bx, by = offset(mesh, following(hull_edge), x, y)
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
    stack = scratch.stack
    first = edge & ~3
    stack[0], stack[1], stack[2] = first + 2, first + 1, first
    scratch.removed[0] = first
    depth = 3
    rim_count = 0
    removed_count = 1
    while depth:
        depth -= 1
        inner = stack[unsigned(depth)]
        outer = mesh.twins[unsigned(inner)]
        is_wall = len(mesh.walls) > 0 and mesh.walls[unsigned(inner)] >= 0
        if not is_wall and _conflicts(mesh, unsigned(outer), x, y, scratch.terms):
            stack[unsigned(depth)] = preceding(outer)
            stack[unsigned(depth + 1)] = following(outer)
            scratch.removed[unsigned(removed_count)] = outer & ~3
            depth += 2
            removed_count += 1
        else:
            scratch.rim[unsigned(rim_count)] = inner
            rim_count += 1
    return rim_count


@inlined
def _make_first_triangle(mesh: Mesh, order: Integers) -> bool:
    """Make the first triangle and its three ghosts. Return False if no three points span an area."""
    points = mesh.points
    a = order[0]
    b = order[0]  # until a point at another position turns up
    for c in order:
        ux, uy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
        turn = cross(ux, uy, points[c, 0] - points[a, 0], points[c, 1] - points[a, 1])
        if ux == 0 and uy == 0:
            b = c
        elif turn != 0:
            corners = (a, b, c) if turn > 0 else (a, c, b)
            mesh.origins[3] = 0  # not a ghost
            for edge in range(3):
                next_edge = (edge + 1) % 3
                ghost = 4 * edge + 4  # the first half-edge of the ghost outside this edge
                next_ghost = 4 * next_edge + 4
                mesh.origins[edge] = corners[edge]
                mesh.origins[ghost] = corners[next_edge]
                mesh.origins[ghost + 1] = corners[edge]
                mesh.origins[ghost + 2] = GHOST
                mesh.origins[ghost + 3] = 1
                mesh.twins[edge], mesh.twins[ghost] = ghost, edge
                mesh.twins[ghost + 2], mesh.twins[next_ghost + 1] = next_ghost + 1, ghost + 2
            return True
    return False


@kernel
def _build(mesh: Mesh, order: Integers, scratch: Scratch, border: Integers) -> int:
    """Insert the points in `order` (Bowyer 1981, Watson 1981). Return the number of triangles, ghosts included.

    `border` is room for the origin and the twin of each half-edge around a cavity.
    """
    if not _make_first_triangle(mesh, order):
        return 0
    origins, twins = mesh.origins, mesh.twins
    slots = scratch.removed
    triangle_count = 4
    walk_start = 0
    for vertex in order:
        x, y = mesh.points[vertex, 0], mesh.points[vertex, 1]
        edge = walk(mesh, walk_start, x, y)
        if not _conflicts(mesh, unsigned(edge), x, y, scratch.terms):
            continue  # it is a vertex already
        rim_count = dig_cavity(mesh, unsigned(edge), x, y, scratch)
        for index in range(rim_count):  # copied, because the new triangles overwrite the old
            inner = unsigned(scratch.rim[index])
            border[index, 0], border[index, 1] = origins[inner], twins[inner]

        # A fan from the new vertex fills the cavity. It takes the slots of the removed triangles, and two more.
        slots[rim_count - 2] = 4 * triangle_count
        slots[rim_count - 1] = 4 * triangle_count + 4
        triangle_count += 2
        previous = rim_count - 1
        for index in range(rim_count):
            first = slots[previous]
            start, end = border[previous, 0], border[index, 0]
            outer = border[previous, 1]
            origins[unsigned(first)] = start
            origins[unsigned(first + 1)] = end
            origins[unsigned(first + 2)] = vertex
            origins[unsigned(first + 3)] = start == GHOST or end == GHOST
            twins[unsigned(first)], twins[unsigned(outer)] = outer, first
            twins[unsigned(first + 1)], twins[unsigned(slots[index] + 2)] = slots[index] + 2, first + 1
            walk_start = walk_start if origins[unsigned(first + 3)] else first  # never a ghost
            previous = index
    return triangle_count
