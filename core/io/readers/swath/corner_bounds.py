"""Finds and reads the corners of the pixels, which CF calls the bounds of the coordinates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats
from ....geometry.grid import Tile
from ..containers.coordinate_pairs import BOUNDS_WORD
from ..containers.variable import Variable
from ..containers.variable_cube import VariableCube
from ..lattice import EVERY_SAMPLE
from ..names import words_of
from .geolocation import Geolocation
from .planes import Plane

CORNERS = 4


class CornerBounds(NamedTuple):
    """The planes of the first corner. Those of the other three are the next bands."""

    x: Plane
    y: Plane

    def read(self, window: Tile) -> Floats:
        """Return x and y as (2, 4, lines, samples), with NaN for fills."""
        corners = np.empty((2, CORNERS, window.rows, window.columns))
        for axis, plane in zip(corners, self):
            for corner, band in zip(axis, plane.read_from_here(window, CORNERS)):
                corner[:] = band.unpack().reshape(corner.shape)
        return corners


def find_bounds(geolocation: Geolocation) -> CornerBounds | None:
    """Return the bounds of stored coordinates that have one position for each sample; None if there are none."""
    if geolocation.lattices != EVERY_SAMPLE or not geolocation.nodes.planes:
        return None
    x, y = map(_bounds_of, geolocation.nodes.planes)
    return CornerBounds(x, y) if x and y else None


def _bounds_of(coordinate: Plane) -> Plane | None:
    """Follow the attribute `bounds`, or else find a variable that is named like latitude_bounds."""
    cube = coordinate.cube
    if not isinstance(cube, VariableCube):
        return None
    variable, container = cube.variable, cube.container
    reference = variable.attributes.text("bounds")
    named = container.nearest(reference, variable) if reference else None
    candidates = [named] if named else [other for other in container.images if _is_named_for(other, variable)]
    fitting = [other for other in candidates if other.shape == (*variable.shape, CORNERS)]
    if len(fitting) != 1:
        return None
    bounds = VariableCube(fitting[0], container, axes=cube.axes)
    return coordinate._replace(cube=bounds, band_index=coordinate.band_index * CORNERS)


def _is_named_for(other: Variable, coordinate: Variable) -> bool:
    words = words_of(other.name)
    remaining = [word for word in words if not BOUNDS_WORD.fullmatch(word)]
    return remaining != words and remaining == words_of(coordinate.name)
