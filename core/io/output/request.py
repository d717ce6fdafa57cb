"""The files that a run is to write. QGIS imports this record, so this module imports nothing heavy."""

from __future__ import annotations

import uuid
from dataclasses import dataclass, field


@dataclass(frozen=True)
class OutputRequest:
    """The paths of a run's outputs, and how its rasters are to be written."""

    path: str  # the raster; empty for an analysis
    extra_path: str = ""  # a second raster, such as the standard error
    create_options: str = ""
    overviews: bool = False
    cloud_optimised: bool = False
    token: str = field(default_factory=lambda: uuid.uuid4().hex[:12])  # names the run's staging folders
    report_path: str = ""
    tables_path: str = ""  # where an analysis leaves its tables, as numpy arrays named "output/column"
    drivers: dict[str, str] = field(default_factory=dict)  # by raster path, where more than its extension was chosen
    probability_path: str = ""  # a raster of the probability of passing a limit

    @property
    def rasters(self) -> list[str]:
        """Return the paths of the rasters that were asked for, the values first."""
        return [path for path in (self.path, self.extra_path, self.probability_path) if path]

    @property
    def paths(self) -> list[str]:
        """Return the paths of all files that are staged: the rasters, then the report."""
        return [*self.rasters, self.report_path] if self.report_path else self.rasters
