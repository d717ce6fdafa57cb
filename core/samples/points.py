"""Scattered samples."""

from __future__ import annotations

import copy
import enum
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Array, Integers, Mask
from ..base.bands import Band, BandInfo, rearranged
from ..base.errors import GridwrightError, check_choice
from ..geometry.crs import Crs, are_positions, check_latitudes, parse_crs

MAX_POINTS = 2**30
MAX_COMPONENTS = 3


class Repeats(enum.IntEnum):
    """The choices of DUPLICATES: the value that samples at one position are merged into."""

    MEAN = 0
    MEDIAN = 1
    MINIMUM = 2
    MAXIMUM = 3


class Points:
    """Values at positions. Those with a NaN, infinite or masked part are left out, and counted in `skipped`.

    Args:
        values, x, y: arrays of one shape. x is easting or longitude. For a vector field, `values` has
            one more axis in front, of up to three components; each becomes a band.
        crs: a code such as "EPSG:4326", WKT or an `osr.SpatialReference`. None means a plane.
        duplicates: how samples at the same position, or all but, are merged. Binning keeps them all.
        name: for the output band, or one for each.
    """

    def __init__(
        self,
        values: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        crs: Crs | str | None = None,
        duplicates: Repeats | int = Repeats.MEAN,
        name: str | Sequence[str] = "",
    ) -> None:
        given = np.ma.array(values) if isinstance(values, (list, tuple)) else np.ma.asarray(values)
        stacked = given.ndim == np.ndim(x) + 1 and 1 <= len(given) <= MAX_COMPONENTS
        arrays = [np.ma.asarray(array) for array in (x, y, *(given if stacked else [given]))]
        if len({array.shape for array in arrays}) > 1 or any(array.dtype.kind not in "biuf" for array in arrays):
            found = ", ".join(f"{array.dtype} {array.shape}" for array in (given, *arrays[:2]))
            raise GridwrightError(f"Values, x and y must be numbers of one shape, not {found}.")
        check_choice("DUPLICATES", duplicates, len(Repeats))
        valid = np.logical_and.reduce(
            [np.isfinite(array.data) & ~np.ma.getmaskarray(array) for array in arrays]
        ).ravel()
        valid &= are_positions(arrays[0].data, arrays[1].data).ravel()
        self.skipped = int(valid.size - np.count_nonzero(valid))
        self._check_count(valid.size - self.skipped)
        kept = [array.data.ravel()[valid] if self.skipped else array.data.ravel() for array in arrays]
        self.x, self.y = (np.ascontiguousarray(axis, np.float64) for axis in kept[:2])
        self._rows: Integers | None = np.flatnonzero(valid) if self.skipped else None
        stored = {"bool": "uint8", "int8": "int16", "float16": "float32"}.get(given.dtype.name, given.dtype.name)
        names = [*([name] if isinstance(name, str) else name), *[""] * MAX_COMPONENTS]
        self.bands = [Band(part.astype(stored, copy=False), info=BandInfo(own)) for part, own in zip(kept[2:], names)]
        self.crs, self.duplicates = parse_crs(crs), Repeats(duplicates)
        check_latitudes(self.y, self.crs)

    def _check_count(self, count: int) -> None:
        if not 0 < count <= MAX_POINTS:
            raise GridwrightError(
                f"{count:,} of the {count + self.skipped:,} points have both a position and a value; "
                f"1 to {MAX_POINTS:,} are needed. Check the field or columns, the selection and any filter."
            )

    @property
    def values(self) -> Array:
        return self.bands[0].values if len(self.bands) == 1 else np.array([band.values for band in self.bands])

    @property
    def rows(self) -> Integers:
        """Return where each point that was kept stood in the input."""
        return np.arange(self.x.size) if self._rows is None else self._rows

    def number(self, rows: Integers | None) -> None:
        """Say where the points stood in the input; None for one after the other."""
        self._rows = rows

    def take(self, chosen: Mask | Integers) -> Points:
        part = copy.copy(self)
        part.x, part.y, part._rows, part.skipped = self.x[chosen], self.y[chosen], self.rows[chosen], 0
        part.bands = rearranged(self.bands, lambda values: values[chosen])
        return part


class Batch(Points):
    """Some of an input's points, as they are read. It may hold none."""

    def _check_count(self, count: int) -> None:
        pass


def join(batches: Sequence[Points]) -> Points:
    whole = copy.copy(batches[0])
    whole.skipped = sum(own.skipped for own in batches)
    Points._check_count(whole, sum(own.x.size for own in batches))
    if len(batches) > 1:
        whole.x, whole.y = np.concatenate([own.x for own in batches]), np.concatenate([own.y for own in batches])
        parts = zip(*(own.bands for own in batches))
        whole.bands = [replace(own[0], values=np.concatenate([band.values for band in own])) for own in parts]
        whole._rows = (
            None if all(own._rows is None for own in batches) else np.concatenate([own.rows for own in batches])
        )
    return whole
