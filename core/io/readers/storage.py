"""How a band's values are stored: their type, their packing, and which of them mean "missing"."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Mask
from ...base.bands import Band, BandInfo, MissingMasks
from ...base.errors import GridwrightError
from .attributes import Attributes
from .intervals import Interval, interval_between
from .options import ImageInput, SwathInput

FILL_ATTRIBUTES = ("_FillValue", "missing_value", "MissingValue", "CodeMissingValue", "FillValue", "fill_value")
# Attributes that describe the input's storage, and would be wrong on the output. Each is the start of a name.
STORAGE_ATTRIBUTES = (
    *("_", "netcdf_", "statistics_", "valid_", "actual_range", "scale_factor", "add_offset", "calibrated_nt"),
    *("coordinates", "grid_mapping", "ancillary_variables", "dimension_list", "dimensionnames", "representation"),
    *(name.lower() for name in FILL_ATTRIBUTES),
)


class Overrides(NamedTuple):
    """What the user says about the values: INPUT_NODATA, VALID_RANGE, VALUE_SCALE and VALUE_OFFSET."""

    nodata: Sequence[float] = ()
    valid_range: Interval = Interval()
    scale: float | None = None
    offset: float | None = None

    def packing(self, scale: float, offset: float) -> tuple[float, float]:
        """Return the user's scale and offset, or the file's for each that is not given."""
        return (scale if self.scale is None else self.scale), (offset if self.offset is None else self.offset)


NO_OVERRIDES = Overrides()


def overrides_of(source: SwathInput | ImageInput) -> Overrides:
    """Return what the user says about an input's values, and refuse what cannot be."""
    overrides = Overrides(source.input_nodata, interval_between(source.valid_range, "VALID_RANGE"))
    if isinstance(source, ImageInput):
        return overrides
    if source.value_scale is not None and not (math.isfinite(source.value_scale) and source.value_scale):
        raise GridwrightError(f"VALUE_SCALE cannot be {source.value_scale:g}. Leave it empty for the file's own.")
    if source.value_offset is not None and not math.isfinite(source.value_offset):
        raise GridwrightError(f"VALUE_OFFSET cannot be {source.value_offset:g}. Leave it empty for the file's own.")
    return overrides._replace(scale=source.value_scale, offset=source.value_offset)


class Granule(NamedTuple):
    """A run of lines that has a packing of its own. Its scale is NaN if it holds no data."""

    lines: range
    scale: float
    offset: float


@dataclass(frozen=True)
class Storage:
    """Turns the numbers that were read from a file into a `Band`."""

    dtype: np.dtype[Any]  # differs from the type that is read in sign alone
    info: BandInfo = field(default_factory=BandInfo)
    nodata: float | None = None
    fills: tuple[float, ...] = ()  # the stored values that mean "missing"
    stored_range: Interval = Interval()  # of the valid values
    scale: float = 1.0
    offset: float = 0.0
    granules: tuple[Granule, ...] = ()  # in place of one scale and offset
    physical_range: Interval = Interval()  # of the valid values
    value_bits: int = 0  # a mask of the bits that hold the value, if the others hold flags
    is_spare: bool = False  # read only if asked for by number, as an alpha band is

    def __post_init__(self) -> None:
        if self.dtype.kind == "c":
            raise GridwrightError("The raster holds complex numbers. Convert it to amplitude or intensity first.")

    @property
    def is_packed(self) -> bool:
        """Tell whether the stored values differ from the physical ones."""
        return self.scale != 1 or self.offset != 0

    @property
    def value_bytes(self) -> int:
        """Return the bytes that a value takes in the band."""
        if self.granules:
            return np.dtype(np.float32).itemsize
        return np.dtype(np.int16).itemsize if self.dtype == np.int8 else self.dtype.itemsize

    @property
    def type_range(self) -> tuple[float, float]:
        """Return the lowest and the highest number that the stored type holds."""
        limits = np.finfo(self.dtype) if self.dtype.kind == "f" else np.iinfo(self.dtype)
        return float(limits.min), float(limits.max)

    def overridden(self, overrides: Overrides) -> Storage:
        """Return the storage with the user's packing in place of the file's, and the user's fills and limits added."""
        scale, offset = overrides.packing(self.scale, self.offset)
        return replace(
            self,
            fills=(*self.fills, *(self._as_stored(value, scale, offset) for value in overrides.nodata)),
            scale=scale,
            offset=offset,
            granules=tuple(Granule(lines, *overrides.packing(*packing)) for lines, *packing in self.granules),
            physical_range=overrides.valid_range,
        )

    def _as_stored(self, value: float, scale: float, offset: float) -> float:
        """Return a fill as it is stored. One that the type cannot hold is taken for a physical value."""
        lowest, highest = self.type_range
        if self.dtype.kind == "f" or (float(value).is_integer() and lowest <= value <= highest):
            return value
        is_packed = scale != 1 or offset != 0
        return float(np.round((value - offset) / scale)) if is_packed else value

    def as_band(self, stored: Array, first_line: int, masks: MissingMasks, masked: Mask | None = None) -> Band:
        """Return the band of a (lines, samples) window. What is `masked`, out of range or a fill is missing."""
        values = stored.view(self.dtype)
        if self.value_bits:
            values = values & self.value_bits
        if values.dtype == np.int8:
            values = values.astype(np.int16)  # older QGIS and GDAL cannot show or write Int8
        if self.stored_range.ends:
            masked = _either(masked, ~self.stored_range.holds(values))
        if self.granules:
            return self._unpacked_band(values, first_line, masks, masked)
        if self.physical_range.ends:
            masked = _either(masked, ~self.physical_range.holds(values, self.scale, self.offset))
        missing = masks.find(values, self.fills, masked)
        return Band(values, missing, nodata=self.nodata, scale=self.scale, offset=self.offset, info=self.info)

    def _unpacked_band(self, stored: Array, first_line: int, masks: MissingMasks, masked: Mask | None) -> Band:
        """Unpack granule by granule, since a band has room for only one packing."""
        physical = np.empty(stored.shape, np.float32)
        for granule in self.granules:
            lines = slice(max(granule.lines.start - first_line, 0), max(granule.lines.stop - first_line, 0))
            physical[lines] = stored[lines] * granule.scale + granule.offset
        masked = _either(MissingMasks().find(stored, self.fills, masked), ~self.physical_range.holds(physical))
        return Band(physical, masks.find(physical, masked=masked), info=self.info)


