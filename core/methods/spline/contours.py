"""Finds the two levels that enclose each node, between which a surface from contours has to stay."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.dependencies import require
from ...geometry.network import Network
from ...geometry.segment_tree import SegmentTree, tree_of
from ..barriers.barriers import NUDGE, SNAPPING
from .equations import Data
from .lattice import Lattice

# The pull to the middle of an interval. These were set on seven kinds of terrain, from a plain to a town.
NEARBY = 0.75  # gaps, over which the bending is averaged
PULL_PER_BEND = 15
LEAST_PULL = 50  # over the width of the part to the fourth, which leaves an even slope even


class Limits(NamedTuple):
    """The lowest and the highest value allowed at each flat node of a lattice. Either may be infinite."""

    low: Floats
    high: Floats
    widths: Floats  # how far apart the lines typically lie around the node's part of the ground, in steps
    lattice: Lattice
    lines: SegmentTree

    def applied(self, values: Floats, x: Floats, y: Floats) -> Floats:
        """Return values within the limits of their nearest nodes, unless a contour runs between the two."""
        nodes = self.lattice.nodes_near(x, y)
        limited = values.clip(self.low[nodes], self.high[nodes])
        moved = np.flatnonzero(limited != values)
        parted = moved[self.lines.first_met(x[moved], y[moved], *self.lattice.positions(nodes[moved])) >= 0]
        limited[parted] = values[parted]
        return limited

    def pull_to_middle(self, rough: Floats, gap: float) -> Data:
        """Return weak data that draw each node to the middle between its limits.

        Far from the lines, a height is as likely to be anywhere between its levels, whatever the slope at the lines.
        How far that is depends on how strongly `rough`, a surface at the flat nodes, bends nearby. `gap` is the
        typical distance between the lines.
        """
        lattice = self.lattice
        ndimage = require("scipy.ndimage")
        is_limited = (np.isfinite(self.high - self.low) & lattice.is_inside.ravel()).reshape(lattice.shape)
        nodes = np.flatnonzero(is_limited)

        def nearby_total(values: Floats) -> Floats:
            width = 2 * round(NEARBY * gap / lattice.step) + 1
            for _ in range(3):  # which is all but a Gaussian, and no slower for a wide one
                values = ndimage.uniform_filter(values, width, mode="constant")
            return np.asarray(values.ravel()[nodes])

        is_within_edge = ndimage.binary_erosion(lattice.is_inside)
        squared_bends = ndimage.laplace(rough.reshape(lattice.shape)) ** 2 * (is_limited & is_within_edge)
        mean_square = np.maximum(nearby_total(squared_bends), 0) / nearby_total(is_limited.astype(np.float64))
        intervals = self.high[nodes] - self.low[nodes]
        widths = np.maximum(self.widths[nodes], 2 * gap / lattice.step)  # a tiny ring is no reason for a peak
        weights = PULL_PER_BEND * mean_square / intervals**2 + LEAST_PULL / widths**4
        return Data(*lattice.positions(nodes), self.low[nodes] + intervals / 2, weights)


class Contours:
    """Level lines on a chart, as segments like those of `Lines`. They need not be closed or whole."""

    def __init__(self, segments: Floats) -> None:
        self.segments = segments
        self.levels = np.unique(segments[:, 0, 2])
        # Contours that were drawn from a raster have their vertices exactly on the links between its cells.
        extent = np.ptp(segments[:, :, :2], axis=(0, 1)).max()
        self._tree = tree_of(segments[:, :, :2] + np.multiply(NUDGE, SNAPPING * extent))
        network = Network.of(segments)
        self._loose_ends = network.nodes[network.is_loose_end]

    def limits_on(self, lattice: Lattice, rough: Floats) -> Limits:
        """Return the limits at each node: the levels around the part of the ground that it lies in.

        A part that only one level bounds is a summit or a hollow. `rough`, a surface at the flat nodes, tells which.
        """
        cut_east, cut_north = lattice.links_across(self._tree)
        own, beyond = _across(lattice, cut_east, cut_north)
        met = self._tree.first_met(*lattice.positions(own), *lattice.positions(beyond))
        own, beyond, levels = own[met >= 0], beyond[met >= 0], self.segments[met[met >= 0], 0, 2]
        east, north = lattice.open_links
        parts = lattice.parts(east & ~cut_east, north & ~cut_north, self._is_enclosed(lattice, own))

        count = int(parts.max()) + 1
        low: Floats = np.full(count, np.inf)
        high: Floats = np.full(count, -np.inf)
        np.minimum.at(low, parts[own], levels)
        np.maximum.at(high, parts[own], levels)
        rises = np.bincount(parts[own], rough[own] - rough[beyond], count) > 0
        has_one_level = low == high
        is_open = (low > high) | (np.arange(count) == 0)  # part 0 is all that is not enclosed
        below, above = self._next_levels(low)
        low, high = np.where(has_one_level & ~rises, below, low), np.where(has_one_level & rises, above, high)
        low[is_open], high[is_open] = -np.inf, np.inf
        return Limits(low[parts], high[parts], _widths(lattice, parts, own)[parts], lattice, self._tree)

    def _next_levels(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the levels below and above some. They are at least the usual interval away."""
        interval = np.median(np.diff(self.levels)) if self.levels.size > 1 else np.inf
        padded = np.concatenate([self.levels[:1] - interval, self.levels, self.levels[-1:] + interval])
        levels = levels.clip(self.levels[0], self.levels[-1])
        places = np.searchsorted(self.levels, levels)
        return np.minimum(padded[places], levels - interval), np.maximum(padded[places + 2], levels + interval)

    def _is_enclosed(self, lattice: Lattice, beside_lines: Integers) -> Mask:
        """Flag the nodes within the box of the lines whose nearest contour does not break off there.

        That closes the gaps in the lines and the edge of the sheet, through which the parts would run into each other.
        """
        if not beside_lines.size:
            return np.zeros(lattice.shape, np.bool_)
        west, south = self.segments[:, :, :2].min(axis=(0, 1)) + lattice.step / 4
        east, north = self.segments[:, :, :2].max(axis=(0, 1)) - lattice.step / 4

        def in_box(x: Floats, y: Floats) -> Mask:
            return np.asarray((x > west) & (x < east) & (y > south) & (y < north))

        is_enclosed = lattice.is_inside & in_box(*lattice.all_positions()).reshape(lattice.shape)
        x, y = self._loose_ends[in_box(*self._loose_ends.T) & lattice.holds(*self._loose_ends.T)].T
        if not x.size:
            return is_enclosed
        is_at_end = np.zeros(lattice.shape, np.bool_)
        is_at_end.flat[lattice.nine(lattice.nodes_near(x, y))] = True
        is_elsewhere = ~is_at_end
        is_elsewhere.flat[beside_lines] = False
        distance_transform = require("scipy.ndimage").distance_transform_edt
        rows, columns = distance_transform(is_elsewhere, return_distances=False, return_indices=True)
        return np.asarray(is_enclosed & ~is_at_end[rows, columns])


def _widths(lattice: Lattice, parts: Integers, beside_lines: Integers) -> Floats:
    """Return the width of each part in steps: four times its mean distance from the lines, as for a straight strip."""
    is_elsewhere = np.ones(lattice.shape, np.bool_)
    is_elsewhere.flat[beside_lines] = False
    distances = require("scipy.ndimage").distance_transform_edt(is_elsewhere).ravel() + 0.5
    return np.asarray(4 * np.bincount(parts, distances) / np.maximum(np.bincount(parts), 1))


def _across(lattice: Lattice, cut_east: Mask, cut_north: Mask) -> tuple[Integers, Integers]:
    """Return the nodes at either end of each cut link, once each way round."""
    western, southern = np.flatnonzero(cut_east), np.flatnonzero(cut_north)
    first, second = np.append(western, southern), np.append(western + 1, southern + lattice.shape[1])
    return np.append(first, second), np.append(second, first)
