"""Finds the variables that are coordinates, and pairs each X with its Y."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NamedTuple

from ..names import Axis, axis_described, qualifiers_of, words_of
from .container import Container
from .variable import Variable

BOUNDS_WORD = re.compile(r"bounds?|bnds|corners?|vertices|vertex|err(or)?|uncertainty")


class CoordinatePair(NamedTuple):
    """Two variables that give positions."""

    x: Variable
    y: Variable
    is_angular: bool

    @property
    def qualifiers(self) -> frozenset[str]:
        """Return the words that tell this pair from others, as "u" in lon_u and lat_u."""
        return qualifiers_of(self.x.name) & qualifiers_of(self.y.name)


def axis_of_variable(variable: Variable) -> Axis | None:
    """Return the coordinate that a variable holds; None for any other, and for the corners of pixels."""
    if not variable.is_numeric or any(BOUNDS_WORD.fullmatch(word) for word in words_of(variable.name)):
        return None
    attributes = variable.attributes
    axis = axis_described(attributes.text("units"), attributes.text("standard_name"), variable.name)
    long_name = attributes.text("long_name").lower()
    return axis or (axis_described("", long_name) if long_name in ("longitude", "latitude") else None)


def coordinate_pairs(container: Container) -> list[CoordinatePair]:
    """Return the pairs of images that share a group and their dimensions, and whose names go together."""
    groups: dict[object, dict[str, list[Variable]]] = defaultdict(lambda: {"x": [], "y": []})
    for variable in container.images:
        if axis := axis_of_variable(variable):
            groups[variable.group, variable.dimensions, axis.angular][axis.name].append(variable)
    pairs = []
    for members in groups.values():
        is_only_pair = len(members["x"]) == len(members["y"]) == 1
        for x in members["x"]:
            for y in members["y"]:
                if is_only_pair or qualifiers_of(x.name) == qualifiers_of(y.name):
                    pairs.append(CoordinatePair(x, y, is_angular=_is_angular(x)))
    return pairs


def listed_pair(variable: Variable, container: Container) -> CoordinatePair | None:
    """Return the X and Y that a variable's `coordinates` attribute names, if `container` has both as images."""
    by_axis = {}
    for name in reversed(variable.attributes.text("coordinates").split()):  # the first wins
        coordinate = container.nearest(name, variable)
        if coordinate and coordinate.is_image and (axis := axis_of_variable(coordinate)):
            by_axis[axis] = coordinate
    for is_angular in (True, False):
        x, y = (by_axis.get(Axis(name, is_angular)) for name in "xy")
        if x and y and x.shape == y.shape:
            return CoordinatePair(x, y, is_angular)
    return None


def axis_pair(variable: Variable, container: Container) -> CoordinatePair | None:
    """Return an X and a Y that each run along one of a variable's dimensions, as those of a regular grid do."""
    by_axis: dict[Axis, Variable] = {}
    for other in container.variables:
        is_on_variable = len(other.dimensions) == 1 and other.dimensions[0] in variable.dimensions
        if is_on_variable and other.dimensions[0].name and other.long_axes and (axis := axis_of_variable(other)):
            by_axis.setdefault(axis, other)
    for is_angular in (True, False):
        x, y = (by_axis.get(Axis(name, is_angular)) for name in "xy")
        if x and y and x.dimensions != y.dimensions:  # along one dimension, they are the platform's track
            return CoordinatePair(x, y, is_angular)
    return None


def _is_angular(variable: Variable) -> bool:
    axis = axis_of_variable(variable)
    return axis is not None and axis.angular
