"""Applies a filter to a window of a raster, in which NaN stands for what is missing or beyond the border."""

from __future__ import annotations

import math
from typing import NamedTuple, Union

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.jit import kernel, shared
from ...base.lanes import WIDTH, gather, load, packets, spread, store, unsigned
from .filters import Filter, fill_taps, tap_count

# How weights are taken: scaled to sum to one; as they are; or as those of a derivative, which sum to zero.
NORMALISED, AS_GIVEN, DERIVATIVE = range(3)

Cells = Union[Mask, tuple[Integers, ...]]  # some cells of a rectangle: flagged, or by their rows and columns


class Places(NamedTuple):
    """Where targets lie in a raster, whose samples are at whole numbers, and how far each one's filter is widened."""

    rows: Floats
    columns: Floats
    row_scales: Floats
    column_scales: Floats

    def select(self, targets: Cells | tuple[slice, slice]) -> Places:
        """Return the places of some of the targets."""
        return Places._make(field[targets] for field in self)


class Filters(NamedTuple):
    """A filter in both of its forms, and how its weights are taken."""

    plain: Filter
    wide: Filter  # for an axis that shrinks
    mode: int  # NORMALISED, AS_GIVEN or DERIVATIVE

    def reach(self, scale: float) -> int:
        """Return how many samples from a target its taps can lie, when it is widened `scale` times."""
        return math.ceil((self.wide if scale > 1 else self.plain).taps * scale / 2) + 1


def filter_cells(filters: Filters, planes: Floats, places: Places, fill_gaps: bool = True) -> Floats:
    """Filter (bands, rows, columns) `planes` at flat `places`, one by one, and return (bands, targets).

    With `fill_gaps`, a missing sample counts as the mean of the other taps. Without, its targets get NaN.
    """
    plain, wide, mode = filters
    terms = len(plain.down)
    row_weights = np.empty((terms, 2 * filters.reach(float(places.row_scales.max(initial=1)))))
    column_weights = np.empty((terms, 2 * filters.reach(float(places.column_scales.max(initial=1)))))
    results = np.empty((len(planes), len(places.rows)))
    _filter_cells(
        plain.across, plain.down, wide.across, wide.down, mode, fill_gaps,
        planes, places.rows, places.columns, places.row_scales, places.column_scales,
        row_weights, column_weights, results,
    )  # fmt: skip
    return results


class Axis(NamedTuple):
    """The taps of each row, or each column, of a grid that is aligned with the raster."""

    first_taps: Integers  # (targets,): the sample that each one's taps start at
    weights: Floats  # (targets, terms, taps)

    @classmethod
    def of(cls, plain: Floats, wide: Floats, positions: Floats, scale: float, origin: int) -> Axis:
        """Weigh the taps of targets at `positions` in the raster, by the `plain` or the `wide` table of this axis.

        The taps are counted from the sample `origin`, at which the window starts.
        """
        table = wide if scale > 1 else plain
        first_taps = np.empty(positions.size, np.int32)
        weights = np.empty((positions.size, len(table), tap_count(table, scale)))
        _fill_axis(table, positions, scale, first_taps, weights)
        return cls(first_taps - np.int32(origin), weights)


def filter_lattice(planes: Floats, rows: Axis, columns: Axis, normalise: bool) -> Floats:
    """Filter (bands, rows, columns) `planes` along each axis in turn, at every crossing of `rows` and `columns`.

    Return (bands, target rows, target columns), with NaN where a target draws on a gap.
    """
    column_count, terms, taps = columns.weights.shape
    column_packets = packets(np.arange(column_count))
    across = columns.weights[column_packets].transpose(0, 2, 3, 1).copy()  # (packets, terms, taps, WIDTH)
    down = rows.weights
    across_sums = np.empty((0, terms, WIDTH))  # stays empty unless the kernel has to normalise
    if normalise and terms == 1:
        across = across / across.sum(axis=2, keepdims=True)
        down = down / down.sum(axis=2, keepdims=True)
    elif normalise and not _sum_to_one(rows, columns):
        across_sums = across.sum(axis=2)

    indices = (columns.first_taps[column_packets][:, None] + np.arange(taps)[:, None]).astype(np.int32)
    # The kernel writes down the columns. Rows of a power of two in length would all compete for one set of the cache.
    padded_packets = len(column_packets) | 1
    results = np.empty((len(planes), len(down), padded_packets, WIDTH))
    tap_values = np.empty((taps, WIDTH))
    filtered_lines = np.empty((planes.shape[1] * terms, WIDTH))
    _filter_lattice(planes, rows.first_taps, down, indices, across, across_sums, tap_values, filtered_lines, results)
    return results.reshape(len(planes), len(down), -1)[:, :, :column_count]


