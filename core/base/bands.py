"""Sample values as they were stored, with what is known about them."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Floats, Integers, Mask, spread_picks
from .errors import GridwrightError


@dataclass(frozen=True)
class BandInfo:
    """What carries over from an input band to the output."""

    name: str = ""
    unit: str = ""
    metadata: dict[str, str] = field(default_factory=dict)  # wavelength, wavelength_units, fwhm, ...
    colour: str = "Undefined"  # GDAL's name for the colour interpretation
    palette: tuple[tuple[int, ...], ...] = ()
    categories: tuple[str, ...] = ()


@dataclass(frozen=True)
class Band:
    """Values stay packed, in their own data type, so that a cube takes no more memory than its file."""

    values: Array
    missing: Mask | None = None  # None where nothing is; equal masks may be one object
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    info: BandInfo = field(default_factory=BandInfo)

    @property
    def is_packed(self) -> bool:
        return self.scale != 1 or self.offset != 0

    def unpack(self, at: Integers | slice = np.s_[:]) -> Floats:
        """Return physical values at flat indices, NaN where missing."""
        values: Floats = self.values.reshape(-1)[at].astype(np.float64)
        if self.is_packed:
            values = values * self.scale + self.offset
        if self.missing is not None:
            values[self.missing.reshape(-1)[at]] = np.nan
        return values

    def value_range(self) -> tuple[float, float]:
        """Return the lowest and highest physical value."""
        valid = self.values if self.missing is None else self.values[~self.missing]
        ends = [float(end) * self.scale + self.offset for end in ((valid.min(), valid.max()) if valid.size else (0, 0))]
        return min(ends), max(ends)

    def some_values(self, count: int = 20_000) -> Floats:
        """Return valid physical values from all over the band, for statistics."""
        size = self.values.size
        values = self.unpack(spread_picks(size, count))
        if self.missing is not None and np.isfinite(values).sum() < min(count // 100, size):
            values = self.unpack(np.flatnonzero(~self.missing))
        return values[np.isfinite(values)]


def rearranged(bands: Sequence[Band], move: Callable[[Array], Array]) -> list[Band]:
    """Crop or reorder the samples of all bands. Shared masks stay shared."""
    masks = {id(band.missing): band.missing for band in bands if band.missing is not None}
    moved = {key: move(mask) for key, mask in masks.items()}
    return [replace(band, values=move(band.values), missing=moved.get(id(band.missing))) for band in bands]


def without(bands: Sequence[Band], samples: Mask) -> list[Band]:
    """Mark further samples as missing in all bands."""
    masks = {id(band.missing): band.missing for band in bands}
    wider = {key: samples if mask is None else mask | samples for key, mask in masks.items()}
    return [replace(band, missing=wider[id(band.missing)]) for band in bands]


class MissingMasks:
    """Finds missing values, and hands out one object for bands whose gaps are the same."""

    def __init__(self) -> None:
        self._seen: dict[bytes, Mask] = {}

    def find(self, values: Array, fills: Sequence[float] = (), masked: Mask | None = None) -> Mask | None:
        """Return where values are NaN, infinite, one of `fills` or `masked`; None if nowhere."""
        floating = values.dtype.kind == "f"
        found = [~np.isfinite(values)] if floating else []
        with np.errstate(over="ignore"):
            # A fill is declared as a double but was stored in the band's type.
            found += [values == (values.dtype.type(fill) if floating else fill) for fill in fills if np.isfinite(fill)]
        found = [mask for mask in [*found, masked] if mask is not None and mask.any()]
        if not found:
            return None
        missing: Mask = np.ascontiguousarray(np.logical_or.reduce(found))
        return self._seen.setdefault(hashlib.blake2b(np.packbits(missing).tobytes()).digest(), missing)


def as_bands(values: ArrayLike | Sequence[Band], nodata: float | None) -> list[Band]:
    if isinstance(values, (list, tuple)) and values and all(isinstance(band, Band) for band in values):
        return list(values)
    cube: Any = np.ma.asarray(values)  # the types of masked arrays differ between numpy's versions
    if cube.ndim not in (2, 3) or not cube.size or cube.dtype.kind not in "biuf":
        raise GridwrightError(
            f"Values must be numbers as (lines, samples) or (bands, lines, samples), not {cube.dtype} {cube.shape}."
        )
    dtype = {"bool": "uint8", "float16": "float32"}.get(cube.dtype.name, cube.dtype.name)
    masks, bands = MissingMasks(), []
    for plane in cube if cube.ndim == 3 else [cube]:
        stored = np.ascontiguousarray(plane.data, dtype)
        masked = None if plane.mask is np.ma.nomask else plane.mask
        bands.append(Band(stored, masks.find(stored, [] if nodata is None else [nodata], masked), nodata))
    return bands


def numbered(name: str, place: int) -> str:
    """Name a quantity of a vector's component: V, V_2, V_3."""
    return f"{name}_{place + 1}" if place else name
