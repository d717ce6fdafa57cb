"""Chooses the output's data type and nodata value, and fits estimates into them."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, Floats, Integers
from ..base.bands import Band
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..base.jit import kernel_per_type

# Float32 is kept while its rounding step stays below this share of a band's standard deviation.
RESOLUTION = 1e-3


@dataclass(frozen=True)
class Encoding:
    dtype: np.dtype[Any]
    nodata: float | None  # None if the data use every value of the type; a mask then marks empty cells
    verbatim: bool = False  # samples are copied bit for bit

    def blank(self, shape: tuple[int, ...]) -> Array:
        return np.full(shape, self.nodata or 0, self.dtype)

    def put(self, plane: Array, cells: Integers, estimates: Floats) -> None:
        """Round and clamp as the type needs. An estimate that would equal nodata moves one step."""
        _put(plane, cells, estimates, *self._rules)

    def encode(self, estimates: Floats) -> Array:
        """Do the same to a whole array, in which NaN is nodata."""
        if self.dtype.kind == "f" and math.isnan(self.nodata or 0):
            with np.errstate(over="ignore"):
                return estimates.astype(self.dtype)
        flat, encoded = estimates.ravel(), self.blank((estimates.size,))
        known = np.flatnonzero(~np.isnan(flat))
        self.put(encoded, known, flat[known])
        return encoded.reshape(estimates.shape)

    @functools.cached_property
    def _rules(self) -> tuple[bool, float, float, float, float, float]:
        nodata = math.nan if self.nodata is None else float(self.nodata)
        low, high = _limits(self.dtype)
        if self.dtype.kind == "f":
            with np.errstate(over="ignore"):
                below, above = np.nextafter(self.dtype.type(nodata), np.array([low, high], self.dtype)).tolist()
        else:
            below, above = nodata - 1, nodata + 1
        low, high = above if nodata == low else low, below if nodata == high else high
        return self.dtype.kind != "f", low, high, nodata, below, above


def choose_encoding(
    bands: Sequence[Band],
    copies_values: bool,
    dtype: str | None,
    nodata: float | None,
    feedback: Feedback,
    float_nodata: float = math.nan,
) -> Encoding:
    stored = np.result_type(*{band.values.dtype for band in bands})
    keeps = copies_values and not any(band.is_packed for band in bands)
    chosen = np.dtype(dtype) if dtype else stored if keeps else _float_type(bands)
    keeps = keeps and chosen == stored
    if nodata is None and chosen.kind == "f":
        nodata = float_nodata
    if nodata is not None:
        if not _holds(chosen, nodata):
            raise GridwrightError(f"NODATA {nodata:g} does not fit the data type {chosen}. Change one of them.")
        nodata = float(chosen.type(nodata))
        if keeps and not math.isnan(nodata) and _occurs(bands, nodata):
            feedback.warn(f"NODATA {nodata:g} also occurs in the data; those samples are moved by one step.")
            keeps = False
    else:
        nodata = _free_value(bands, chosen) if keeps else _extremes(chosen)[0]
    if chosen.kind != "f" and not keeps and not all(_fits(band, chosen) for band in bands):
        feedback.warn("Values reach beyond {}'s {:g} to {:g}, and are clamped to it.".format(chosen, *_limits(chosen)))
    marker = "a mask, as the data use every value" if nodata is None else f"{nodata:.10g}"
    feedback.info(f"Data type {chosen}; nodata is {marker}.")
    return Encoding(chosen, nodata, keeps)


def _float_type(bands: Sequence[Band]) -> np.dtype[Any]:
    for band in bands:
        if band.is_packed or not np.can_cast(band.values.dtype, np.float32):
            values = band.some_values()
            size, variation = (abs(values).max(), values.std()) if values.size else (0.0, 0.0)
            # A constant that Float32 cannot hold loses no signal.
            if size > 1e37 or 0 < size < 1e-30 or size * 1e-14 < variation < size * 2**-23 / RESOLUTION:
                return np.dtype(np.float64)
    return np.dtype(np.float32)


def _limits(dtype: np.dtype[Any]) -> tuple[float, float]:
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    # The top of a 64-bit type rounds up in a double.
    return float(np.iinfo(dtype).min), float(np.floor(np.nextafter(float(np.iinfo(dtype).max + 1), 0)))


def _fits(band: Band, dtype: np.dtype[Any]) -> bool:
    (lowest, highest), (low, high) = band.value_range(), _limits(dtype)
    return low - 0.5 <= lowest and highest < high + 0.5


def _extremes(dtype: np.dtype[Any]) -> list[float]:
    """Return the ends of an integer type, the one that data are less likely to reach first."""
    low, high = _limits(dtype)
    return [low, high] if dtype.kind == "i" else [high, low]


def _holds(dtype: np.dtype[Any], value: float) -> bool:
    low, high = _limits(dtype)
    if dtype.kind == "f":
        return not math.isfinite(value) or low * (1 + 1e-8) <= value <= high * (1 + 1e-8)
    return low <= value <= high and value == int(value)


def _occurs(bands: Sequence[Band], value: float) -> bool:
    for band in bands:
        equal = band.values == value
        if (equal if band.missing is None else equal & ~band.missing).any():
            return True
    return False


def _free_value(bands: Sequence[Band], dtype: np.dtype[Any]) -> float | None:
    """Find a nodata value that no valid sample has."""
    declared = sorted({band.nodata for band in bands if band.nodata is not None and _holds(dtype, band.nodata)})
    for value in declared + _extremes(dtype):
        if not _occurs(bands, value):
            return value
    low, high = _limits(dtype)
    free: Array = np.arange(low, min(high, low + 65535) + 1)
    for band in bands:
        free = free[~np.isin(free, band.values)]
    return float(free[-1]) if free.size else None


@kernel_per_type
def _put(
    plane: Array, cells: Integers, estimates: Floats, whole: bool, low: float, high: float,
    nodata: float, below: float, above: float,
) -> None:  # fmt: skip
    for index in range(len(cells)):
        estimate, cell = estimates[index], cells[index]
        plane[cell] = min(max(np.floor(estimate + 0.5) if whole else estimate, low), high)
        if plane[cell] == nodata:
            plane[cell] = below if estimate < nodata else above
