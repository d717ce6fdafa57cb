"""A run as plain data. QGIS imports this module, so it imports nothing heavy."""

from __future__ import annotations

import dataclasses
import json
import uuid
from dataclasses import asdict, dataclass, field
from typing import Any, Union


@dataclass(frozen=True)
class SwathSource:
    """Where a swath's values and positions are. Band numbers start at 1; what is empty is detected."""

    path: str
    bands: list[int] = field(default_factory=list)
    variables: list[str] = field(default_factory=list)
    geolocation: str = ""
    geolocation_y: str = ""
    x_band: int | None = None
    y_band: int | None = None
    crs: str = ""
    layer_crs: str = ""  # what the QGIS layer was assigned; used if the files name no CRS
    max_gap: float | None = None
    quality: str = ""  # a raster, or a variable of the input's file
    quality_values: list[int] = field(default_factory=list)  # that are kept
    quality_bits: list[int] = field(default_factory=list)  # that reject, from 0


@dataclass(frozen=True)
class PointSource:
    """A LAS, LAZ or text file or, with `is_layer`, a vector layer."""

    path: str
    crs: str = ""
    duplicates: int = 0
    columns: str = ""
    classes: list[int] = field(default_factory=list)
    returns: int = 0
    intensity: bool = False
    field: str = ""  # empty for Z
    is_layer: bool = False
    layer: str = ""
    is_copy: bool = False  # `path` holds features that QGIS wrote out
    more_fields: list[str] = dataclasses.field(default_factory=list)  # a vector's further components

    @property
    def fields(self) -> list[str]:
        """Return the fields to read, each once."""
        return list(dict.fromkeys(filter(None, [self.field, *self.more_fields])))


@dataclass(frozen=True)
class ImageSource:
    """A georeferenced raster."""

    path: str
    bands: list[int] = field(default_factory=list)
    crs: str = ""
    layer_crs: str = ""
    role: str = "INPUT"  # the parameter that names it


@dataclass(frozen=True)
class NoSource:
    """That of an errand."""


Source = Union[SwathSource, PointSource, ImageSource]
FAMILIES = {"swath": SwathSource, "points": PointSource, "resample": ImageSource, "errand": NoSource}


@dataclass(frozen=True)
class GridRequest:
    """What the user fixed of the grid. An extent or mask without a CRS is in the target's."""

    cell_size: float | None = None
    crs: str = ""
    extent: list[float] = field(default_factory=list)  # west, south, east, north
    extent_crs: str = ""
    template: str = ""
    template_crs: str = ""
    mask: list[str] | None = None  # WKB in hexadecimal
    mask_crs: str = ""
    max_distance: float | None = None


@dataclass(frozen=True)
class OutputRequest:
    path: str  # the raster; empty for an analysis
    extra_path: str = ""  # a second raster, such as the standard error
    nodata: float | None = None
    data_type: str = ""  # numpy's name
    create_options: str = ""
    overviews: bool = False
    cloud_optimised: bool = False
    token: str = field(default_factory=lambda: uuid.uuid4().hex[:12])  # names the run's staging folders
    report_path: str = ""
    tables_path: str = ""  # where an analysis leaves its tables, as numpy arrays named "output/column"
    drivers: dict[str, str] = field(default_factory=dict)  # by raster path, where more than its extension was chosen

    @property
    def rasters(self) -> list[str]:
        return [path for path in (self.path, self.extra_path) if path]

    @property
    def paths(self) -> list[str]:
        return [*self.rasters, self.report_path] if self.report_path else self.rasters


@dataclass(frozen=True)
class Resources:
    memory: float = 1000  # MB, for the worker
    threads: int | None = None  # by default one for each core, or on a cluster one for each task
    scheduler: str = ""  # Dask's address


@dataclass(frozen=True)
class Outcome:
    styles: list[dict[str, Any]]  # how to show each raster
    numbers: dict[str, Any]  # and texts
    crs: str = ""  # of the points that an analysis read


def numbered(name: str, place: int) -> str:
    """Name a quantity of a vector's component: V, V_2, V_3."""
    return f"{name}_{place + 1}" if place else name


@dataclass(frozen=True)
class Job:
    source: Source | NoSource
    method: str
    parameters: dict[str, Any]  # the method's fields; "metric" holds those of its `Metric` or `Stretch`
    grid: GridRequest
    output: OutputRequest
    analysis: str = ""  # what to do with the method, if not to make a raster
    options: dict[str, Any] = field(default_factory=dict)  # the analysis's own, or "tune" and "angles"
    resources: Resources = Resources()

    @property
    def family(self) -> str:
        return next(name for name, kind in FAMILIES.items() if isinstance(self.source, kind))

    def to_json(self) -> str:
        return json.dumps({**asdict(self), "family": self.family})

    @classmethod
    def from_json(cls, text: str) -> Job:
        data = json.loads(text)
        parts = {
            "source": FAMILIES[data.pop("family")],
            "grid": GridRequest,
            "output": OutputRequest,
            "resources": Resources,
        }
        return cls(**{**data, **{name: kind(**data[name]) for name, kind in parts.items()}})
