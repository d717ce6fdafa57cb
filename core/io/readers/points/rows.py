"""Points as a reader finds them, before anything is left out."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ....base.arrays import Array, Floats, Integers, Mask
from ....base.bands import BandInfo
from ....geometry.crs import Crs
from ....samples.lines import Lines


@dataclass(frozen=True)
class Rows:
    """Up to about a million rows of an input. A position or a value that is absent is NaN, or masked."""

    x: Floats
    y: Floats
    values: Array  # (fields, rows)
    fields: list[BandInfo]
    crs: Crs | None
    numbers: Integers | None = None  # the place of each among the data, from 0; None for lidar, where it says nothing
    groups: Array | None = None  # each row's text in GROUP_FIELD
    empty_features: int = 0  # of a layer, which gave no row
    mixing_fields: dict[str, str] = field(default_factory=dict)  # as in `Points`
    contours: Lines | None = None  # likewise

    def take(self, chosen: Mask | Integers) -> Rows:
        """Return the rows that a mask or indices choose."""
        return replace(
            self,
            x=self.x[chosen],
            y=self.y[chosen],
            values=self.values[:, chosen],
            numbers=None if self.numbers is None else self.numbers[chosen],
            groups=None if self.groups is None else self.groups[chosen],
        )

    def has_value(self) -> Mask:
        """Flag the rows that have a value in any field."""
        is_known = np.isfinite(np.ma.getdata(self.values)) & ~np.ma.getmaskarray(self.values)
        return np.asarray(is_known.any(axis=0))

    def without_values(self, missing: Mask) -> Rows:
        """Return the same rows, with those of their (fields, rows) values masked too."""
        return replace(self, values=np.ma.array(self.values, mask=np.ma.getmaskarray(self.values) | missing))

    def describe(self, index: int) -> str:
        """Name a row for a message."""
        position = f"{self.x[index]:.10g}, {self.y[index]:.10g}"
        return f"at {position}" if self.numbers is None else f"data row {self.numbers[index] + 1} ({position})"
