"""Finds what each band of a variable stands for: a wavelength, a time, a level or a name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from ..attributes import as_text
from ..cube import Dimension
from .container import Container, closeness
from .times import is_time_unit, iso_time
from .variable import Variable

# The names under which files give a number for each band of a spectrum, by the name that it has in the output.
SPECTRAL_NAMES = {
    "bbl": re.compile(r"bbl|good_wavelengths"),
    "wavelength": re.compile(r"(?!good_)(\w+_)?(wavelengths?|wvl)(_3d)?"),
    "fwhm": re.compile(r"(\w+_)?(fwhm|bandwidth|bandpass)"),
}
_WRF_TIME = re.compile(r"(\d{4}-\d\d-\d\d)[_T ](\d\d:\d\d:\d\d)Z?")


class Label(NamedTuple):
    """What one place along a dimension adds to a band's name and metadata."""

    text: str
    metadata: dict[str, str]


def labels_along(variable: Variable, axis: int, container: Container) -> list[Label]:
    """Return the label of each place along one of a variable's dimensions. Failing all else, that is its number."""
    dimension = variable.dimensions[axis]
    on_dimension = [other for other in container.variables if _runs_along(other, dimension)]
    on_dimension.sort(key=lambda other: closeness(other, variable), reverse=True)
    spectrum = _spectrum(variable, dimension.size, on_dimension) if dimension.size > 1 else None
    # A size alone is evidence enough for a variable that is called wavelength, but not for any other.
    coordinates = on_dimension if dimension.name else []
    labels = spectrum or _times(coordinates) or _levels(variable, dimension, coordinates)
    labels = labels or [Label(str(number), {}) for number in range(1, dimension.size + 1)]
    names = _band_names(variable, dimension, coordinates)
    return [Label(name, label.metadata) for name, label in zip(names, labels)] if names else labels


def common_metadata(variable: Variable, container: Container) -> dict[str, str]:
    """Return the wavelength and time that hold for all of a variable's bands, as far as they are known."""
    metadata = {key: as_text(values[0]) for key, values in _spectral_attributes(variable, 1).items()}
    long_name = variable.attributes.text("long_name")
    if "wavelength" not in metadata and (match := re.search(r"\bat (\d+(?:\.\d+)?) ?nm\b", long_name)):
        metadata |= {"wavelength": match[1], "wavelength_units": "nm"}
    for name in ("time_coverage_start", "time_coverage_end"):
        if name in container.attributes:
            metadata[name] = container.attributes.text(name)
    listed = [container.nearest(name, variable) for name in variable.attributes.text("coordinates").split()]
    if times := _times([other for other in listed if other and all(size == 1 for size in other.shape)]):
        metadata |= times[0].metadata
    return metadata


def spectral_key(name: str) -> str | None:
    """Return "wavelength", "fwhm" or "bbl" if that is what a variable or attribute of this name holds."""
    return next((key for key, pattern in SPECTRAL_NAMES.items() if pattern.fullmatch(name.lower())), None)


def _runs_along(other: Variable, dimension: Dimension) -> bool:
    """Tell whether a variable has one value for each place along a dimension."""
    if len(other.dimensions) != 1:
        return False
    (own,) = other.dimensions
    return own == dimension or (own.size == dimension.size and not (own.name and dimension.name))


def _spectral_attributes(variable: Variable, count: int) -> dict[str, list[float]]:
    """Return the wavelengths, widths and good bands that the attributes give for exactly `count` bands."""
    columns: dict[str, list[float]] = {}
    for name in variable.attributes:
        key = spectral_key(name)
        if key and len(numbers := variable.attributes.numbers(name)) == count:
            columns.setdefault(key, numbers)
    return columns


def _spectrum(variable: Variable, count: int, on_dimension: Sequence[Variable]) -> list[Label]:
    """Return labels by wavelength, from the variable's attributes or else from the variables on its dimension."""
    columns = _spectral_attributes(variable, count)
    units = variable.attributes.text("wavelength_units", "wavelengths_units")
    for other in on_dimension:
        key = spectral_key(other.name) or spectral_key(other.attributes.text("standard_name"))
        if key and key not in columns and other.is_numeric:
            columns[key] = list(map(float, other.physical_values()))
            units = other.attributes.text("units") if key == "wavelength" else units
    if "wavelength" not in columns:
        return []
    labels = []
    for place in range(count):
        metadata = {key: as_text(values[place]) for key, values in columns.items()}
        if units:
            metadata["wavelength_units"] = units
        labels.append(Label(f"{metadata['wavelength']} {units}".strip(), metadata))
    return labels


def _times(coordinates: Sequence[Variable]) -> list[Label]:
    """Return labels from the first of the variables that holds times."""
    for coordinate in coordinates:
        units = coordinate.attributes.text("units")
        if coordinate.is_numeric and is_time_unit(units):
            calendar = coordinate.attributes.text("calendar")
            values = map(float, coordinate.physical_values())
            times = [iso_time(value, units, calendar) or f"{as_text(value)} {units}" for value in values]
        else:
            matches = [_WRF_TIME.fullmatch(text) for text in coordinate.texts()]
            times = ["T".join(match.groups()) for match in matches if match] if all(matches) else []
        if times:
            return [Label(time, {"time": time}) for time in times]
    return []


def _levels(variable: Variable, dimension: Dimension, coordinates: Sequence[Variable]) -> list[Label]:
    """Return labels from the dimension's own coordinate variable, or from one that the variable lists."""
    wanted = [dimension.name, *variable.attributes.text("coordinates").split()]
    for coordinate in coordinates:
        if coordinate.is_numeric and any(coordinate.is_called(name) for name in wanted):
            units = coordinate.attributes.text("units")
            unit_metadata = {f"{coordinate.name}_units": units} if units else {}
            return [
                Label(f"{coordinate.name}={text}", {coordinate.name: text, **unit_metadata})
                for text in map(as_text, map(float, coordinate.physical_values()))
            ]
    return []


def _band_names(variable: Variable, dimension: Dimension, coordinates: Sequence[Variable]) -> list[str]:
    """Return the names that an attribute or a variable of texts gives to the places along a dimension, if any."""
    listed = variable.attributes.text("band_names").split(",")
    if len(listed) == dimension.size > 1:
        return [name.strip() for name in listed]
    for coordinate in coordinates:
        names = coordinate.texts()
        if names and not _WRF_TIME.fullmatch(names[0]):
            return names
    return []
