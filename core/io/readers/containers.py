"""Chooses among the variables of a netCDF or HDF file."""

from __future__ import annotations

import fnmatch
import re
from collections import Counter
from collections.abc import Sequence

from osgeo import gdal

from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from .axes import axis_of
from .raster import attribute, open_raster, size_of, variable_name

MAX_LISTED = 80  # names in a message


class Container:
    """The variables of one file, by name, each opened when first asked for."""

    def __init__(self, dataset: gdal.Dataset) -> None:
        self.path = dataset.GetDescription()
        paths = [path for path, _ in dataset.GetSubDatasets()]
        names_with_groups = [path.rsplit(":", 1)[-1].strip("/") for path in paths]
        short_names = [name.rsplit("/", 1)[-1] for name in names_with_groups]
        are_unique = len(set(short_names)) == len(short_names)
        self._paths = dict(zip(short_names if are_unique else names_with_groups, paths))
        self._opened: dict[str, gdal.Dataset] = {}

    @property
    def names(self) -> list[str]:
        """Return the variables' names, which include their groups if two would otherwise be the same."""
        return list(self._paths)

    def __getitem__(self, name: str) -> gdal.Dataset:
        if name not in self._opened:
            self._opened[name] = open_raster(self._paths[name], "The variable")
        return self._opened[name]

    def choose(self, patterns: Sequence[str], feedback: Feedback) -> list[gdal.Dataset]:
        """Return the variables that match, in the order asked for; without patterns, the obvious ones."""
        names = []
        for pattern in patterns:
            matches = [name for name in self.names if fnmatch.fnmatchcase(name.lower(), pattern.lower().strip("/"))]
            if not matches:
                raise GridwrightError(f"'{self.path}' has no variable '{pattern}'. It has: {_listing(self.names)}.")
            names += matches
        return [self[name] for name in dict.fromkeys(names or self._obvious(feedback))]

    def _obvious(self, feedback: Feedback) -> list[str]:
        """Return the only data variable, or the longest spectrum, or the only one with a standard name."""
        coordinates = [name for name in self.names if axis_of(self[name])]
        sizes = {size_of(self[name]) for name in coordinates}
        data = [name for name in self.names if name not in coordinates and size_of(self[name]) in sizes]
        data = data or [name for name in self.names if name not in coordinates]
        spectral = [name for name in data if attribute(self[name].GetRasterBand(1), "wavelength")]
        standard = [name for name in data if attribute(self[name].GetRasterBand(1), "standard_name")]
        spectrum = _longest_spectrum(spectral)
        if len(data) == 1:
            chosen = data
        elif spectrum:
            chosen = spectrum
        elif len(standard) == 1:
            chosen = standard
        else:
            raise GridwrightError(
                f"'{self.path}' holds several variables. Name those to rectify in VARIABLES, or pick one as the "
                f"input layer: {_listing(data or self.names)}."
            )
        feedback.info(f"Rectifying {_listing(chosen)}.")
        if others := [name for name in data if name not in chosen]:
            feedback.warn(f"Left out, unless named in VARIABLES: {_listing(others)}.")
        return chosen


def is_container(dataset: gdal.Dataset) -> bool:
    """Tell whether a dataset has no bands of its own, as a file of several variables has none."""
    return not dataset.RasterCount


def container_of(variable: gdal.Dataset) -> Container | None:
    """Return the file that a netCDF or HDF variable belongs to; None for any other raster."""
    files = variable.GetFileList()
    if not files or not variable_name(variable):
        return None
    return Container(open_raster(files[0], "INPUT"))


def _longest_spectrum(names: Sequence[str]) -> list[str]:
    """Return the largest group of names that differ only in their numbers, or nothing if two groups tie."""
    counts = Counter(map(_name_pattern, names))
    largest = max(counts.values(), default=0)
    patterns = [pattern for pattern, count in counts.items() if count == largest]
    if len(patterns) != 1:
        return []
    return [name for name in names if _name_pattern(name) == patterns[0]]


def _name_pattern(name: str) -> str:
    return re.sub(r"\d+", "#", name)


def _listing(names: Sequence[str]) -> str:
    listed = ", ".join(names[:MAX_LISTED])
    return f"{listed} and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else listed
