"""What the user tells each reader. QGIS imports these records, so this module imports nothing heavy."""

from __future__ import annotations

import dataclasses
import enum
import os
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Union


@dataclass(frozen=True)
class SwathInput:
    """Where a swath's values and positions are. Band numbers start at 1; what is empty is detected."""

    family: ClassVar[str] = "swath"

    path: str
    bands: list[int] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    geolocation: str = ""
    geolocation_y: str = ""
    x_band: int | None = None
    y_band: int | None = None
    crs: str = ""
    layer_crs: str = ""  # what the QGIS layer was assigned; used if the files name no CRS
    max_gap: float | None = None  # in sample spacings
    quality: str = ""  # a raster, or a variable of the input's file
    quality_values: list[float | str] = field(default_factory=list)  # that are kept; a text is a range, as "0.75-1"
    quality_bits: list[int] = field(default_factory=list)  # that reject, from 0
    quality_flags: list[str] = field(default_factory=list)  # that reject, by their CF names
    input_nodata: list[float] = field(default_factory=list)  # further stored values that mean "missing"
    valid_range: list[float | None] = field(default_factory=list)  # lowest and highest physical value; None is open
    value_scale: float | None = None
    value_offset: float | None = None
    control_points: str = ""  # a file from QGIS's Georeferencer

    def with_absolute_paths(self) -> SwathInput:
        """Return the same input for another machine, which has another working folder."""
        return dataclasses.replace(
            self,
            path=_absolute(self.path),
            geolocation=_absolute(self.geolocation),
            geolocation_y=_absolute(self.geolocation_y),
            quality=_absolute(self.quality),
            control_points=_absolute(self.control_points),
        )


class Combine(enum.IntEnum):
    """The choices of COMBINE: what a cell gets where swaths overlap."""

    MEAN = 0  # feathered
    NADIR = 1
    LATEST = 2
    MEDIAN = 3
    MAXIMUM = 4
    MINIMUM = 5


class Period(enum.IntEnum):
    """The choices of PERIOD: the swaths that make one map."""

    ALL = 0
    DAY = 1
    MONTH = 2


@dataclass(frozen=True)
class MosaicInput(SwathInput):
    """Many swaths, each of which is read with these options. `path` is a folder or a wildcard, or else empty.

    In `geolocation`, `geolocation_y`, `quality` and `control_points`, a leading * stands for a swath's path without
    its extension.
    """

    family: ClassVar[str] = "mosaic"

    paths: list[str] = field(default_factory=list)  # of further swaths
    layer_crss: dict[str, str] = field(default_factory=dict)  # by path; as `layer_crs`
    combine: Combine | int = Combine.MEAN
    period: Period | int = Period.ALL

    def swath(self, path: str) -> SwathInput:
        """Return the options for one of the swaths."""
        options = {own.name: getattr(self, own.name) for own in dataclasses.fields(SwathInput)}
        stem, _ = os.path.splitext(path)
        for name in ("geolocation", "geolocation_y", "quality", "control_points"):
            if options[name].startswith("*"):
                options[name] = stem + options[name][1:]
        options |= {"path": path, "layer_crs": self.layer_crss.get(path, self.layer_crs)}
        return SwathInput(**options).with_absolute_paths()


@dataclass(frozen=True)
class PointInput:
    """Lidar, a table or, with `is_layer`, a vector layer. `path` may also be a folder of tiles or a wildcard."""

    family: ClassVar[str] = "points"

    path: str
    crs: str = ""
    duplicates: int = 0  # a value of `Repeats`
    columns: str = ""  # of a table: x, y and the values, by name or number
    classes: list[int] = field(default_factory=list)  # of lidar, that are kept; empty for all but noise
    returns: int = 0  # of lidar: 0 all, 1 first, 2 last
    intensity: bool = False  # read lidar's intensity instead of its height
    field: str = ""  # empty for Z
    is_layer: bool = False
    layer: str = ""  # its name in the file; empty for the first
    is_copy: bool = False  # `path` holds features that QGIS wrote out
    components: list[str] = dataclasses.field(default_factory=list)  # a layer's fields for the rest of a vector
    mixing_fields: dict[str, str] = dataclasses.field(default_factory=dict)  # of a layer; as in `Points`
    more_fields: list[str] = dataclasses.field(default_factory=list)  # each gives a map of its own
    group_field: str = ""  # each of its values gives a map of its own
    sheet: str = ""  # of a spreadsheet, by name or number
    non_detects: int = 0  # 0 half the limit, 1 the limit, 2 zero, 3 skip them
    input_nodata: list[float] = dataclasses.field(default_factory=list)  # values that mean "missing"
    valid_range: list[float | None] = dataclasses.field(default_factory=list)  # as for a swath

    @property
    def is_series(self) -> bool:
        """Tell whether it asks for several maps, each from its own points."""
        return bool(self.more_fields or self.group_field)

    @property
    def value_fields(self) -> list[str]:
        """Return a layer's fields that are gridded, in the order of the bands. An empty name stands for Z."""
        return [self.field, *self.components, *self.more_fields]

    @property
    def fields(self) -> list[str]:
        """Return all the fields to read from a layer, each once."""
        return list(dict.fromkeys(filter(None, [*self.value_fields, self.group_field])))


@dataclass(frozen=True)
class ImageInput:
    """A georeferenced raster. `bands` count from 1, and are all if empty. `crs` overrides the file's."""

    family: ClassVar[str] = "resample"

    path: str
    bands: list[int] = field(default_factory=list)
    crs: str = ""
    layer_crs: str = ""
    role: str = "INPUT"  # the parameter that names it
    input_nodata: list[float] = field(default_factory=list)  # as for a swath
    valid_range: list[float | None] = field(default_factory=list)

    def with_absolute_paths(self) -> ImageInput:
        """Return the same input for another machine, which has another working folder."""
        return dataclasses.replace(self, path=_absolute(self.path))


Input = Union[SwathInput, PointInput, ImageInput]


class Contents(NamedTuple):
    """What a file offers for one of the options above, for a user to pick from."""

    items: dict[str, str]  # the texts that the option takes, each with a description
    detected: list[str]  # those that a run would take by itself, where that is of help
    note: str = ""


def algorithm_id(family: str, method: str) -> str:
    """Return the id of the algorithm for a family of inputs and a method. One algorithm makes all mosaics."""
    return "mosaicswaths" if family == MosaicInput.family else family + method


def _absolute(name: str) -> str:
    """Leave alone what is no file or product folder, such as a variable's name."""
    is_product_folder = os.path.isdir(name) and "." in os.path.basename(os.path.abspath(name))
    return os.path.abspath(name) if os.path.isfile(name) or is_product_folder else name
