"""Puts a file's attributes in CF's terms: by its product's rules, and by what many producers do alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..names import axis_described
from .translations import offset_first, scaled

if TYPE_CHECKING:
    from ..containers.container import Container
    from ..containers.variable import Variable

# Names that OMI, AMSR2, FengYun, GCOM-C and NASA's ocean colour files have for CF's scale_factor and add_offset.
OTHER_PACKINGS = [
    ("ScaleFactor", "Offset"),
    ("SCALE FACTOR", "OFFSET"),
    ("Slope", "Intercept"),
    ("Slope", "Offset"),
    ("Scale", "Offset"),
]


def translate_to_cf(container: Container) -> None:
    """Amend the attributes of all numeric variables."""
    for variable in container.variables:
        if not variable.is_numeric:
            continue
        translated: set[str] = set()
        for rule in container.product.rules:
            if variable.is_called(rule.variables):
                translation = rule.translation
                attributes = translation(variable, container) if callable(translation) else translation
                variable.amend(attributes)
                translated.update(attributes)
        if "scale_factor" not in translated:
            _translate_packing(variable, container)
        _translate_radians(variable)
        variable.name_dimensions(variable.attributes.text("DimensionNames").split(","))  # as GPM has them


def _translate_packing(variable: Variable, container: Container) -> None:
    attributes = variable.attributes
    if "scale_factor" in attributes:
        # HDF4 defines the same two attributes otherwise than CF does.
        if container.driver == "HDF4" and not container.attributes.text("Conventions").upper().startswith("CF"):
            variable.amend(offset_first("scale_factor", "add_offset")(variable, container))
        return
    known = [(scale, offset) for scale, offset in OTHER_PACKINGS if attributes.numbers(scale)]
    if known:
        scale, offset = max(known, key=lambda names: names[1] in attributes)
        variable.amend(scaled(scale, offset)(variable, container))


def _translate_radians(variable: Variable) -> None:
    """Have a longitude or a latitude in radians unpacked to degrees."""
    attributes = variable.attributes
    if attributes.text("units").lower() not in ("rad", "radian", "radians"):
        return
    axis = axis_described("", attributes.text("standard_name"), variable.name)
    if axis and axis.angular:
        scale = attributes.number("scale_factor", default=1.0)
        offset = attributes.number("add_offset", default=0.0)
        variable.amend({"units": "degrees", "scale_factor": math.degrees(scale), "add_offset": math.degrees(offset)})
