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
from ..geometry.triangulation.delaunay import Mesh, Scratch, dig_cavity, following, is_ghost, offset
from ..geometry.triangulation.location import Location, snapped
from ..geometry.triangulation.predicates import cross
from ..gridding.contract import Candidate
from ..gridding.stencil import Stencil, pad_lanes
from ..gridding.weights import Targets, Weigher
from ..samples.layout import Layout, Samples
from .triangles import OnTriangles, Triangles


@dataclass(frozen=True)
class NaturalNeighbour(OnTriangles):
    """Smooth between the samples."""

    name = "naturalneighbour"

    @classmethod
    def candidates(cls, layout: Layout, run: Run) -> Iterable[Candidate]:
        yield Candidate(cls(), {}, risk=30)

    def prepare(self, samples: Samples, run: Run) -> Weigher:
        triangles = Triangles(samples, self.max_edge, run.pool)
        mesh = triangles.locate.mesh
        centres = np.empty((len(mesh.origins) // 4, 2))
        run.pool.split(_circumcentres, len(centres), mesh, centres)

        def weigh(targets: Targets) -> Stencil:
            found = triangles.locate(targets.x, targets.y)
            found.edges[triangles.discarded(found, targets)] = -1  # their cavities are the costliest
            scratch = Scratch.for_points(len(mesh.points)), np.empty(len(mesh.points)), np.empty(WIDTH, np.int64)
            stencil = Stencil.ragged(len(targets.x), _sibson, mesh, centres, targets.x, targets.y, found, *scratch)
            return triangles.finish(stencil, found, targets)

        return weigh


@inlined
def _centre(ax: float, ay: float, bx: float, by: float) -> tuple[float, float]:
    """Return the centre of the circle through the origin, a and b."""
    ux, uy = bx - ax, by - ay  # through the side, since a and b may be close together and far away
    a, u, half = ax * ax + ay * ay, ux * (ax + bx) + uy * (ay + by), 0.5 / cross(ax, ay, ux, uy)
    return (uy * a - ay * u) * half, (ax * u - ux * a) * half


@kernel
def _circumcentres(first: int, last: int, mesh: Mesh, centres: Floats) -> None:
    """Find each triangle's, seen from its first vertex."""
    for triangle in range(first, last):
        if not is_ghost(mesh, 4 * triangle):
            x, y = offset(mesh, 4 * triangle, 0.0, 0.0)
            bx, by = offset(mesh, 4 * triangle + 1, x, y)
            cx, cy = offset(mesh, 4 * triangle + 2, x, y)
            centres[triangle, 0], centres[triangle, 1] = _centre(bx, by, cx, cy)


@inlined
def _stolen_areas(mesh: Mesh, centres: Floats, x: float, y: float, rim: Integers, count: int, areas: Floats) -> float:
    """Fill in twice the area taken from each rim edge's origin. Return their sum, or 0 if rounding spoilt them."""
    edge = rim[count - 1]
    ax, ay = offset(mesh, edge, x, y)
    bx, by = offset(mesh, rim[0], x, y)
    start_x, start_y = _centre(ax, ay, bx, by)
    total, moment_x, moment_y, size = 0.0, 0.0, 0.0, 0.0
    for index in range(count):
        # The piece runs from one new Voronoi vertex, through the old ones around this sample, to the next.
        area, px, py = 0.0, 0.0, 0.0
        while True:
            qx, qy = offset(mesh, edge & ~3, x, y)
            qx, qy = qx + centres[unsigned(edge >> 2), 0] - start_x, qy + centres[unsigned(edge >> 2), 1] - start_y
            area, px, py = area + (qx * py - qy * px), qx, qy
            edge = following(edge)
            if edge == rim[index]:
                break
            edge = mesh.twins[unsigned(edge)]
        ax, ay = bx, by
        bx, by = offset(mesh, following(edge), x, y)
        end_x, end_y = _centre(ax, ay, bx, by)
        area = max(area + (end_x - start_x) * py - (end_y - start_y) * px, 0.0)
        areas[index], total, start_x, start_y = area, total + area, end_x, end_y
        moment_x, moment_y, size = moment_x + area * ax, moment_y + area * ay, size + area * (abs(ax) + abs(ay))
    # Sibson's weights average the samples' positions to the target's.
    return total if abs(moment_x) + abs(moment_y) < 1e-7 * size else 0.0


@kernel
def _sibson(
    mesh: Mesh, centres: Floats, xs: Floats, ys: Floats, found: Location, scratch: Scratch, areas: Floats,
    ends: Integers, first: int, starts: Integers, indices: Integers, weights: Floats,
) -> int:  # fmt: skip
    for packet in range(first, len(xs)):
        start = starts[packet]
        for lane in range(WIDTH):
            x, y = snapped(mesh, xs[packet, lane]), snapped(mesh, ys[packet, lane])
            count, total = 3, 0.0
            if found.edges[packet, lane] >= 0:
                count = dig_cavity(mesh, unsigned(found.edges[packet, lane]), x, y, scratch)
                total = _stolen_areas(mesh, centres, x, y, scratch.rim, count, areas)
            if start + count > len(indices):
                return packet
            if total > 0:
                share = 1 / total
                for index in range(count):
                    indices[unsigned(start + index), lane] = mesh.origins[unsigned(scratch.rim[index])]
                    weights[unsigned(start + index), lane] = areas[index] * share
            else:  # on a vertex or the hull, Sibson's weights are the linear ones
                count = 3
                for index in range(3):
                    indices[start + index, lane] = found.vertices[packet, index, lane]
                    weights[start + index, lane] = found.weights[packet, index, lane]
            ends[lane] = start + count
        starts[packet + 1] = pad_lanes(start, ends, indices, weights, 0.0)
    return len(xs)
