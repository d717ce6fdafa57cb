"""Keeps track of the range of an input that is never in memory as a whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.bands import Band


class Extremes:
    """Follows the lowest and highest stored value of each band, over the pieces of an input."""

    def __init__(self) -> None:
        self._ends: dict[int, list[Any]] = {}

    def add(self, bands: Sequence[Band]) -> None:
        for number, band in enumerate(bands):
            valid = band.values if band.missing is None else band.values[~band.missing]
            if valid.size:
                ends = [*self._ends.get(number, []), valid.min(), valid.max()]
                self._ends[number] = [min(ends), max(ends)]

    def added_to(self, bands: Sequence[Band]) -> list[Band]:
        """Return some of each band's values, with the extremes. Narrow integers are taken to use all between them."""
        widened = []
        for number, band in enumerate(bands):
            some = band.values.ravel() if band.missing is None else band.values[~band.missing]
            ends = np.array(self._ends.get(number, []), some.dtype)
            if ends.size and some.dtype.kind != "f" and some.itemsize <= 2:
                ends = np.arange(int(ends[0]), int(ends[1]) + 1).astype(some.dtype)
                ends = ends[ends != band.nodata]
            widened.append(replace(band, values=np.append(some[:: some.size // 20_000 + 1], ends), missing=None))
        return widened
