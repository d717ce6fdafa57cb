"""Applies a filter to a window of a raster, in which NaN stands for what is missing or beyond the border."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.jit import kernel, shared
from ...base.lanes import WIDTH, gather, load, packets, spread, store, unsigned
from .filters import Filter, fill_taps, tap_count

# How weights are taken: scaled to sum to one; as they are; or as those of a derivative, which sum to zero.
NORMALISED, AS_GIVEN, DERIVATIVE = range(3)


class Places(NamedTuple):
    """Targets in a window, whose samples lie at whole numbers, and how far each one's filter is widened."""

    rows: Floats
    columns: Floats
    row_scales: Floats
    column_scales: Floats


class Filters(NamedTuple):
    plain: Filter
    wide: Filter  # for an axis that shrinks
    mode: int

    def reach(self, scale: float) -> int:
        """Return how far from a target its taps can lie."""
        return math.ceil((self.wide if scale > 1 else self.plain).taps * scale / 2) + 1


def filter_cells(filters: Filters, planes: Floats, places: Places, patch: bool = True) -> Floats:
    """Return (bands, targets). Without `patch`, targets that would draw on a gap get NaN."""
    results = np.empty((len(planes), len(places.rows)))
    scales = (float(own.max(initial=1)) for own in (places.row_scales, places.column_scales))
    down, across = (np.empty((len(filters.plain.down), 2 * filters.reach(scale))) for scale in scales)
    _filter_cells(*filters.plain, *filters.wide, filters.mode, patch, planes, *places, down, across, results)
    return results


class Axis(NamedTuple):
    """The taps of each row, or each column, of a grid that is aligned with the raster."""

    firsts: Integers
    weights: Floats  # (targets, terms, taps)

    @classmethod
    def of(cls, plain: Floats, wide: Floats, positions: Floats, scale: float) -> Axis:
        table = wide if scale > 1 else plain
        axis = cls(np.empty(positions.size, np.int32), np.empty((positions.size, len(table), tap_count(table, scale))))
        _fill_axis(table, positions, scale, *axis)
        return axis


def filter_lattice(planes: Floats, rows: Axis, columns: Axis, normalise: bool) -> Floats:
    """Return (bands, rows, columns), with NaN where a target draws on a gap. Each axis is filtered in turn."""
    count, terms, taps = columns.weights.shape
    padded = packets(np.arange(count))
    across, totals = columns.weights[padded].transpose(0, 2, 3, 1).copy(), np.empty((0, terms, WIDTH))
    down = rows.weights
    if normalise and terms == 1:
        across, down = across / across.sum(axis=2, keepdims=True), down / down.sum(axis=2, keepdims=True)
    elif normalise and abs(down.sum(axis=2) @ columns.weights.sum(axis=2)[:: count // 8 + 1].T - 1).max() > 1e-12:
        totals = across.sum(axis=2)
    indices = (columns.firsts[padded][:, None] + np.arange(taps)[:, None]).astype(np.int32)
    results = np.empty((len(planes), len(down), *padded.shape))
    scratch = np.empty((taps, WIDTH)), np.empty((planes.shape[1] * terms, WIDTH))
    _filter_lattice(planes, rows.firsts, down, indices, across, totals, *scratch, results)
    return results.reshape(len(planes), len(down), -1)[:, :, :count]


@kernel
def _fill_axis(table: Floats, positions: Floats, scale: float, firsts: Integers, weights: Floats) -> None:
    for target in range(len(positions)):
        firsts[target] = fill_taps(table, positions[target], scale, weights[target])


@kernel
def _filter_lattice(
    planes: Floats, first_rows: Integers, down: Floats, indices: Integers, across: Floats, totals: Floats,
    taps: Floats, narrowed: Floats, results: Floats,
) -> None:  # fmt: skip
    terms = down.shape[1]
    for band in range(len(planes)):
        for packet in range(len(indices)):
            for line in range(planes.shape[1]):
                for tap in range(len(taps)):
                    store(taps, tap, gather(planes[band, line], indices[packet], tap))
                for term in range(terms):
                    weights, total = across[packet, term], spread(0.0)
                    for tap in range(len(taps)):
                        total = total + load(weights, tap) * load(taps, tap)
                    store(narrowed, line * terms + term, total)
            for row in range(len(down)):
                total, start = spread(0.0), first_rows[row] * terms
                for tap in range(unsigned(down.shape[2])):
                    for term in range(unsigned(terms)):
                        total = total + down[row, term, tap] * load(narrowed, start)
                        start += 1
                if len(totals):
                    whole = spread(0.0)
                    for term in range(terms):
                        for tap in range(down.shape[2]):
                            whole = whole + down[row, term, tap] * load(totals[packet], term)
                    total = total / whole
                store(results[band, row], packet, total)


@shared
def _patched(
    plane: Floats, top: int, left: int, down: Floats, across: Floats, rows: int, columns: int
) -> tuple[float, float]:
    """Return the weighted sum of deviations from a local mean, and that mean, for which missing samples are taken.

    Scaling the other weights up instead could divide by almost nothing, as kernels have negative lobes.
    """
    total, present, mean, size = 0.0, 0.0, 0.0, 0.0
    for row in range(rows):
        for column in range(columns):
            value, weight = plane[top + row, left + column], 0.0
            if not math.isnan(value):
                for term in range(len(down)):
                    weight += down[term, row] * across[term, column]
                total, present = total + weight * value, present + weight
                mean, size = mean + (abs(weight) + 1e-30) * value, size + (abs(weight) + 1e-30)
    return total - present * mean / size, mean / size


@kernel
def _filter_cells(
    plain_across: Floats, plain_down: Floats, wide_across: Floats, wide_down: Floats, mode: int, patch: bool,
    planes: Floats, at_rows: Floats, at_columns: Floats, row_scales: Floats, column_scales: Floats,
    down: Floats, across: Floats, results: Floats,
) -> None:  # fmt: skip
    for target in range(len(at_rows)):
        table, scale = wide_down if row_scales[target] > 1 else plain_down, row_scales[target]
        top, rows = fill_taps(table, at_rows[target], scale, down), tap_count(table, scale)
        table, scale = wide_across if column_scales[target] > 1 else plain_across, column_scales[target]
        left, columns = fill_taps(table, at_columns[target], scale, across), tap_count(table, scale)
        whole = 0.0
        for term in range(len(down)):
            one, other = 0.0, 0.0
            for row in range(rows):
                one += down[term, row]
            for column in range(columns):
                other += across[term, column]
            whole += one * other
        norm, gain = whole if mode == NORMALISED else 1.0, whole if mode == AS_GIVEN else 1.0 * (mode == NORMALISED)
        for band in range(len(planes)):
            total = 0.0
            for term in range(len(down)):
                for row in range(rows):
                    line = 0.0
                    for column in range(columns):
                        line += across[term, column] * planes[band, unsigned(top + row), unsigned(left + column)]
                    total += down[term, row] * line
            total /= norm
            if patch if math.isnan(total) else mode == DERIVATIVE:
                total, mean = _patched(planes[band], top, left, down, across, rows, columns)
                total = total / norm + gain * mean
            results[band, target] = total
