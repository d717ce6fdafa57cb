"""Natural neighbour interpolation with Sibson's (1981) exact area weights.

A sample's weight is the area that the target's Voronoi cell would take from its own. That is read
off the triangles whose circumcircles hold the target, so the mesh is shared and never changed.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Integers
from ..base.jit import inlined, kernel
from ..base.lanes import WIDTH, unsigned
from ..base.run import Run
from ..base.threads import Pool
from ..geometry.triangulation.delaunay import Mesh, Scratch, dig_cavity, following, is_ghost, offset
from ..geometry.triangulation.location import Location, snapped
from ..geometry.triangulation.predicates import cross
from ..gridding.contract import Candidate
from ..gridding.stencil import Stencil, pad_lanes
from ..gridding.weights import Estimator, Targets, Weigher
from ..samples.layout import Layout
from .on_triangles import OnTriangles
from .triangles import Triangles

MOMENT_TOLERANCE = 1e-7  # how far the weighted samples may miss the target, as a share of their distance from it


@dataclass(frozen=True)
class NaturalNeighbour(OnTriangles):
    """Weights the samples around each target by Sibson's areas. The surface is smooth between the samples."""

    name = "naturalneighbour"
    ignores_values = True

    def candidates(self, layout: Layout, run: Run) -> Iterable[Candidate]:
        yield Candidate(self, {}, risk=30)

    def weigher(self, triangles: Triangles, pool: Pool) -> Weigher:
        return _by_areas(triangles, pool)


def _by_areas(triangles: Triangles, pool: Pool) -> Weigher:
    mesh = triangles.locate.mesh
    triangle_count = len(mesh.origins) // 4  # each takes four places
    centres = np.empty((triangle_count, 2))
    pool.split(_circumcentres, triangle_count, mesh, centres)

    def weigh(targets: Targets) -> Estimator:
        location = triangles.locate(targets.x, targets.y)
        location.edges[triangles.discarded(location, targets)] = -1  # their cavities are the costliest
        scratch = Scratch.for_points(len(mesh.points))
        areas = np.empty(len(mesh.points))
        ends = np.empty(WIDTH, np.int64)
        stencil = Stencil.ragged(
            len(targets.x), _sibson, mesh, centres, targets.x, targets.y, location, scratch, areas, ends
        )
        return triangles.finish(stencil, location, targets)

    return weigh


@inlined
def _centre(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """Return the centre of the circle through the origin, a and b."""
    ux, uy = bx - ax, by - ay  # through the side, since a and b may be close together and far away
    a_squared = ax * ax + ay * ay
    growth = ux * (ax + bx) + uy * (ay + by)  # |b|² - |a|²
    factor = 0.5 / cross(ax, ay, ux, uy)
    return (uy * a_squared - ay * growth) * factor, (ax * growth - ux * a_squared) * factor


@kernel
def _circumcentres(first: int, last: int, mesh: Mesh, centres: Floats) -> None:
    """Fill in the circumcentre of each triangle from `first` to `last`, seen from its first vertex."""
    for triangle in range(first, last):
        if not is_ghost(mesh, 4 * triangle):
            x, y = offset(mesh, 4 * triangle, 0.0, 0.0)
            bx, by = offset(mesh, 4 * triangle + 1, x, y)
            cx, cy = offset(mesh, 4 * triangle + 2, x, y)
            centres[triangle, 0], centres[triangle, 1] = _centre(bx, by, cx, cy)


@inlined
def _stolen_areas(mesh: Mesh, centres: Floats, x: float, y: float, rim: Integers, count: int, areas: Floats) -> float:
    """Fill in twice the area taken from each rim edge's origin. Return their sum, or 0 if rounding spoilt them.

    `rim[:count]` are the half-edges around the cavity of the target (x, y). Areas come from the shoelace formula.
    """
    edge = rim[count - 1]
    ax, ay = offset(mesh, edge, x, y)
    bx, by = offset(mesh, rim[0], x, y)
    start_x, start_y = _centre(ax, ay, bx, by)
    total = 0.0
    moment_x, moment_y = 0.0, 0.0
    moment_scale = 0.0
    for index in range(count):
        # The piece runs from one new Voronoi vertex, through the old ones around this sample, to the next.
        area = 0.0
        px, py = 0.0, 0.0  # the last vertex, seen from the start
        while True:
            triangle = unsigned(edge >> 2)
            qx, qy = offset(mesh, edge & ~3, x, y)  # the triangle's first vertex
            qx, qy = qx + centres[triangle, 0] - start_x, qy + centres[triangle, 1] - start_y
            area += qx * py - qy * px
            px, py = qx, qy
            edge = following(edge)
            if edge == rim[index]:
                break
            edge = mesh.twins[unsigned(edge)]
        ax, ay = bx, by
        bx, by = offset(mesh, following(edge), x, y)
        end_x, end_y = _centre(ax, ay, bx, by)
        area = max(area + (end_x - start_x) * py - (end_y - start_y) * px, 0.0)
        areas[index] = area
        total += area
        start_x, start_y = end_x, end_y
        moment_x += area * ax
        moment_y += area * ay
        moment_scale += area * (abs(ax) + abs(ay))
    # Sibson's weights average the samples' positions to the target's.
    return total if abs(moment_x) + abs(moment_y) < MOMENT_TOLERANCE * moment_scale else 0.0


@kernel
def _sibson(
    mesh: Mesh, centres: Floats, target_x: Floats, target_y: Floats, location: Location, scratch: Scratch,
    areas: Floats, ends: Integers, first: int, starts: Integers, indices: Integers, weights: Floats,
) -> int:  # fmt: skip
    """Fill a stencil with each natural neighbour's share of the stolen area (Sibson 1981), as `Stencil.ragged` asks."""
    for packet in range(first, len(target_x)):
        start = starts[packet]
        for lane in range(WIDTH):
            x, y = snapped(mesh, target_x[packet, lane]), snapped(mesh, target_y[packet, lane])
            count = 3
            total = 0.0
            if location.edges[packet, lane] >= 0:
                count = dig_cavity(mesh, unsigned(location.edges[packet, lane]), x, y, scratch)
                total = _stolen_areas(mesh, centres, x, y, scratch.rim, count, areas)
            if start + count > len(indices):
                return packet
            if total > 0:
                inverse_total = 1 / total
                for index in range(count):
                    indices[unsigned(start + index), lane] = mesh.origins[unsigned(scratch.rim[index])]
                    weights[unsigned(start + index), lane] = areas[index] * inverse_total
            else:  # on a vertex or the hull, Sibson's weights are the linear ones
                count = 3
                for index in range(3):
                    indices[start + index, lane] = location.vertices[packet, index, lane]
                    weights[start + index, lane] = location.weights[packet, index, lane]
            ends[lane] = start + count
        starts[packet + 1] = pad_lanes(start, ends, indices, weights, 0.0)
    return len(target_x)
