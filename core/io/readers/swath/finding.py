"""Finds an image's geolocation: in what the user gave, or else in each of the places where producers put it."""

from __future__ import annotations

import os

from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ..containers.container import Container
from ..containers.coordinate_pairs import axis_of_variable, coordinate_pairs
from ..containers.variable_cube import VariableCube
from ..cube import Cube, describe_shape
from ..options import SwathInput
from ..raster_cube import RasterCube
from .control_point_fit import locate_by_control_points
from .control_points import own_control_points, read_points_file
from .coordinate_bands import Coordinate, axis_of_band, locate_by, stepping_coordinate
from .coordinate_variables import coordinates_among
from .gdal_metadata import locate_by_metadata
from .geolocation import LocatedBand
from .grid_axes import locate_on_axes
from .lookup_table import locate_by_table, table_in_container, table_in_raster
from .opening import open_partner
from .radar import locate_radar
from .sidecars import sidecar_paths


def locate(image: Cube, source: SwathInput, feedback: Feedback) -> list[LocatedBand]:
    """Return the image's bands, each with the geolocation that belongs to it."""
    bands = _as_given(image, source, feedback)
    if bands is None and isinstance(image, RasterCube):
        bands = _in_own_raster(image, feedback)
    if bands is None and isinstance(image, VariableCube):
        bands = _in_own_container(image, feedback)
    if bands is None and (sidecar := _find_sidecar(image)):
        bands = _in_partner(image, sidecar, source, feedback)
    if bands is None and (control_points := own_control_points(image)):
        bands = locate_by_control_points(image, control_points, source.crs, feedback)
    if bands is None:
        raise _not_found(image)
    return bands


def _as_given(image: Cube, source: SwathInput, feedback: Feedback) -> list[LocatedBand] | None:
    """Follow the parameters that name a geolocation; None if none is set."""
    has_band_numbers = source.x_band is not None or source.y_band is not None
    if source.control_points:
        if source.geolocation or source.geolocation_y or has_band_numbers:
            raise GridwrightError("CONTROL_POINTS takes the place of GEOLOCATION, X_BAND and Y_BAND. Set only one.")
        return locate_by_control_points(image, read_points_file(source.control_points, image), source.crs, feedback)
    if source.geolocation_y:
        if not source.geolocation:
            raise GridwrightError("GEOLOCATION_Y needs GEOLOCATION, the raster that holds X. Set both.")
        x = _one_coordinate(image, _named(source.geolocation, "GEOLOCATION", image), "x", source.x_band)
        y = _one_coordinate(image, _named(source.geolocation_y, "GEOLOCATION_Y", image), "y", source.y_band)
        return locate_by(image, x, y, feedback)
    if source.geolocation:
        return _in_partner(image, open_partner(source.geolocation, "GEOLOCATION"), source, feedback)
    if has_band_numbers:
        # They mean the file beside the input only if the input cannot be meant.
        highest_band = max(source.x_band or 0, source.y_band or 0)
        sidecar = None if image.band_count > 2 and image.band_count >= highest_band else _find_sidecar(image)
        return _in_partner(image, sidecar or image.without_overrides(), source, feedback)
    return None


def _named(name: str, role: str, image: Cube) -> Cube | Container:
    """Open a file or, failing that, the variable of this name in the image's own file."""
    if isinstance(image, VariableCube) and not os.path.exists(name):
        for container in (image.container, *image.container.companions):
            if variables := container.images_named(name, role):
                return VariableCube(variables[0], container)
    return open_partner(name, role)


def _in_own_raster(image: RasterCube, feedback: Feedback) -> list[LocatedBand] | None:
    if bands := locate_by_metadata(image):
        return bands
    x_index, y_index = _band_for(image, "x"), _band_for(image, "y")
    if x_index is None or y_index is None:
        return None
    coordinates = image.without_overrides()
    return locate_by(image, Coordinate(coordinates, x_index), Coordinate(coordinates, y_index), feedback)


def _in_own_container(image: VariableCube, feedback: Feedback) -> list[LocatedBand] | None:
    container = image.container
    if pair := coordinates_among([container, *container.companions], image):
        return locate_by(image, *pair, feedback)
    if bands := locate_on_axes(image) or locate_radar(image, feedback):
        return bands
    table = table_in_container(container)
    return locate_by_table(image, table, feedback) if table else None


