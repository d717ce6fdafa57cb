"""Applies a method's weights to all bands, so that a missing sample never contributes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Floats, Integers, Mask
from ..base.threads import Pool
from ..geometry.search import EVERY_SAMPLE
from ..samples.layout import Samples
from .coverage import BandGroup, Coverage, group_bands
from .encoding import Encoding
from .stencil import Stencil
from .weights import Estimator, Targets, Weigher


@dataclass
class Canvas:
    """A tile being filled, with its cells in flat order."""

    values: Array  # (bands, cells), in the output's data type
    # The further rasters, as (bands, cells), each with the function that makes it from estimates and standard errors.
    extras: list[tuple[Floats, Callable[[Floats, Floats], Floats]]]
    filled: Mask  # (cells,): those with a value in any band


class _Frame(NamedTuple):
    """The bands that lie on the same samples. That is all of them, unless a swath's positions differ by band."""

    groups: list[BandGroup]
    usable_in_any_band: Mask


class StencilApplier:
    """Fills the cells that belong to one chart, from the samples on it.

    `limits` holds each band's lowest and highest allowed estimate. `max_distance` is on the ground.
    """

    def __init__(
        self,
        samples: Samples,
        weigh: Weigher,
        encoding: Encoding,
        max_distance: float | None,
        limits: Sequence[tuple[float, float]],
        pool: Pool,
    ) -> None:
        self._samples = samples
        self._weigh = weigh
        self._encoding = encoding
        self._limits = limits
        self._coverage = Coverage(samples, max_distance, pool)
        groups_by_frame = defaultdict(list)
        for group in group_bands(samples.bands):
            groups_by_frame[samples.frame_of(group.usable)].append(group)
        self._frames = [_Frame(groups, _usable_in_any(groups)) for groups in groups_by_frame.values()]

    def fill(self, canvas: Canvas, cells: Integers, x: Floats, y: Floats) -> None:
        """Write the estimates for `cells`, flat indices into the canvas, with centres `x`, `y` on the chart."""
        for frame in self._frames:
            self._fill_frame(frame, canvas, cells, x, y)

    def _fill_frame(self, frame: _Frame, canvas: Canvas, cells: Integers, x: Floats, y: Floats) -> None:
        """Weigh the samples once for all the bands, then again only where a band's own gaps make a difference."""
        inside, targets = self._coverage.targets(x, y, frame.usable_in_any_band)
        if not inside.size:
            return
        if inside.size < cells.size:
            cells = cells[inside]
        stencil = self._weigh(targets)
        if stencil.empty is None:
            canvas.filled[cells] = True
        else:
            canvas.filled[cells[~_unpacked(stencil.empty, cells.size)]] = True
        for group in frame.groups:
            self._apply(stencil, group.numbers, canvas, cells)
            has_own_gaps = group.usable.size and group.usable is not frame.usable_in_any_band
            if has_own_gaps:
                affected = np.flatnonzero(_unpacked(self._affected_by_gaps(targets, stencil, group.usable), cells.size))
                if affected.size:
                    self._refill(group, canvas, cells[affected], targets.x.take(affected), targets.y.take(affected))

    def _affected_by_gaps(self, targets: Targets, stencil: Estimator, usable: Mask) -> Mask:
        """Flag the targets that draw on a sample outside `usable`, or that the usable ones do not cover."""
        covered = usable[targets.home] & self._coverage.within_reach(targets.x, targets.y, usable)
        return stencil.draws_on_unusable(usable) | ~covered

    def _refill(self, group: BandGroup, canvas: Canvas, cells: Integers, x: Floats, y: Floats) -> None:
        """Estimate some cells again, from only the samples that this group of bands has."""
        self._erase(group.numbers, canvas, cells)
        inside, targets = self._coverage.targets(x, y, group.usable)
        if inside.size:
            self._apply(self._weigh(targets), group.numbers, canvas, cells[inside])

    def _erase(self, band_numbers: list[int], canvas: Canvas, cells: Integers) -> None:
        bands = np.array(band_numbers)[:, None]
        canvas.values[bands, cells] = self._encoding.blank(())
        for extra, _ in canvas.extras:
            extra[bands, cells] = np.nan

    def _apply(self, stencil: Estimator, band_numbers: list[int], canvas: Canvas, cells: Integers) -> None:
        with_error = bool(canvas.extras)
        for number in band_numbers:
            band = self._samples.bands[number]
            # Merging repeats can turn a chunk's whole numbers into fractions, which are to be rounded.
            fits_output_type = np.can_cast(band.values.dtype, self._encoding.dtype)
            if self._encoding.verbatim and fits_output_type and isinstance(stencil, Stencil):
                stencil.copy_first(band, canvas.values[number], cells)
                continue
            estimates, errors = stencil.evaluate(number, band, self._limits[number], with_error)
            self._encoding.put(canvas.values[number], cells, estimates.reshape(-1))
            if errors is not None:
                for extra, derive in canvas.extras:
                    extra[number][cells] = _unpacked(derive(estimates, errors), cells.size)
        if stencil.empty is not None:
            self._erase(band_numbers, canvas, cells[_unpacked(stencil.empty, cells.size)])


def _usable_in_any(groups: list[BandGroup]) -> Mask:
    """Flag the samples that have a value in at least one band."""
    masks = [group.usable for group in groups]
    if not all(mask.size for mask in masks):  # an empty mask stands for every sample
        return EVERY_SAMPLE
    return masks[0] if len(masks) == 1 else np.logical_or.reduce(masks)


def _unpacked(packed: Array, count: int) -> Array:
    """Flatten (packets, WIDTH) to `count` targets, without the padding of the last packet."""
    return packed.reshape(-1)[:count]
