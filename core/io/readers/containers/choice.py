"""Chooses the variables to map: those that the user named, or the main one where that is certain."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ..names import words_of
from .band_labels import labels_along
from .container import Container
from .coordinate_pairs import coordinate_pairs
from .times import is_time_unit
from .variable import Variable

# Variables that describe the measurement rather than being it: by a word in their name, and by one in their group.
AUXILIARY_WORD = re.compile(r"quality|qa|qc|d?qf\d*|flags?|unc(ertainty)?|err(or)?|precision|d?time|zenith|azimuth|glt")
AUXILIARY_GROUP = re.compile(r"(geo)?locations?|navigation|geometry|geometric|metadata|calibration")
TERRAIN_NAME = re.compile(r"elev(ation)?|altitude|height|dem")  # may be a measurement, or come with the coordinates
SPECTRAL_QUANTITY = re.compile(r"radiance|reflectance|\brrs\b|\brho[a-z]*\b|\blt\b")
MIN_SPECTRUM = 3  # variables


def named_variables(container: Container, names: Sequence[str]) -> list[Variable]:
    """Return the variables for the items of VARIABLES, in that order. A name with commas arrives as several items."""
    chosen = []
    start = 0
    while start < len(names):
        for stop in range(start + 1, len(names) + 1):
            if matches := container.images_named(",".join(names[start:stop]), "VARIABLES"):
                break
        else:
            raise container.lacks(names[start])
        chosen += matches
        start = stop
    return list(dict.fromkeys(chosen))


def main_variables(container: Container, feedback: Feedback) -> list[Variable]:
    """Return what a file is for, and say why in the log. If that is not certain, refuse and list what it holds."""
    candidates = _data_variables(container)
    if not candidates:
        raise GridwrightError(
            f"'{container.path}' holds no image, but for any coordinates. Give the image as INPUT, and a file of "
            "coordinates as GEOLOCATION. Samples along one dimension are points, for the point algorithms."
        )
    measurements = [variable for variable in candidates if not _is_auxiliary(variable)]
    is_spectrum = False
    if chosen := container.product.main_variables(container):
        reason = f"which is what {container.product.name} files are for"
    elif len(candidates) == 1:
        chosen, reason = candidates, "the file's only image"
    elif len(measurements) == 1 and not TERRAIN_NAME.fullmatch(measurements[0].name.lower()):
        chosen, reason = measurements, "the file's only measurement"
    elif chosen := _only_spectral_cube(measurements, container) or _longest_spectrum(measurements):
        reason = "the file's main spectrum"
        is_spectrum = True
    else:
        raise GridwrightError(
            f"'{container.path}' holds several variables. Name those to rectify in VARIABLES: "
            f"{container.listing(measurements + [other for other in candidates if other not in measurements])}."
        )
    feedback.info(f"Rectifying {container.listing(chosen, with_details=len(chosen) == 1)}, {reason}.")
    if others := [variable for variable in candidates if variable not in chosen]:
        tell = feedback.warn if is_spectrum else feedback.info  # a file may have other spectra
        tell(f"Left out, unless named in VARIABLES: {container.listing(others, with_details=False)}.")
    return chosen


def mappable_variables(container: Container) -> list[Variable]:
    """Return the variables that a user may want to map: the measurements, and then their flags and the like."""
    return sorted(_data_variables(container), key=_is_auxiliary)


def _data_variables(container: Container) -> list[Variable]:
    """Return the images that are neither coordinates nor the bounds of any."""
    excluded = {variable for pair in coordinate_pairs(container) for variable in (pair.x, pair.y)}
    for variable in container.variables:
        if bounds := variable.attributes.text("bounds"):
            excluded |= set(container.matching(bounds))
    return [variable for variable in container.images if variable not in excluded]


def _is_auxiliary(variable: Variable) -> bool:
    return (
        any(AUXILIARY_WORD.fullmatch(word) for word in words_of(variable.name))
        or any(AUXILIARY_GROUP.fullmatch(word) for word in words_of(variable.group))
        or is_time_unit(variable.attributes.text("units"))
    )


def _only_spectral_cube(variables: Sequence[Variable], container: Container) -> list[Variable]:
    """Return the cube of radiance or reflectance by wavelength, if there is exactly one."""
    cubes = []
    for variable in variables:
        described = " ".join(words_of(f"{variable.name} {variable.attributes.text('standard_name')}"))
        if len(variable.long_axes) == 3 and SPECTRAL_QUANTITY.search(described):
            first_labels = [labels_along(variable, axis, container)[0] for axis in variable.long_axes]
            if any("wavelength" in label.metadata for label in first_labels):
                cubes.append(variable)
    return cubes if len(cubes) == 1 else []


def _longest_spectrum(variables: Sequence[Variable]) -> list[Variable]:
    """Return the largest family of variables with a wavelength whose names differ only in numbers, unless two tie."""
    if any(len(variable.long_axes) > 2 for variable in variables):  # a cube may well matter more
        return []
    families = defaultdict(list)
    for variable in variables:
        if "wavelength" in variable.attributes:
            families[re.sub(r"\d+", "#", variable.path)].append(variable)
    longest = max(map(len, families.values()), default=0)
    winners = [family for family in families.values() if len(family) == longest]
    return winners[0] if len(winners) == 1 and longest >= MIN_SPECTRUM else []
