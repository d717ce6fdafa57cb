"""Closes the footprint at the limb of a full disc, where the Earth curves out of a sensor's view.

There, pixels are slivers that point outwards, and the image's stepped edge becomes a comb on the ground. The slots
between its teeth would be holes in the map. So each outermost sliver is widened into a tent, from its own sample down
to two samples farther in. As those are real samples, a tent smears nothing past the edge.

Positions on the chart are complex numbers here: x + 1j * y.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, Integers, Mask
from .links import ALL_LINKS, NEXT_LINE, NEXT_SAMPLE, PREVIOUS_LINE, PREVIOUS_SAMPLE, Spacing
from .pixels import Pixels

SLENDERNESS = 3.0  # a sliver is this many times as long as it is wide
ENLARGEMENT = 1.5  # and this many times as large as the median pixel
MIN_SLIVERS = 16  # fewer are no limb
TENT_SPREAD = 2.0  # half the width of a tent's base, in lengths of its sliver
MAX_WALK = 1000  # samples along the limb, to either end of a base
NEIGHBOURS = np.array([step for step in itertools.product((-1, 0, 1), repeat=2) if any(step)])
# For each of the image's axes: a step along it in (lines, samples), and the links ahead and behind.
AXES = (((0, 1), NEXT_SAMPLE, PREVIOUS_SAMPLE), ((1, 0), NEXT_LINE, PREVIOUS_LINE))


class _Slivers(NamedTuple):
    """Pixels at the limb."""

    places: Integers  # (slivers, 2) line and sample
    outwards: Array  # of length 1
    length: Floats
    width: Floats


class _Positions:
    """Looks up a swath's positions by (..., 2) lines and samples, which may lie beyond it."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self._x = x
        self._y = y

    def __call__(self, places: Integers) -> Array:
        """Return the positions, with NaN beyond the swath."""
        lines, samples = self._clipped(places)
        is_inside = (lines == places[..., 0]) & (samples == places[..., 1])
        return np.where(is_inside, self._x[lines, samples] + 1j * self._y[lines, samples], np.nan)

    def is_space(self, places: Integers) -> Mask:
        """Flag samples without a position, and places beyond an edge of the image that has none at both its ends."""
        lines, samples = self._clipped(places)
        beyond_line = (lines != places[..., 0]) & np.isnan(self._x[lines, 0]) & np.isnan(self._x[lines, -1])
        beyond_column = (samples != places[..., 1]) & np.isnan(self._x[0, samples]) & np.isnan(self._x[-1, samples])
        return np.asarray(np.isnan(self._x[lines, samples]) | beyond_line | beyond_column)

    def _clipped(self, places: Integers) -> Integers:
        return np.moveaxis(places.clip(0, np.subtract(self._x.shape, 1)), -1, 0)

    def around(self, places: Integers, slivers: _Slivers, numbers: Integers) -> tuple[Integers, Array]:
        """Return the neighbours of one place for each of some slivers, and their offsets in that sliver's own axes.

        The real part of an offset runs outwards from the sliver's sample, and the imaginary part to its left.
        """
        neighbours = places[:, None] + NEIGHBOURS
        offsets = self(neighbours) - self(slivers.places[numbers])[:, None]
        return neighbours, offsets / slivers.outwards[numbers, None]


def widened_at_limb(pixels: Pixels, x: Floats, y: Floats, links: Integers, spacing: Spacing) -> Pixels:
    """Return the pixels with tents in place of the slivers at a limb. `x`, `y` and `links` are (lines, samples)."""
    positions = _Positions(x, y)
    slivers = _find_slivers(positions, links, spacing)
    if len(slivers.places) < MIN_SLIVERS:
        return pixels
    left, right = (_end_of_base(positions, slivers, side) for side in (1, -1))
    # Half a sliver's length beyond its sample may be beyond the horizon, so the top is only half a width beyond.
    tents = np.column_stack([left, right, (0.5 - 0.5j) * slivers.width, (0.5 + 0.5j) * slivers.width])
    tents *= slivers.outwards[:, None]

    flat = np.ravel_multi_index(tuple(slivers.places.T), x.shape)
    corners, reach = pixels.corners.copy(), pixels.reach.copy()
    corners[flat, 0::2], corners[flat, 1::2] = tents.real, tents.imag
    reach[:, flat] = abs(tents.real).max(axis=1), abs(tents.imag).max(axis=1)
    return Pixels(corners, reach)


def _find_slivers(positions: _Positions, links: Integers, spacing: Spacing) -> _Slivers:
    """Find the large, thin pixels whose outer end faces space."""
    places = np.argwhere((links != 0) & (links != ALL_LINKS))
    own_links = links[tuple(places.T)]
    steps = []
    towards_space = np.zeros(len(places), np.complex128)
    for axis_step, link_ahead, link_behind in AXES:
        has_ahead, has_behind = own_links & link_ahead != 0, own_links & link_behind != 0
        ahead, behind = places + np.outer(has_ahead, axis_step), places - np.outer(has_behind, axis_step)
        step = (positions(ahead) - positions(behind)) / np.where(has_ahead & has_behind, 2, 1)
        towards_space += step * positions.is_space(places + axis_step) - step * positions.is_space(places - axis_step)
        steps.append(step)

    # The axes of the ellipse that the two steps span.
    along, across = steps
    elongation = along**2 + across**2
    total = abs(along) ** 2 + abs(across) ** 2
    length = np.sqrt((total + abs(elongation)) / 2)
    width = np.sqrt((total - abs(elongation)).clip(0) / 2)
    long_axis = np.exp(0.5j * np.angle(elongation))

    facing = (towards_space / long_axis).real
    is_large = length * width > ENLARGEMENT * spacing.along * spacing.across
    is_sliver = is_large & (length > SLENDERNESS * width) & (abs(facing) > length / 2)
    outwards = long_axis * np.sign(facing)
    return _Slivers(places[is_sliver], outwards[is_sliver], length[is_sliver], width[is_sliver])


def _end_of_base(positions: _Positions, slivers: _Slivers, side: int) -> Array:
    """Walk from sample to sample along the limb, and then inwards. Return where, in each sliver's own axes.

    `side` is 1 for the left, looking outwards, and -1 for the right.
    """
    places = slivers.places.copy()
    covered = np.zeros(len(places))
    walking: Integers = np.arange(len(places))
    for _ in range(MAX_WALK):
        neighbours, offsets = positions.around(places[walking], slivers, walking)
        length, width = slivers.length[walking, None], slivers.width[walking, None]
        gain = side * offsets.imag - covered[walking, None]
        advances = (gain > width / 4) & (gain < length)  # a longer step would cross a gap
        best = np.where(advances, abs(offsets.real + length), np.inf).argmin(axis=1)
        moves = np.flatnonzero(advances.any(axis=1))
        walking = walking[moves]
        places[walking] = neighbours[moves, best[moves]]
        covered[walking] += gain[moves, best[moves]]
        walking = walking[covered[walking] < TENT_SPREAD * slivers.length[walking]]
        if not walking.size:
            break
    # One step farther in, the footprint has no slots.
    everyone = np.arange(len(places))
    _, offsets = positions.around(places, slivers, everyone)
    return np.asarray(offsets[everyone, np.nan_to_num(offsets.real, nan=np.inf).argmin(axis=1)])