def _in_partner(image: Cube, partner: Cube | Container, source: SwathInput, feedback: Feedback) -> list[LocatedBand]:
    """Find both coordinates in one raster, or among the variables of one file."""
    if isinstance(partner, Container):
        if pair := coordinates_among([partner], image):
            return locate_by(image, *pair, feedback)
        if table := table_in_container(partner):
            return locate_by_table(image, table, feedback)
        raise _none_fit(image, partner)
    if partner.band_count < 2:
        raise GridwrightError(
            f"'{partner.name}' has one band, but X and Y are needed. Give X as GEOLOCATION and Y as GEOLOCATION_Y."
        )
    if table := table_in_raster(partner):
        return locate_by_table(image, table, feedback)
    x_index = _band_for(partner, "x") if source.x_band is None else _band_index(partner, source.x_band, "X_BAND")
    y_index = _band_for(partner, "y") if source.y_band is None else _band_index(partner, source.y_band, "Y_BAND")
    if x_index is None and y_index is None:
        return locate_by(image, Coordinate(partner, 0), Coordinate(partner, 1), feedback, order_known=False)
    if x_index is None or y_index is None or x_index == y_index:
        raise GridwrightError("Set X_BAND and Y_BAND to the two different bands that hold the coordinates.")
    return locate_by(image, Coordinate(partner, x_index), Coordinate(partner, y_index), feedback)


def _one_coordinate(image: Cube, partner: Cube | Container, axis: str, number: int | None) -> Coordinate:
    """Return the partner's band for the axis "x" or "y": `number` if given, else by name, else the first."""
    if isinstance(partner, Container):
        if pair := coordinates_among([partner], image):
            return pair["xy".index(axis)]
        named = [variable for variable in partner.images if (own := axis_of_variable(variable)) and own.name == axis]
        if len(named) != 1:
            raise _none_fit(image, partner)
        partner = VariableCube(named[0], partner)
    if number is not None:
        return Coordinate(partner, _band_index(partner, number, f"{axis.upper()}_BAND"))
    if isinstance(partner, VariableCube):
        return stepping_coordinate(partner)
    return Coordinate(partner, _band_for(partner, axis) or 0)


def _band_index(cube: Cube, number: int, parameter: str) -> int:
    if not 1 <= number <= cube.band_count:
        raise GridwrightError(
            f"{parameter} asks for band {number}, but '{cube.name}' has bands 1 to {cube.band_count}."
        )
    return number - 1


def _band_for(cube: Cube, axis: str) -> int | None:
    """Return the index of the first band named for an axis. Longitude and latitude win, as they imply their CRS."""
    named = []
    for index in range(cube.band_count):
        band_axis = axis_of_band(cube, index)
        if band_axis and band_axis.name == axis:
            named.append((not band_axis.angular, index))
    return min(named)[1] if named else None


def _find_sidecar(image: Cube) -> Cube | Container | None:
    """Open the geolocation file beside the image. Of several, take the first that fits it."""
    paths = sidecar_paths(image.container.path if isinstance(image, VariableCube) else image.name)
    sidecars = [open_partner(str(path), "The geolocation file") for path in paths]
    for sidecar in sidecars:
        if isinstance(sidecar, Cube) and sidecar.shape == image.shape:
            return sidecar
    return sidecars[0] if sidecars else None


def _none_fit(image: Cube, container: Container) -> GridwrightError:
    return GridwrightError(
        f"'{container.path}' has no longitude and latitude for an image of {describe_shape(image.shape)} samples. Give "
        f"two of its variables as GEOLOCATION and GEOLOCATION_Y: {container.listing(container.images)}."
    )


def _not_found(image: Cube) -> GridwrightError:
    if isinstance(image, VariableCube) and (pairs := coordinate_pairs(image.container)):
        listing = image.container.listing
        return GridwrightError(
            f"None of the file's coordinates fit {listing([image.variable])}. It has "
            f"{listing([pair.x for pair in pairs])}. Choose other VARIABLES, or set GEOLOCATION to the file that "
            "holds the coordinates of this one."
        )
    return GridwrightError(
        f"Found no geolocation for '{image.name}': no GEOLOCATION metadata, no bands or variables named as "
        "coordinates, no control points, and no _igm, _loc or _glt file beside it. Set GEOLOCATION to the file that "
        "holds the coordinates, X_BAND and Y_BAND if they are bands of the input, or CONTROL_POINTS."
    )
