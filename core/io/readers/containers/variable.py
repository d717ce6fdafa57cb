"""One array of a netCDF or HDF file, with its dimensions and attributes."""

from __future__ import annotations

import fnmatch
import functools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from osgeo import gdal

from ....base.arrays import Array, Floats
from ....geometry.crs import Crs, parse_crs
from ..attributes import Attributes
from ..cube import Dimension, unreadable
from ..raster import numpy_type
from ..storage import stated_fills

# What the libraries call a dimension that has no name. GDAL's own have no group, so they lack the slash.
_NAMELESS = re.compile(r"dim\d+|.*/(phony_dim_|fakeDim)\d+")
_HDF_EOS_LEVEL = re.compile(r"(data|geolocation)_fields/")  # which the producers' tools leave out of a name


class Variable:
    """An array, known by its `path` of groups, such as /PRODUCT/qa_value. `file` is the file that holds it."""

    def __init__(self, array: gdal.MDArray, path: str, file: str) -> None:
        self._array = array
        self.path = path
        self.file = file
        self.group, _, self.name = path.rpartition("/")
        self.is_numeric = array.GetDataType().GetClass() == gdal.GEDTC_NUMERIC
        self.attributes = _variable_attributes(array)
        self.dimensions = tuple(map(_dimension, array.GetDimensions()))

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the size of each dimension."""
        return tuple(dimension.size for dimension in self.dimensions)

    @property
    def long_axes(self) -> list[int]:
        """Return the places of the dimensions that are longer than 1."""
        return [axis for axis, size in enumerate(self.shape) if size > 1]

    @property
    def is_image(self) -> bool:
        """Tell whether it holds numbers along at least two dimensions."""
        return self.is_numeric and len(self.long_axes) >= 2 and all(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Return the type in which its numbers are read."""
        return numpy_type(self._array.GetDataType().GetNumericDataType())

    @property
    def chunk_shape(self) -> list[int]:
        """Return the shape of the chunks in which it is stored; ones if there are none, or if they are unknown."""
        return [size or 1 for size in self._array.GetBlockSize()]

    @property
    def crs(self) -> Crs | None:
        """Return the CRS of its CF grid mapping, if it has one."""
        try:
            return parse_crs(self._array.GetSpatialRef())
        except RuntimeError:
            return None

    def amend(self, attributes: Mapping[str, Any]) -> None:
        """Add attributes, or replace those of the same names. None removes one."""
        self.attributes = self.attributes.updated(attributes)

    def name_dimensions(self, names: Sequence[str]) -> None:
        """Give names to the dimensions that have none, if there is one name for each dimension."""
        if len(names) == len(self.dimensions):
            pairs = zip(self.dimensions, names)
            self.dimensions = tuple(Dimension(own.name or name.strip(), own.size) for own, name in pairs)

    def is_called(self, pattern: str) -> bool:
        """Tell whether a pattern such as `qa_*` or `PRODUCT/qa_value` matches the path, or its end.

        Letter case does not count, and a space equals an underscore. A leading slash asks for the whole path.
        """
        wanted = plain_name(pattern)
        spellings = self._spellings[:1] if wanted.startswith("/") else self._spellings
        wanted = wanted.strip("/")
        return wanted in spellings or any(fnmatch.fnmatchcase(spelling, wanted) for spelling in spellings)

    @functools.cached_property
    def _spellings(self) -> list[str]:
        """Return the whole path, and then each of its ends."""
        whole = plain_name(self.path).strip("/")
        spellings = []
        for path in dict.fromkeys([whole, _HDF_EOS_LEVEL.sub("", whole)]):
            levels = path.split("/")
            spellings += ["/".join(levels[start:]) for start in range(len(levels))]
        return spellings

    def read(self, start: Sequence[int], count: Sequence[int]) -> Array:
        """Return a box of the numbers as they are stored, in the file's order of dimensions."""
        try:
            box = self._array.ReadAsArray(array_start_idx=list(start), count=list(count))
            if box is None:
                raise RuntimeError(gdal.GetLastErrorMsg())
        except RuntimeError as error:
            raise unreadable(self.file, error) from None
        return np.asarray(box, self.dtype)

    def physical_values(self) -> Floats:
        """Return all the numbers of a small variable, unpacked and flat, with NaN for fills."""
        if not all(self.shape):
            return np.empty(0)
        stored = self.read([0] * len(self.shape), self.shape).ravel()
        fills = stated_fills(self.attributes, stored.dtype)
        values = np.where(np.isin(stored, fills), np.nan, stored.astype(np.float64))
        scale = self.attributes.number("scale_factor", default=1.0)
        return values * scale + self.attributes.number("add_offset", default=0.0)

    def texts(self) -> list[str]:
        """Return the strings of a variable that holds text; none for any other."""
        if self._array.GetDataType().GetClass() != gdal.GEDTC_STRING or not all(self.shape):
            return []
        return [_decoded(text or "").strip() for text in self._array.Read()]


def plain_name(name: str) -> str:
    """Return a name or path in the form in which they are compared."""
    tight = re.sub(r"\s*,\s*", ",", name.strip().lower())
    return re.sub(r"[/:]+", "/", tight.replace(" ", "_"))


def attributes_of(owner: gdal.MDArray | gdal.Group, options: Sequence[str] = ()) -> Attributes:
    """Return the texts and numbers among the attributes of an array or a group."""
    values = {}
    for attribute in owner.GetAttributes(list(options)) or []:
        if attribute.GetDataType().GetClass() == gdal.GEDTC_COMPOUND:
            continue
        try:
            value = attribute.Read()
        except RuntimeError:  # a type that GDAL cannot read, such as a reference
            continue
        if isinstance(value, str):
            value = _decoded(value)
        elif isinstance(value, list):
            value = [_decoded(text or "") for text in value]
        if isinstance(value, (str, int, float, list, tuple)):
            values[_decoded(attribute.GetName())] = value
    return Attributes(values)


def _variable_attributes(array: gdal.MDArray) -> Attributes:
    """Return all the attributes, also those that GDAL hides because it offers them as fill, unit or packing."""
    attributes = attributes_of(array, ["SHOW_ALL=YES"])
    offered = {"units": _decoded(array.GetUnit() or "") or attributes.text("unit") or None}
    if array.GetDataType().GetClass() == gdal.GEDTC_NUMERIC and "missing_value" not in attributes:
        offered |= {"_FillValue": array.GetNoDataValueAsDouble()}
    offered |= {"scale_factor": array.GetScale(), "add_offset": array.GetOffset()}
    return attributes.updated({name: value for name, value in offered.items() if name not in attributes})


def _dimension(dimension: gdal.Dimension) -> Dimension:
    is_nameless = _NAMELESS.fullmatch(dimension.GetFullName())
    return Dimension("" if is_nameless else dimension.GetName(), dimension.GetSize())


def _decoded(text: str) -> str:
    """Mend a text that was not UTF-8, such as a degree sign in Latin-1."""
    raw = text.encode("utf-8", "surrogateescape")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("latin-1")
