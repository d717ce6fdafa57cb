"""The building blocks of the catalogue: ways in which products say what CF would put in an attribute."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..attributes import Attributes
from .entry import Translation

if TYPE_CHECKING:
    from ..containers.container import Container
    from ..containers.variable import Variable

UINT16_STEPS = 65_535
LOWEST_FACTOR = -999  # a granule without data has factors at or below this


def scaled(scale: str, offset: str) -> Translation:
    """The value is stored * scale + offset, by the variable's attributes of these names."""

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        scales = variable.attributes.numbers(scale)
        return _packing(scales, variable.attributes.numbers(offset) or [0.0], scale, offset) if scales else {}

    return translate


def offset_first(scale: str, offset: str, units: str = "") -> Translation:
    """The value is scale * (stored - offset), by attributes that may have a number for each band.

    `units` names the attribute that holds the unit of the result.
    """

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        scales = variable.attributes.numbers(scale)
        offsets = variable.attributes.numbers(offset) or [0.0]
        if not scales or len(offsets) not in (1, len(scales)):
            return {}
        packing = _packing(scales, list(map(float, -np.multiply(scales, offsets))), scale, offset)
        return packing | {"units": variable.attributes.text(units)} if units else packing

    return translate


def stretched(lowest: str, highest: str) -> Translation:
    """Unsigned 16-bit values span the range between two attributes of the file."""

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        if lowest not in container.attributes or highest not in container.attributes:
            return {}
        low, high = container.attributes.number(lowest), container.attributes.number(highest)
        return _packing([(high - low) / UINT16_STEPS], [low])

    return translate


def divided(divisor: str, offset: str) -> Translation:
    """The value is stored / divisor - offset, by two attributes of the file."""

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        factor = container.attributes.number(divisor, default=0.0)
        return _packing([1 / factor], [-container.attributes.number(offset, default=0.0)]) if factor else {}

    return translate


def renamed(**sources: str) -> Translation:
    """Each keyword is an attribute that the variable has under the given name."""

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        return _copied(variable.attributes, sources)

    return translate


def from_file(**sources: str) -> Translation:
    """Each keyword is an attribute that the variable takes from the file's attribute of the given name."""

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        return _copied(container.attributes, sources)

    return translate


def from_group(group: str, **sources: str) -> Translation:
    """Each keyword is an attribute that the variable takes from a group beside it, or else beside its own group."""

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        copied: dict[str, Any] = {}
        for parent in (variable.group.rpartition("/")[0], variable.group):
            copied |= _copied(container.groups.get(f"{parent}/{group}", Attributes({})), sources)
        return copied

    return translate


def granule_factors(variable: Variable, container: Container) -> dict[str, Any]:
    """A second variable, with "Factors" added to the name, holds a scale and an offset for each granule."""
    factors = container.matching(f"{variable.path}Factors")
    if not factors or variable.dtype.kind == "f":
        return {}
    numbers = factors[0].physical_values()
    pairs = numbers[: numbers.size // 2 * 2].reshape(-1, 2)
    pairs[pairs[:, 0] <= LOWEST_FACTOR] = np.nan
    if len(pairs) and (pairs == pairs[0]).all():
        return _packing([float(pairs[0, 0])], [float(pairs[0, 1])])
    return {"_granule_packing": pairs.ravel().tolist()}


def reserved_codes(lowest_code: int, highest_float: float) -> Translation:
    """Unsigned 16-bit values from `lowest_code` up, and floats up to `highest_float`, say why a value is missing."""

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        if variable.dtype.kind == "f":
            return {"valid_min": highest_float + 0.01}
        return {"valid_max": lowest_code - 1} if variable.dtype == np.uint16 else {}

    return translate


def wavelengths_by_band_name(nanometres: Mapping[str, float]) -> Translation:
    """The attribute `band_names` lists bands of the instrument, whose wavelengths are given here."""

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        names = [name.strip() for name in variable.attributes.text("band_names").split(",")]
        if not all(name in nanometres for name in names):
            return {}
        return {"wavelength": [nanometres[name] for name in names], "wavelength_units": "nm"}

    return translate


def middle_spectrum(wavelengths: str) -> Translation:
    """A variable gives the wavelengths for each sample of a line. Those of the middle one stand for all."""

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        source = container.nearest(wavelengths, variable)
        if source is None or not source.is_image:
            return {}
        by_sample = source.physical_values().reshape(-1, source.shape[-1])
        return {
            "wavelength": by_sample[len(by_sample) // 2].tolist(),
            "wavelength_units": source.attributes.text("units"),
        }

    return translate


def on_grid_of_suffix(variable: Variable, container: Container) -> dict[str, Any]:
    """The end of the variable's name, such as "_an", is also that of its coordinates and its flags."""
    suffix = variable.name.rpartition("_")[2]
    flags = [f"{name}_{suffix}" for name in ("cloud", "confidence", "pointing", "bayes")]
    return {
        "coordinates": f"longitude_{suffix} latitude_{suffix}",
        "ancillary_variables": " ".join([variable.attributes.text("ancillary_variables"), *flags]),
    }


def tie_point_steps(*names: str) -> Translation:
    """Tie points start at the first sample. Attributes of the variable or its group say how many lines and samples
    lie from one to the next, or one attribute says both.
    """

    def translate(variable: Variable, container: Container) -> dict[str, Any]:
        owner = variable.attributes if names[0] in variable.attributes else container.groups[variable.group]
        steps = [owner.number(name) for name in names]
        return {"_tie_point_steps": steps} if all(step > 0 for step in steps) else {}

    return translate


def spectral_band(nanometres: float, width: float | None = None) -> dict[str, Any]:
    """The variable is one band of the instrument, with this centre and full width."""
    band = {"wavelength": nanometres, "wavelength_units": "nm"}
    return band if width is None else band | {"fwhm": width}


def bit_field(meanings: str) -> dict[str, Any]:
    """The two lowest bits hold a number from 0, and `meanings` has a word for each."""
    count = len(meanings.split())
    return {"flag_masks": [0b11] * count, "flag_values": list(range(count)), "flag_meanings": meanings}


def _packing(scales: list[float], offsets: list[float], *replaced: str) -> dict[str, Any]:
    """Return CF's packing. The `replaced` attributes get None, which removes them: they do not hold for the output."""
    return {**dict.fromkeys(replaced), "scale_factor": scales, "add_offset": offsets}


def _copied(attributes: Attributes, sources: Mapping[str, str]) -> dict[str, Any]:
    return {name: attributes.get(source) for name, source in sources.items() if source in attributes}
