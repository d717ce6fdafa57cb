"""Chooses, among the coordinates in netCDF and HDF files, the set that belongs to an image."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ....base.arrays import Floats
from ....base.errors import GridwrightError
from ..containers.container import Container, closeness
from ..containers.coordinate_pairs import CoordinatePair, axis_pair, coordinate_pairs, listed_pair
from ..containers.variable import Variable
from ..containers.variable_cube import VariableCube
from ..cube import Cube
from ..lattice import EVERY_SAMPLE
from ..names import words_of
from .coordinate_bands import Coordinate, match_coordinate, stepping_coordinate
from .geolocation import Geolocation, LocatedBand, RectilinearNodes, all_bands
from .matching import Match

METRES_PER_KILOMETRE = 1000


class _Claim(NamedTuple):
    """How strongly a pair of coordinates belongs to an image. Claims compare field by field."""

    is_for_each_sample: bool
    is_listed: bool  # in the image's `coordinates` attribute
    named_axes: int
    is_angular: bool
    shared_groups: int
    shared_words: float  # 1 if the pair's name says no more than the image's; 0.5 if it says nothing; else less


class _Candidate(NamedTuple):
    """A pair of coordinates that fits an image."""

    claim: _Claim
    x: Coordinate
    y: Coordinate


def coordinates_among(containers: Sequence[Container], image: Cube) -> tuple[Coordinate, Coordinate] | None:
    """Return the X and Y with the best claim to the image; None if none fit. Refuse if two sets have equal claims.

    Once a container has a position for each sample, those after it are not searched.
    """
    candidates = []
    for container in containers:
        candidates += _candidates(container, image)
        if container is containers[0] and any(candidate.claim.is_for_each_sample for candidate in candidates):
            break
    if not candidates:
        return None
    best_claim = max(candidate.claim for candidate in candidates)
    best = [candidate for candidate in candidates if candidate.claim == best_claim]
    if len(best) > 1:
        pairs = "; ".join(f"{_gdal_name(pair.x.cube)} and {_gdal_name(pair.y.cube)}" for pair in best)
        raise GridwrightError(
            f"Several sets of coordinates fit '{image.name}', and nothing says which is its own. Give one as "
            f"GEOLOCATION and GEOLOCATION_Y: {pairs}."
        )
    return best[0].x, best[0].y


def _candidates(container: Container, image: Cube) -> list[_Candidate]:
    variable = image.variable if isinstance(image, VariableCube) else None
    listed = listed_pair(variable, container) if variable else None
    pairs = coordinate_pairs(container)
    candidates = []
    for pair in dict.fromkeys([listed, *pairs] if listed else pairs):
        x, y = (stepping_coordinate(VariableCube(coordinate, container)) for coordinate in (pair.x, pair.y))
        if match := match_coordinate(image, x):
            candidates.append(_Candidate(_claim(pair, match, variable, is_listed=pair == listed), x, y))
    return candidates


def _claim(pair: CoordinatePair, match: Match, variable: Variable | None, is_listed: bool) -> _Claim:
    words = set(words_of(f"{Path(variable.file).stem} {variable.path}")) if variable else set()
    qualifiers = pair.qualifiers
    if not qualifiers:
        shared_words = 0.5
    elif qualifiers <= words:
        shared_words = 1.0
    else:
        shared_words = 0.5 * len(qualifiers & words) / len(qualifiers)
    return _Claim(
        is_for_each_sample=match.lattices == EVERY_SAMPLE,
        is_listed=is_listed,
        named_axes=match.named_axes,
        is_angular=pair.is_angular,
        shared_groups=closeness(pair.x, variable)[0] if variable else 0,
        shared_words=shared_words,
    )


def _gdal_name(cube: Cube) -> str:
    """Return a variable's name in a form that GEOLOCATION takes."""
    if not isinstance(cube, VariableCube):
        return cube.name
    prefix = "NETCDF" if cube.container.driver == "netCDF" else "HDF5"
    name = cube.variable.name if len(cube.container.files) > 1 else cube.variable.path
    return f'{prefix}:"{cube.variable.file}":{name}'


def locate_on_axes(image: VariableCube) -> list[LocatedBand] | None:
    """Return the bands of a variable whose X and Y each run along one dimension; None if it has no such."""
    pair = axis_pair(image.variable, image.container)
    if pair is None:
        return None
    x_axis, y_axis = (image.dimensions.index(coordinate.dimensions[0]) for coordinate in (pair.x, pair.y))
    nodes = RectilinearNodes(
        x=_in_crs_units(pair.x, image),
        y=_in_crs_units(pair.y, image),
        description=f"X from '{pair.x.name}', Y from '{pair.y.name}'",
        x_is_by_row=x_axis < y_axis,
    )
    geolocation = Geolocation(nodes, crs=None if pair.is_angular else image.crs, is_angular=pair.is_angular)
    return all_bands(image.along((min(x_axis, y_axis), max(x_axis, y_axis))), geolocation)


def _in_crs_units(coordinate: Variable, image: VariableCube) -> Floats:
    """Return an axis's values. Kilometres, and the scan angles of a geostationary imager, become the CRS's unit."""
    values = coordinate.physical_values()
    units = coordinate.attributes.text("units").lower()
    crs = image.crs
    if crs is None or not crs.IsProjected():
        return values
    if units == "km" or units.startswith("kilomet"):
        return values * (METRES_PER_KILOMETRE / float(crs.GetLinearUnits()))
    if units.startswith("rad"):
        mapping = image.container.nearest(image.variable.attributes.text("grid_mapping"), image.variable)
        height = mapping.attributes.number("perspective_point_height") if mapping else math.nan
        return values * (height / float(crs.GetLinearUnits()))
    return values
