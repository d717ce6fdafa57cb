"""The triangulation of samples and lines, cut open along the faults."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...base.arrays import Array, Floats, Integers, Mask
from ...base.dependencies import require
from ...base.threads import Pool
from ...geometry.hilbert import hilbert_order
from ...geometry.network import Network, components, joined
from ...geometry.segments import clipped, lengths_of, subdivided
from ...geometry.triangulation.constraints import NO_WALL, constrained
from ...geometry.triangulation.delaunay import triangulate
from .barriers import Barriers

# Lines are cut into pieces of so many sample spacings, so that each triangle depends only on what lies near.
BREAKLINE_PIECE, FAULT_PIECE = 4, 1
MOST_PIECES = 1_000_000  # of either kind
NO_SAMPLE = -1


class CutMesh:
    """A constrained triangulation, in which a vertex on a fault has a copy for each side.

    The samples at `x` and `y` are in a spatial order. Faults count only within an `outline` of half-planes, which holds
    all samples. `corners` are (count, 2) further vertices without a value.

    Attributes:
        mesh: the triangulation.
        x, y: its vertices on the chart.
        samples: the sample at each vertex, or `NO_SAMPLE`.
        heights: that of the breakline through each vertex, or NaN.
    """

    def __init__(self, x: Floats, y: Floats, barriers: Barriers, outline: Floats, corners: Floats, pool: Pool) -> None:
        network = _network(barriers, outline, pool)
        further = np.concatenate([network.nodes, corners])
        order, further_x, further_y = hilbert_order(further[:, 0], further[:, 1], pool)
        self.x, self.y = np.append(x, further_x), np.append(y, further_y)
        self.samples: Integers = np.arange(self.x.size, dtype=np.int32)
        self.samples[x.size :] = NO_SAMPLE
        vertex_of_node = x.size + np.argsort(order)

        is_fault = np.isnan(network.values[:, 0, 0])
        walls = _distinct_walls(network.ends, is_fault)
        self.mesh = constrained(triangulate(self.x, self.y), vertex_of_node[network.ends[walls]])
        self._is_inside: Mask = self.mesh.origins[3::4] == 0  # for each triangle
        edges = np.flatnonzero(self.mesh.walls != NO_WALL)
        segments = walls[self.mesh.walls[edges]]
        if is_fault.any():
            self._leave_out_slivers(outline, barriers.tolerance)
            self._cut_along(edges[is_fault[segments]])
        on_breakline = ~is_fault[segments] & self._is_inside[edges >> 2]
        self.heights = self._heights(network, edges[on_breakline], segments[on_breakline])

    def _leave_out_slivers(self, outline: Floats, tolerance: float) -> None:
        """Disregard the triangles between the ends of faults just beyond the outline, which would join their sides."""
        corners = self.mesh.origins.reshape(-1, 4)[:, :3]
        suspects = np.flatnonzero(self._is_inside & (self.samples[corners] == NO_SAMPLE).all(axis=1))
        centres = np.stack([self.x[corners[suspects]].mean(axis=1), self.y[corners[suspects]].mean(axis=1)])
        for a, b, c in outline:
            self._is_inside[suspects[a * centres[0] + b * centres[1] + c > tolerance / 2]] = False

    def _cut_along(self, fault_edges: Integers) -> None:
        """Give a new vertex to each fan of triangles that lies between the faults around a vertex."""
        origins, twins = self.mesh.origins, self.mesh.twins
        is_on_fault = np.zeros(self.x.size + 1, np.bool_)  # the last is for the vertex at infinity
        is_on_fault[origins[fault_edges]] = True
        is_corner = np.repeat(self._is_inside, 4) & (np.arange(origins.size) & 3 != 3)
        corners = np.flatnonzero(is_corner & is_on_fault[origins])  # each is the half-edge that starts there
        is_open = is_corner[twins[corners]] & ~np.isin(corners, fault_edges)
        next_corners = np.searchsorted(corners, _following(twins[corners[is_open]]))
        fans = components(corners.size, np.column_stack([np.flatnonzero(is_open), next_corners]))

        copied = origins[corners[np.unique(fans, return_index=True)[1]]]
        origins[corners] = self.x.size + fans
        # A target on the hull may be found from outside, so the triangles there take over the new vertices too.
        rim = np.flatnonzero(is_corner)
        rim = rim[~is_corner[twins[rim]]]
        origins[twins[rim]], origins[_following(twins[rim])] = origins[_following(rim)], origins[rim]

        def extended(values: Array) -> Array:
            return np.concatenate([values, values[copied]])

        self.x, self.y, self.samples = extended(self.x), extended(self.y), extended(self.samples)
        self.mesh = self.mesh._replace(points=extended(self.mesh.points))

    def _heights(self, network: Network, edges: Integers, segments: Integers) -> Floats:
        """Return the height at both ends of some half-edges, which lie on these segments, and NaN at other vertices."""
        heights = np.full(self.x.size, np.nan)
        first, last = network.ends[segments].T
        node_x, node_y = network.nodes.T
        node_heights = network.node_means()
        start_x, start_y, start_height = node_x[first], node_y[first], node_heights[first]
        dx, dy = node_x[last] - start_x, node_y[last] - start_y
        rise = (node_heights[last] - start_height) / (dx * dx + dy * dy)
        for vertices in (self.mesh.origins[edges], self.mesh.origins[_following(edges)]):
            along = (self.x[vertices] - start_x) * dx + (self.y[vertices] - start_y) * dy
            heights[vertices] = start_height + rise * along
        return heights

    @property
    def has_value(self) -> Mask:
        """Flag the vertices that are samples or lie on a breakline."""
        return (self.samples != NO_SAMPLE) | np.isfinite(self.heights)

    def links(self, around: Mask) -> Any:
        """Return the lengths of the edges at the flagged vertices, as a symmetric sparse matrix."""
        corners = self.mesh.origins.reshape(-1, 4)[self._is_inside, :3]
        corners = corners[around[corners].any(axis=1)]
        starts, ends = corners.ravel(), corners[:, [1, 2, 0]].ravel()
        lengths = np.hypot(self.x[starts] - self.x[ends], self.y[starts] - self.y[ends])
        one_way = require("scipy.sparse").csr_matrix((lengths, (starts, ends)), (self.x.size, self.x.size))
        return one_way.maximum(one_way.T)

    def nearest_with_value(self) -> Integers:
        """Return the nearest vertex with a value by way of the edges, for each vertex; -1 if faults cut it off."""
        has_value = self.has_value
        nearest = np.where(has_value, np.arange(has_value.size), -1)
        links = self.links(~has_value)
        sources = np.flatnonzero(has_value & (np.diff(links.indptr) > 0))
        if sources.size:
            dijkstra = require("scipy.sparse.csgraph").dijkstra
            *_, reached_from = dijkstra(links, indices=sources, min_only=True, return_predecessors=True)
            nearest[~has_value] = np.maximum(reached_from[~has_value], -1)
        return nearest


def _following(edges: Integers) -> Integers:
    """Return the next half-edge in the triangle of each."""
    return np.where(edges & 3 == 2, edges - 2, edges + 1)


def _network(barriers: Barriers, outline: Floats, pool: Pool) -> Network:
    """Return all lines in short pieces. Faults have NaN for a height, and end just beyond the outline."""
    breaklines = _in_pieces(barriers.breaklines, BREAKLINE_PIECE * barriers.spacing)
    if not len(barriers.faults):
        return Network.of(breaklines)
    faults = clipped(barriers.faults, outline - [0, 0, 2 * barriers.tolerance])
    pieces = np.concatenate([breaklines, _in_pieces(faults, FAULT_PIECE * barriers.spacing)])
    return joined(pieces, barriers.tolerance / 1000, pool)  # which leaves the faults their nudge


def _in_pieces(segments: Floats, longest: float) -> Floats:
    return subdivided(segments, max(longest, float(lengths_of(segments).sum()) / MOST_PIECES))


def _distinct_walls(ends: Integers, is_fault: Mask) -> Integers:
    """Return one of the segments between each two nodes. A fault goes before a breakline."""
    faults_first = np.argsort(~is_fault, kind="stable")
    low, high = np.sort(ends[faults_first], axis=1).astype(np.int64).T
    return faults_first[np.unique(low << 32 | high, return_index=True)[1]]
