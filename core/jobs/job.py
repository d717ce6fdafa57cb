"""A run as plain data. QGIS imports this module, so it imports nothing heavy."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar

from ..io.output.request import OutputRequest
from ..io.readers.options import ImageInput, Input, MosaicInput, PointInput, SwathInput, algorithm_id
from ..pipeline.resources import Resources


@dataclass(frozen=True)
class NoInput:
    """Stands for the input of a job that reads nothing."""

    family: ClassVar[str] = "none"


INPUT_TYPES = {
    input_type.family: input_type for input_type in (SwathInput, MosaicInput, PointInput, ImageInput, NoInput)
}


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
class ValueRequest:
    """What the user fixed of the values in the cells."""

    data_type: str = ""  # numpy's name
    nodata: float | None = None
    extra: str = ""  # the name of the `Extra` that goes to the output's `extra_path`
    exceeds: float | None = None  # the limit for the output's `probability_path`


@dataclass(frozen=True)
class Outcome:
    """What a finished job tells QGIS, as plain data."""

    styles: list[dict[str, Any]]  # how to name and show each raster; see `styles.layer_styles`
    outputs: dict[str, Any]  # the algorithm's numeric and text outputs, by name
    crs: str = ""  # of the input, as WKT


@dataclass(frozen=True)
class Job:
    """All that one run of an algorithm is to do. It travels to the worker as JSON."""

    source: Input | NoInput
    method: str  # its `Method.name`
    parameters: dict[str, Any]  # the method's fields; "metric" holds those of its `Metric` or `Stretch`
    grid: GridRequest
    output: OutputRequest
    analysis: str = ""  # what to do with the method, if not to make a raster
    options: dict[str, Any] = field(default_factory=dict)  # the analysis's own, or "tune" and "angles"
    resources: Resources = Resources()
    values: ValueRequest = ValueRequest()
    # The project's datum transformations, each as a source CRS, a target CRS and a PROJ string.
    datum_operations: list[list[str]] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)  # of the parameters, by id, for the messages in a report

    @property
    def family(self) -> str:
        """Return the kind of input, which starts the id of a raster's algorithm."""
        return self.source.family

    @property
    def algorithm(self) -> str:
        """Return the id of the algorithm that makes a raster of this input by this method."""
        return algorithm_id(self.family, self.method)

    def to_json(self) -> str:
        """Return the job as one line of JSON, which `from_json` reads."""
        return json.dumps({**asdict(self), "family": self.family})

    @classmethod
    def from_json(cls, text: str) -> Job:
        """Return the job that `to_json` wrote."""
        fields = json.loads(text)
        record_types = {
            "source": INPUT_TYPES[fields.pop("family")],
            "grid": GridRequest,
            "output": OutputRequest,
            "resources": Resources,
            "values": ValueRequest,
        }
        for name, record_type in record_types.items():
            fields[name] = record_type(**fields[name])
        return cls(**fields)