def _either(first: Mask | None, second: Mask) -> Mask:
    return second if first is None else first | second


def stored_type(read_type: np.dtype[Any], attributes: Attributes) -> np.dtype[Any]:
    """Return the integer type that was read with the sign that `_Unsigned` gives it, and any other type as it is."""
    unsigned = attributes.text("_Unsigned").lower()
    if read_type.kind == "i" and unsigned == "true":
        return np.dtype(f"u{read_type.itemsize}")
    if read_type.kind == "u" and unsigned == "false":
        return np.dtype(f"i{read_type.itemsize}")
    return read_type


def with_stored_sign(value: float, dtype: np.dtype[Any], attributes: Attributes) -> float:
    """Wrap an attribute's value into the range of `dtype`. Those of reinterpreted integers come with either sign."""
    is_reinterpreted = dtype == np.int8 or "_Unsigned" in attributes
    if dtype.kind not in "iu" or not is_reinterpreted:
        return value
    lowest = np.iinfo(dtype).min
    span = 256**dtype.itemsize
    return (value - lowest) % span + lowest if abs(value) < span else value


def stated_fills(attributes: Attributes, dtype: np.dtype[Any]) -> list[float]:
    """Return the stored values that the attributes declare to be missing, `_FillValue` first."""
    return [with_stored_sign(fill, dtype, attributes) for name in FILL_ATTRIBUTES for fill in attributes.numbers(name)]


def stated_range(
    attributes: Attributes, dtype: np.dtype[Any], scale: float, offset: float, is_physical: bool = False
) -> Interval:
    """Return the range of valid stored values, by CF's attributes. If `is_physical`, those are not packed."""
    both = attributes.numbers("valid_range")
    stated_low = both[:1] or attributes.numbers("valid_min")
    stated_high = both[1:] or attributes.numbers("valid_max")
    low = with_stored_sign(stated_low[0], dtype, attributes) if stated_low else -np.inf
    high = with_stored_sign(stated_high[0], dtype, attributes) if stated_high else np.inf
    if not low <= high:  # MODIS writes 0 to -1 for bytes that may have any value
        return Interval()
    has_fractions = any(limit % 1 for limit in stated_low + stated_high)
    if dtype.kind != "f" and (has_fractions or is_physical):  # CF wants them packed, which fractions cannot be
        low, high = sorted(float(np.round((limit - offset) / scale)) for limit in (low, high))
    return Interval(low, high)


def carried_over(attributes: Attributes) -> dict[str, str]:
    """Return the attributes that hold for the output too, as text."""
    return {name: attributes.text(name) for name in attributes if not name.lower().startswith(STORAGE_ATTRIBUTES)}
