"""Sample values as they were stored, with what is known about them."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, Floats, Integers, Mask, stratified_indices
from .errors import GridwrightError

WAVELENGTH_UNITS = (("nm|nano.*", 1.0), ("[uµμ]m|micro.*", 1e3), ("m|met(er|re)s?", 1e9))  # in nanometres
MAX_MICROMETRES = 20


@dataclass(frozen=True)
class BandInfo:
    """What carries over from an input band to the output."""

    name: str = ""
    unit: str = ""
    metadata: dict[str, str] = field(default_factory=dict)  # wavelength, wavelength_units, fwhm, ...
    colour: str = "Undefined"  # GDAL's name for the colour interpretation
    palette: tuple[tuple[int, ...], ...] = ()
    categories: tuple[str, ...] = ()

    @property
    def unit_suffix(self) -> str:
        """Return the unit as it follows a number, with a space. A pure number has none."""
        return "" if self.unit in ("", "1") else f" {self.unit}"

    def nanometres(self, key: str) -> float | None:
        """Return the "wavelength" or "fwhm" in the metadata, in nanometres; None if it is absent or no length."""
        try:
            wavelength, length = float(self.metadata["wavelength"]), float(self.metadata[key])
        except (KeyError, ValueError):
            return None
        unit = self.metadata.get("wavelength_units", "").lower()
        if unit in ("", "unknown"):  # often left out, but light is unmistakable in micrometres
            unit = "um" if wavelength < MAX_MICROMETRES else "nm"
        factor = next((factor for names, factor in WAVELENGTH_UNITS if re.fullmatch(names, unit)), None)
        return length * factor if factor and length > 0 else None


@dataclass(frozen=True)
class Band:
    """The values of one band, in the shape of the samples. A physical value is stored * scale + offset.

    Values stay packed, in their own data type, so that a cube takes no more memory than its file.
    """

    values: Array
    missing: Mask | None = None  # None if no value is missing; bands with equal masks may share one object
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    info: BandInfo = field(default_factory=BandInfo)

    @property
    def is_packed(self) -> bool:
        """Tell whether the stored values differ from the physical ones."""
        return self.scale != 1 or self.offset != 0

    def unpack(self, indices: Integers | slice = np.s_[:]) -> Floats:
        """Return the physical values at flat indices, by default all of them, as doubles with NaN where missing."""
        values: Floats = self.values.reshape(-1)[indices].astype(np.float64)
        if self.is_packed:
            values = values * self.scale + self.offset
        if self.missing is not None:
            values[self.missing.reshape(-1)[indices]] = np.nan
        return values

    def value_range(self) -> tuple[float, float]:
        """Return the lowest and highest physical value. If all are missing, both are the offset."""
        valid = self.values if self.missing is None else self.values[~self.missing]
        stored_ends = (valid.min(), valid.max()) if valid.size else (0, 0)
        ends = [float(end) * self.scale + self.offset for end in stored_ends]
        return min(ends), max(ends)  # a negative scale swaps them

    def typical_values(self, count: int = 20_000) -> Floats:
        """Return the valid physical values among `count` samples from all over the band, for statistics.

        If under 1 % of those are valid, return all the valid values of the band instead.
        """
        size = self.values.size
        values = self.unpack(stratified_indices(size, count))
        if self.missing is not None and np.isfinite(values).sum() < min(count // 100, size):
            values = self.unpack(np.flatnonzero(~self.missing))
        return values[np.isfinite(values)]


def rearranged(bands: Sequence[Band], move: Callable[[Array], Array]) -> list[Band]:
    """Return the bands cropped or reordered by `move`, which takes values and masks alike. Shared masks stay shared."""
    masks = {id(band.missing): band.missing for band in bands if band.missing is not None}
    moved = {key: move(mask) for key, mask in masks.items()}
    return [replace(band, values=move(band.values), missing=moved.get(id(band.missing))) for band in bands]


def without(bands: Sequence[Band], samples: Mask) -> list[Band]:
    """Return the bands with the flagged samples missing too. Shared masks stay shared."""
    masks = {id(band.missing): band.missing for band in bands}
    widened = {key: samples if mask is None else mask | samples for key, mask in masks.items()}
    return [replace(band, missing=widened[id(band.missing)]) for band in bands]


def has_any_value(bands: Sequence[Band]) -> Mask:
    """Flag the samples that have a value in at least one band."""
    masks = {id(band.missing): band.missing for band in bands}.values()  # bands may share one
    if any(mask is None for mask in masks):
        return np.ones(bands[0].values.shape, np.bool_)
    return np.asarray(~np.logical_and.reduce(np.array(list(masks))))


class MissingMasks:
    """Finds missing values, and hands out one object for bands whose gaps are the same."""

    def __init__(self) -> None:
        self._by_digest: dict[bytes, Mask] = {}

    def find(self, values: Array, fills: Sequence[float] = (), masked: Mask | None = None) -> Mask | None:
        """Return where values are NaN, infinite, one of `fills` or `masked`; None if nowhere."""
        is_float = values.dtype.kind == "f"
        masks = [~np.isfinite(values)] if is_float else []
        with np.errstate(over="ignore"):
            for fill in filter(np.isfinite, fills):
                # A fill is declared as a double but was stored in the band's type.
                stored_fill = values.dtype.type(fill) if is_float else fill
                masks.append(values == stored_fill)
        masks = [mask for mask in [*masks, masked] if mask is not None and mask.any()]
        if not masks:
            return None
        missing: Mask = np.ascontiguousarray(np.logical_or.reduce(masks))
        digest = hashlib.blake2b(np.packbits(missing).tobytes()).digest()
        return self._by_digest.setdefault(digest, missing)


def as_bands(values: ArrayLike | Sequence[Band], nodata: float | None) -> list[Band]:
    """Return the bands of a (lines, samples) or (bands, lines, samples) array. Bands are returned as they are.

    Values that are masked, not finite or equal to `nodata` are missing.
    """
    if isinstance(values, (list, tuple)) and values and all(isinstance(band, Band) for band in values):
        return list(values)
    cube: Any = np.ma.asarray(values)  # the types of masked arrays differ between numpy's versions
    if cube.ndim not in (2, 3) or not cube.size or cube.dtype.kind not in "biuf":
        raise GridwrightError(
            f"Values must be numbers as (lines, samples) or (bands, lines, samples), not {cube.dtype} {cube.shape}."
        )
    dtype = {"bool": "uint8", "float16": "float32"}.get(cube.dtype.name, cube.dtype.name)
    fills = [] if nodata is None else [nodata]
    planes = cube if cube.ndim == 3 else [cube]
    masks = MissingMasks()
    bands = []
    for plane in planes:
        stored = np.ascontiguousarray(plane.data, dtype)
        masked = None if plane.mask is np.ma.nomask else plane.mask
        bands.append(Band(values=stored, missing=masks.find(stored, fills, masked), nodata=nodata))
    return bands


def component_name(name: str, component: int) -> str:
    """Return the name of a quantity for a vector's component, counted from 0: V, V_2, V_3."""
    return f"{name}_{component + 1}" if component else name
