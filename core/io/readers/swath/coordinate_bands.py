"""Lays two arrays of coordinates on an image."""

from __future__ import annotations

from typing import NamedTuple

from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ..containers.variable_cube import VariableCube
from ..cube import Cube, describe_shape
from ..names import Axis, axis_described
from .geolocation import Geolocation, LocatedBand, StoredNodes
from .matching import Match, exact_match, partner_band, tie_point_match
from .planes import Plane, rows_are_reversed


class Coordinate(NamedTuple):
    """An array that holds X or Y. Without a `band_index`, it has a band for each step that the image takes."""

    cube: Cube
    band_index: int | None = None

    @property
    def label(self) -> str:
        """Return what messages call it."""
        return self.cube.band_label(self.band_index or 0)


def stepping_coordinate(cube: VariableCube) -> Coordinate:
    """Return a variable as a coordinate. Beyond two dimensions, it steps along time, or else along its shortest."""
    dimensions = cube.dimensions
    by_extent = sorted(
        cube.free_axes, key=lambda axis: ("time" not in dimensions[axis].name.lower(), dimensions[axis].size)
    )
    line_axis, sample_axis = sorted(by_extent[-2:])
    return Coordinate(cube.along((line_axis, sample_axis)))


def axis_of_band(cube: Cube, index: int) -> Axis | None:
    """Return the coordinate that a band holds, by its unit or else its names; None for any other band."""
    info = cube.storage(index).info
    return axis_described(info.unit, cube.attributes(index).text("standard_name"), info.name)


def match_coordinate(image: Cube, coordinate: Coordinate) -> Match | None:
    """Return how a coordinate lies on the image, sample for sample or as tie points; None if it does not fit."""
    match = exact_match(image, coordinate.cube) or tie_point_match(image, coordinate.cube)
    if match is None or coordinate.band_index is not None:
        return match
    has_its_steps = partner_band(image.along(match.image_axes), 0, coordinate.cube) is not None
    return match if has_its_steps else None


def locate_by(
    image: Cube, x: Coordinate, y: Coordinate, feedback: Feedback, order_known: bool = True
) -> list[LocatedBand]:
    """Return the image's bands on these coordinates, and refuse coordinates that do not fit it."""
    x_match, y_match = match_coordinate(image, x), match_coordinate(image, y)
    if x_match is None:
        raise misfit(image, x)
    if y_match is None or (y_match.image_axes, y_match.lattices) != (x_match.image_axes, x_match.lattices):
        raise misfit(image, y)
    if x_match.guess:
        feedback.warn(x_match.guess)
    if x_match.is_transposed:
        feedback.info(f"The dimensions of {x.label} are in the opposite order to the image's, so it is transposed.")
    cube = image.along(x_match.image_axes)
    x_plane = Plane(x.cube, 0, x_match.is_transposed, rows_are_reversed(cube, x.cube, feedback))
    y_plane = Plane(y.cube, 0, y_match.is_transposed, rows_are_reversed(cube, y.cube, feedback))
    axis = axis_of_band(x.cube, x.band_index or 0)
    if axis and axis.name == "y":
        feedback.warn(f"{x.label} is used as X, although it is named as a latitude or northing. Check the order.")
    is_angular = axis is not None and axis.angular
    # A grid mapping describes the projected axes of a variable, and says nothing of its longitudes.
    file_crs = None if is_angular and isinstance(x.cube, VariableCube) else x.cube.crs or cube.crs

    by_steps: dict[tuple[int, int], Geolocation] = {}
    bands = []
    for index in range(cube.band_count):
        x_step, y_step = steps = _step(cube, index, x), _step(cube, index, y)
        if steps not in by_steps:
            by_steps[steps] = Geolocation(
                nodes=StoredNodes(x_plane._replace(band_index=x_step), y_plane._replace(band_index=y_step)),
                lattices=x_match.lattices,
                file_crs=file_crs,
                is_angular=is_angular,
                order_known=order_known,
                paths=[*x.cube.paths, *y.cube.paths],
            )
        bands.append(LocatedBand(cube, index, by_steps[steps], range(cube.shape[0])))
    return bands


def misfit(image: Cube, coordinate: Coordinate) -> GridwrightError:
    """Return the error for a coordinate of another size than the image."""
    return GridwrightError(
        f"The image is {describe_shape(image.shape)} samples but its geolocation, {coordinate.label}, is "
        f"{describe_shape(coordinate.cube.shape)}. Choose the geolocation that belongs to this image."
    )


def _step(image: Cube, index: int, coordinate: Coordinate) -> int:
    """Return the coordinate's band that places one of the image's."""
    if coordinate.band_index is not None:
        return coordinate.band_index
    return partner_band(image, index, coordinate.cube) or 0