def _sum_to_one(rows: Axis, columns: Axis) -> bool:
    """Tell whether the targets' weights sum to one already, judging by up to eight columns."""
    column_sums = columns.weights.sum(axis=2)[:: len(columns.weights) // 8 + 1]
    sums = rows.weights.sum(axis=2) @ column_sums.T
    return not abs(sums - 1).max() > 1e-12


@kernel
def _fill_axis(table: Floats, positions: Floats, scale: float, first_taps: Integers, weights: Floats) -> None:
    """Run `fill_taps` for each position."""
    for target in range(len(positions)):
        first_taps[target] = fill_taps(table, positions[target], scale, weights[target])


@kernel
def _filter_lattice(
    planes: Floats, first_rows: Integers, down: Floats, indices: Integers, across: Floats, across_sums: Floats,
    tap_values: Floats, filtered_lines: Floats, results: Floats,
) -> None:  # fmt: skip
    """Compute Σ down * (Σ across * value) over terms and taps, for a packet of target columns at a time.

    Unless `across_sums` is empty, divide by the sum of the weights. `tap_values` and `filtered_lines` are scratch.
    """
    terms = down.shape[1]
    for band in range(len(planes)):
        for packet in range(len(indices)):
            for line in range(planes.shape[1]):
                for tap in range(len(tap_values)):
                    store(tap_values, tap, gather(planes[band, line], indices[packet], tap))
                for term in range(terms):
                    weights = across[packet, term]
                    total = spread(0.0)
                    for tap in range(len(tap_values)):
                        total = total + load(weights, tap) * load(tap_values, tap)
                    store(filtered_lines, line * terms + term, total)
            for row in range(len(down)):
                total = spread(0.0)
                slot = first_rows[row] * terms
                for tap in range(unsigned(down.shape[2])):
                    for term in range(unsigned(terms)):
                        total = total + down[row, term, tap] * load(filtered_lines, slot)
                        slot += 1
                if len(across_sums):
                    weight_sum = spread(0.0)
                    for term in range(terms):
                        for tap in range(down.shape[2]):
                            weight_sum = weight_sum + down[row, term, tap] * load(across_sums[packet], term)
                    total = total / weight_sum
                store(results[band, row], packet, total)


@shared
def _deviations_and_mean(
    plane: Floats, top: int, left: int, down: Floats, across: Floats, rows: int, columns: int
) -> tuple[float, float]:
    """Return Σ w (z - m) and the local mean m = Σ |w| z / Σ |w|, over the taps that have a value.

    Missing samples thus count as m. Scaling the other weights up instead could divide by almost nothing,
    as kernels have negative lobes.
    """
    weighted_sum = 0.0
    weight_sum = 0.0
    absolute_weighted_sum = 0.0
    absolute_weight_sum = 0.0
    for row in range(rows):
        for column in range(columns):
            value = plane[top + row, left + column]
            if not math.isnan(value):
                weight = 0.0
                for term in range(len(down)):
                    weight += down[term, row] * across[term, column]
                absolute_weight = abs(weight) + 1e-30  # there is a mean even if every weight is zero
                weighted_sum += weight * value
                weight_sum += weight
                absolute_weighted_sum += absolute_weight * value
                absolute_weight_sum += absolute_weight
    deviations = weighted_sum - weight_sum * absolute_weighted_sum / absolute_weight_sum
    return deviations, absolute_weighted_sum / absolute_weight_sum


@kernel
def _filter_cells(
    plain_across: Floats, plain_down: Floats, wide_across: Floats, wide_down: Floats, mode: int, fill_gaps: bool,
    planes: Floats, target_rows: Floats, target_columns: Floats, row_scales: Floats, column_scales: Floats,
    down: Floats, across: Floats, results: Floats,
) -> None:  # fmt: skip
    """Compute Σ down * across * value over terms and taps, for each target and band.

    `down` and `across` are scratch for one target's weights.
    """
    for target in range(len(target_rows)):
        scale = row_scales[target]
        table = wide_down if scale > 1 else plain_down
        top = fill_taps(table, target_rows[target], scale, down)
        rows = tap_count(table, scale)

        scale = column_scales[target]
        table = wide_across if scale > 1 else plain_across
        left = fill_taps(table, target_columns[target], scale, across)
        columns = tap_count(table, scale)

        weight_sum = 0.0
        for term in range(len(down)):
            down_sum = 0.0
            for row in range(rows):
                down_sum += down[term, row]
            across_sum = 0.0
            for column in range(columns):
                across_sum += across[term, column]
            weight_sum += down_sum * across_sum
        divisor = weight_sum if mode == NORMALISED else 1.0
        # The gain is what the filter makes of a constant 1.
        if mode == AS_GIVEN:
            gain = weight_sum
        elif mode == NORMALISED:
            gain = 1.0
        else:
            gain = 0.0

        for band in range(len(planes)):
            total = 0.0
            for term in range(len(down)):
                for row in range(rows):
                    row_total = 0.0
                    for column in range(columns):
                        row_total += across[term, column] * planes[band, unsigned(top + row), unsigned(left + column)]
                    total += down[term, row] * row_total
            total /= divisor
            # A derivative is always taken of the deviations, so that a constant adds nothing to it.
            uses_deviations = fill_gaps if math.isnan(total) else mode == DERIVATIVE
            if uses_deviations:
                deviations, mean = _deviations_and_mean(planes[band], top, left, down, across, rows, columns)
                total = deviations / divisor + gain * mean
            results[band, target] = total
