"""Keeps track of the range of an input that is never in memory as a whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.bands import Band

VALUES_KEPT = 20_000  # of each band, at most, beside its extremes


class Extremes:
    """Follows the lowest and highest stored value of each band, over the pieces of an input."""

    def __init__(self) -> None:
        self._ranges: dict[int, list[Any]] = {}  # by band number, in the band's data type

    def add(self, bands: Sequence[Band]) -> None:
        """Widen the ranges to take in the valid values of one more piece."""
        for number, band in enumerate(bands):
            valid = band.values if band.missing is None else band.values[~band.missing]
            if valid.size:
                candidates = [*self._ranges.get(number, []), valid.min(), valid.max()]
                self._ranges[number] = [min(candidates), max(candidates)]

    def added_to(self, bands: Sequence[Band]) -> list[Band]:
        """Return flat bands that hold some of the valid values of `bands`, and the extremes of the whole input.

        Integers of up to 16 bits are taken to use every value between their extremes, except the band's nodata.
        """
        widened = []
        for number, band in enumerate(bands):
            valid = band.values.ravel() if band.missing is None else band.values[~band.missing]
            added = np.array(self._ranges.get(number, []), valid.dtype)
            is_narrow_integer = valid.dtype.kind != "f" and valid.itemsize <= 2
            if added.size and is_narrow_integer:
                lowest, highest = added
                added = np.arange(int(lowest), int(highest) + 1).astype(valid.dtype)
                added = added[added != band.nodata]
            step = valid.size // VALUES_KEPT + 1
            widened.append(replace(band, values=np.append(valid[::step], added), missing=None))
        return widened
