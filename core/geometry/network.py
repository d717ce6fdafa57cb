"""Joins `segments` into a network in which they meet only at their ends."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from ..base.dependencies import require
from ..base.threads import Pool
from .segment_tree import tree_of
from .segments import between

MAX_ROUNDS = 6  # of splitting. A split moves a segment by up to the tolerance, which may make it meet another.


class Network(NamedTuple):
    """Segments that neither cross nor overlap, though several may join the same two nodes."""

    nodes: Floats  # (nodes, 2)
    ends: Integers  # (segments, 2): the node at either end
    values: Floats  # (segments, 2, further values)

    @property
    def segments(self) -> Floats:
        """Return the segments with their positions and their further values."""
        return np.concatenate([self.nodes.take(self.ends, axis=0), self.values], axis=2)

    @classmethod
    def of(cls, segments: Floats) -> Network:
        """Return the network of segments that meet only at their ends, and there exactly."""
        ends = (segments[:, :, 0] + 1j * segments[:, :, 1]).ravel()
        # Most segments start where the last ended, which halves the sorting.
        is_new = np.diff(ends, prepend=np.nan) != 0
        distinct, nodes = np.unique(ends[is_new], return_inverse=True)
        nodes = nodes[np.cumsum(is_new) - 1]
        return cls(np.column_stack([distinct.real, distinct.imag]), nodes.reshape(-1, 2), segments[:, :, 2:])

    @property
    def is_loose_end(self) -> Mask:
        """Flag the nodes at which only one segment ends."""
        return np.asarray(np.bincount(self.ends.ravel(), minlength=len(self.nodes)) == 1)

    def node_means(self) -> Floats:
        """Return the mean, at each node, of the first further value of the segments that have one there."""
        values = self.values[:, :, 0].ravel()
        nodes = self.ends.ravel()[np.isfinite(values)]
        totals = np.bincount(nodes, values[np.isfinite(values)], len(self.nodes))
        return np.asarray(totals / np.maximum(np.bincount(nodes, minlength=len(self.nodes)), 1))


def joined(segments: Floats, tolerance: float, pool: Pool) -> Network:
    """Split segments where they cross or touch. Ends within `tolerance` of each other become one node."""
    if not len(segments):
        return Network.of(segments)
    network, is_changed = _with_shared_nodes(segments, np.ones(len(segments), np.bool_), tolerance)
    for _ in range(MAX_ROUNDS):
        segments = network.segments
        numbers, positions = tree_of(segments).meetings(is_changed, tolerance, pool)
        if not numbers.size:
            break
        pieces, owners = _split(segments, numbers, positions)
        network, is_changed = _with_shared_nodes(pieces, np.isin(owners, numbers), tolerance)
    return network


def components(count: int, pairs: Integers) -> Integers:
    """Return a number for each of `count` things, which those that (links, 2) `pairs` connect have in common."""
    links = require("scipy.sparse").coo_matrix((np.ones(len(pairs), np.int8), tuple(pairs.T)), (count, count))
    return np.asarray(require("scipy.sparse.csgraph").connected_components(links, directed=False)[1])


def _with_shared_nodes(segments: Floats, is_changed: Mask, tolerance: float) -> tuple[Network, Mask]:
    """Merge the ends that lie close together, and drop the segments that are then left without a length.

    Also flag the segments that were changed before or are now.
    """
    positions, place_of_end, _ = Network.of(segments)
    tree = require("scipy.spatial").cKDTree(positions, balanced_tree=False, compact_nodes=False)
    node_of_place = components(len(positions), tree.query_pairs(tolerance, output_type="ndarray"))
    _, first_places = np.unique(node_of_place, return_index=True)
    ends = node_of_place[place_of_end]
    has_length = ends[:, 0] != ends[:, 1]
    is_moved = np.logical_or(*(first_places[ends] != place_of_end).T)
    values = segments[:, :, 2:].compress(has_length, axis=0)
    network = Network(positions.take(first_places, axis=0), ends.compress(has_length, axis=0), values)
    return network, (is_changed | is_moved)[has_length]


def _split(segments: Floats, numbers: Integers, positions: Floats) -> tuple[Floats, Integers]:
    """Split the segments with these `numbers` at (splits, 2) `positions`, which lie on them or all but.

    Return all pieces, and the segment that each is of.
    """
    start = segments[numbers, 0, :2]
    direction = segments[numbers, 1, :2] - start
    shares = ((positions - start) * direction).sum(axis=1) / (direction**2).sum(axis=1)
    new_points = between(segments[numbers], shares)
    new_points[:, :2] = positions

    whole = np.arange(len(segments))
    owners = np.concatenate([whole, numbers, whole])
    order = np.lexsort([np.concatenate([np.full(whole.size, -1), shares, np.full(whole.size, 2)]), owners])
    points = np.concatenate([segments[:, 0], new_points, segments[:, 1]])[order]
    is_piece = np.diff(owners[order]) == 0
    return np.stack([points[:-1][is_piece], points[1:][is_piece]], axis=1), owners[order][1:][is_piece]
