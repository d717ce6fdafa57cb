"""Applies a method's weights to all bands, so that a missing sample never contributes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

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

    values: Array
    errors: Floats | None
    filled: Mask


class StencilApplier:
    """Fills the cells that belong to one chart."""

    def __init__(
        self,
        sheet: Samples,
        weigh: Weigher,
        encoding: Encoding,
        max_distance: float | None,
        limits: Sequence[tuple[float, float]],
        pool: Pool,
    ) -> None:
        self._sheet, self._weigh, self._encoding, self._limits = sheet, weigh, encoding, limits
        self._coverage, self._groups = Coverage(sheet, max_distance, pool), group_bands(sheet.bands)
        masks = [group.usable for group in self._groups]
        self._usable = EVERY_SAMPLE
        if all(mask.size for mask in masks):
            self._usable = masks[0] if len(masks) == 1 else np.logical_or.reduce(masks)

    def paint(self, canvas: Canvas, cells: Integers, x: Floats, y: Floats) -> None:
        """Weigh once for all bands, then again only where a band's own gaps make a difference."""
        inside, targets = self._coverage.targets(x, y, self._usable)
        if not inside.size:
            return
        cells = cells[inside] if inside.size < cells.size else cells
        stencil = self._weigh(targets)
        canvas.filled[cells if stencil.empty is None else cells[~stencil.empty.reshape(-1)[: cells.size]]] = True
        for group in self._groups:
            self._apply(stencil, group.numbers, canvas, cells)
            if group.usable.size and group.usable is not self._usable:
                again = np.flatnonzero(self._affected(targets, stencil, group.usable).reshape(-1)[: cells.size])
                if again.size:
                    self._repaint(group, canvas, cells[again], targets.x.take(again), targets.y.take(again))

    def _affected(self, targets: Targets, stencil: Estimator, usable: Mask) -> Mask:
        kept = usable[targets.home] & self._coverage.within_reach(targets.x, targets.y, usable)
        return stencil.draws_on_unusable(usable) | ~kept

    def _repaint(self, group: BandGroup, canvas: Canvas, cells: Integers, x: Floats, y: Floats) -> None:
        self._erase(group.numbers, canvas, cells)
        inside, targets = self._coverage.targets(x, y, group.usable)
        if inside.size:
            self._apply(self._weigh(targets), group.numbers, canvas, cells[inside])

    def _erase(self, numbers: list[int], canvas: Canvas, cells: Integers) -> None:
        stale = np.array(numbers)[:, None], cells
        canvas.values[stale] = self._encoding.blank(())
        if canvas.errors is not None:
            canvas.errors[stale] = np.nan

    def _apply(self, stencil: Estimator, numbers: list[int], canvas: Canvas, cells: Integers) -> None:
        for number in numbers:
            band = self._sheet.bands[number]
            # Merging repeats can turn a part's whole numbers into fractions, which are to be rounded.
            exact = np.can_cast(band.values.dtype, self._encoding.dtype)
            if self._encoding.verbatim and exact and isinstance(stencil, Stencil):
                stencil.copy_first(band, canvas.values[number], cells)
                continue
            estimates, errors = stencil.evaluate(number, band, self._limits[number], canvas.errors is not None)
            self._encoding.put(canvas.values[number], cells, estimates.reshape(-1))
            if canvas.errors is not None and errors is not None:
                canvas.errors[number][cells] = errors.reshape(-1)[: cells.size]
        if stencil.empty is not None:
            self._erase(numbers, canvas, cells[stencil.empty.reshape(-1)[: cells.size]])
