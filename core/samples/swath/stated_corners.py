"""The corners that come with some swaths, as (2, 4, ...): x and y of the four corners of each pixel."""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Floats, Integers, Mask, stratified_indices
from ...base.jit import kernel
from ...geometry.charts import Atlas, atlas_for
from ...geometry.crs import Crs, is_geographic, units_per_turn
from ...geometry.planning import DataExtent, Probes

PROBES = 2000  # pixels that show the order of the corners, and the default cell size
INNER_PIXELS = 20_000  # that are added to the outline, since a world map's edge may run through the swath
ROUND_ORDERS = ((0, 1, 2, 3), (0, 1, 3, 2), (0, 2, 1, 3))
STRAY_RATIO = 10  # a corner is wrong if it is over this many times as far from the centre as the nearer ones


def in_round_order(corners: Floats, x: Floats, y: Floats, crs: Crs | None) -> Floats:
    """Return the corners in an order that goes round each pixel. Some products list them row by row."""
    probed = _probed(corners, x, y, crs)
    if not probed.size:
        return corners
    atlas = atlas_for(x.take(probed), y.take(probed), crs)
    own = corners.reshape(2, 4, -1).take(probed, axis=2)
    placed = [chart_x + 1j * chart_y for chart_x, chart_y in atlas.place_samples(*own)]
    order = max(ROUND_ORDERS, key=lambda order: np.nansum([_areas(on_chart[list(order)]) for on_chart in placed]))
    return corners if order == ROUND_ORDERS[0] else corners.take(order, axis=1)


def are_usable(corners: Floats, x: Floats, y: Floats, crs: Crs | None) -> Mask:
    """Flag the pixels whose corners are all known and near their centre. `corners` is (2, 4, pixels)."""
    usable = np.empty(x.size, np.bool_)
    _check(corners, x, y, units_per_turn(crs) if is_geographic(crs) else 0.0, usable)
    return usable


def extent_of_corners(corners: Floats, x: Floats, y: Floats, crs: Crs | None, atlas: Atlas) -> DataExtent | None:
    """Return the outline and the sizes of the pixels at (lines, samples) x and y; None if none is usable."""
    probed = _probed(corners, x, y, crs)
    if not probed.size:
        return None
    flat = corners.reshape(2, 4, -1)
    probes = []
    placed_corners = list(atlas.place_samples(*flat.take(probed, axis=2)))
    for chart_number, on_chart, chart_x, chart_y in atlas.place_targets(x.take(probed), y.take(probed)):
        corner_x, corner_y = placed_corners[chart_number]
        sides = np.sqrt(_areas((corner_x + 1j * corner_y)[:, on_chart]))
        probes.append(Probes(atlas.charts[chart_number], chart_x, chart_y, spacing=sides, share=sides))

    outlined = _usable_among(np.union1d(_outermost(corners, x), probed), corners, x, y, crs)
    outline_x, outline_y = flat.take(outlined, axis=2)
    if is_geographic(crs):
        turn = units_per_turn(crs)
        steps = (outline_x - np.roll(outline_x, 1, axis=0) + turn / 2) % turn - turn / 2
        circles_pole = abs(steps.sum(axis=0)) > turn / 2
        pole_y = np.copysign(turn / 4, outline_y[0, circles_pole])
        outline_x, outline_y = np.append(outline_x, np.zeros(pole_y.size)), np.append(outline_y, pole_y)
    return DataExtent(outline_x.ravel(), outline_y.ravel(), probes)


def _outermost(corners: Floats, x: Floats) -> Integers:
    """Return the pixels at the swath's edges, those that reach farthest in y on each line, and some from all over."""
    is_located = np.pad(np.isfinite(x), 1)
    is_inner = is_located[:-2, 1:-1] & is_located[2:, 1:-1] & is_located[1:-1, :-2] & is_located[1:-1, 2:]
    is_chosen = ~is_inner
    is_chosen.flat[stratified_indices(x.size, INNER_PIXELS)] = True
    for corner_y in corners[1]:
        for extreme in (np.fmin, np.fmax):
            is_chosen |= corner_y == extreme.reduce(corner_y, axis=1, keepdims=True)
    return np.flatnonzero(is_chosen)


def _probed(corners: Floats, x: Floats, y: Floats, crs: Crs | None) -> Integers:
    located = np.flatnonzero(np.isfinite(x + corners[0, 0]))
    return _usable_among(located[stratified_indices(located.size, PROBES)], corners, x, y, crs)


def _usable_among(samples: Integers, corners: Floats, x: Floats, y: Floats, crs: Crs | None) -> Integers:
    own = corners.reshape(2, 4, -1).take(samples, axis=2)
    return np.asarray(samples[are_usable(own, x.take(samples), y.take(samples), crs)])


def _areas(corners: Floats) -> Floats:
    """Return half the cross product of the diagonals of (4, pixels) corners, which are x + 1j * y."""
    return np.asarray(abs(((corners[2] - corners[0]).conj() * (corners[3] - corners[1])).imag) / 2)


@kernel
def _check(corners: Floats, x: Floats, y: Floats, turn: float, usable: Mask) -> None:
    """Compare the corners' distances from the centre. `turn` is 360 degrees in their unit, or 0 on a plane."""
    for pixel in range(len(x)):
        shrinking = math.cos(y[pixel] * math.tau / turn) if turn else 1.0
        farthest = second = total = 0.0
        for corner in range(4):
            dx = corners[0, corner, pixel] - x[pixel]
            dy = corners[1, corner, pixel] - y[pixel]
            if turn:
                dx = (dx - turn * np.rint(dx / turn)) * shrinking
            square = dx * dx + dy * dy
            total += square
            second = max(second, min(square, farthest))
            farthest = max(farthest, square)
        nearer_two = total - farthest - second
        is_on_globe = not turn or farthest < (turn / 8) ** 2
        usable[pixel] = is_on_globe and farthest <= STRAY_RATIO**2 * nearer_two  # false for NaN
