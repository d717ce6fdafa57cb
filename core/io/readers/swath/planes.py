"""Reads a band of another array, such as a coordinate or a quality flag, in the image's own order of samples."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ....base.bands import Band, MissingMasks, rearranged
from ....base.feedback import Feedback
from ....geometry.grid import Tile
from ..containers.variable_cube import VariableCube
from ..cube import Cube
from ..raster_cube import RasterCube

QGIS_PIXEL_GRID = (0, 1, 0, 0, 0, -1)  # the geotransform that QGIS gives to what it makes of an ungeoreferenced layer


class Plane(NamedTuple):
    """One band of a cube. It prints as its name for messages."""

    cube: Cube
    band_index: int = 0
    is_transposed: bool = False  # its lines run along the image's samples
    is_upside_down: bool = False  # its first line is the image's last

    def __str__(self) -> str:
        return self.cube.band_label(self.band_index)

    @property
    def key(self) -> Hashable:
        """Return what two planes have in common if they read the same."""
        return self.cube.identity, self.cube.axes, self.band_index, self.is_transposed, self.is_upside_down

    @property
    def shape(self) -> tuple[int, int]:
        """Return (lines, samples), as the image has them."""
        rows, columns = self.cube.shape
        return (columns, rows) if self.is_transposed else (rows, columns)

    def read(self, window: Tile) -> Band:
        """Return a window as (lines, samples)."""
        return self.read_from_here(window, 1)[0]

    def read_from_here(self, window: Tile, count: int) -> list[Band]:
        """Return a window of this band and of those after it, `count` in all."""
        if self.is_transposed:
            window = Tile(row=window.column, column=window.row, rows=window.columns, columns=window.rows)
        if self.is_upside_down:
            window = window._replace(row=self.cube.shape[0] - window.row - window.rows)
        bands = self.cube.read(window, range(self.band_index, self.band_index + count), MissingMasks())
        if self.is_upside_down:
            bands = rearranged(bands, lambda plane: np.ascontiguousarray(plane[::-1]))
        if self.is_transposed:
            bands = rearranged(bands, lambda plane: np.ascontiguousarray(plane.T))
        return bands


def rows_are_reversed(image: Cube, partner: Cube, feedback: Feedback) -> bool:
    """Tell whether two arrays store their lines in opposite orders, and say in the log what was assumed.

    A producer writes all its arrays in one order. But GDAL turns a netCDF variable upside down when it converts it
    from or to another format, so the orders differ if either array shows that it went through GDAL.
    """
    if _is_netcdf(image) == _is_netcdf(partner):
        return _one_left_netcdf(image, partner, feedback)
    variable, other = (image, partner) if _is_netcdf(image) else (partner, image)
    if not is_shown_upside_down(variable):
        return False
    if _is_written_by_gdal(variable) or _is_exported_by_gdal(other):
        feedback.info(
            f"The rows of '{other.name}' are matched to '{variable.name}' as GDAL shows it, bottom row first, "
            "since one of them was converted by GDAL or QGIS."
        )
        return True
    feedback.info(f"The rows of '{other.name}' are matched to those of '{variable.name}' in the order stored.")
    return False


def _one_left_netcdf(image: Cube, partner: Cube, feedback: Feedback) -> bool:
    """Tell whether GDAL turned one array round in exporting it from netCDF, while the other is a producer's HDF.

    Another raster could be in either order, which is worth a warning.
    """
    if _is_turned_export(image) == _is_turned_export(partner):
        return False
    export, other = (image, partner) if _is_turned_export(image) else (partner, image)
    turned = f"'{export.name}' was exported from netCDF by GDAL, which puts the last row first."
    if isinstance(other, VariableCube):
        feedback.info(f"{turned} It is turned back to match '{other.name}'.")
        return True
    feedback.warn(
        f"{turned} '{other.name}' is taken to be in that order too. If the map is mirrored, use the netCDF file."
    )
    return False


def _is_turned_export(cube: Cube) -> bool:
    """Tell whether a raster came out of a netCDF variable that has no Y axis, and that GDAL did not write itself."""
    if not isinstance(cube, RasterCube) or "NETCDF_VARNAME" not in cube.attributes(0):
        return False
    is_on_map = cube.dataset.GetGeoTransform(can_return_null=True) is not None
    return not is_on_map and cube.dataset.GetMetadataItem("NC_GLOBAL#GDAL") is None


def _is_netcdf(cube: Cube) -> bool:
    """Tell whether a cube is a netCDF variable, read in the order stored."""
    return isinstance(cube, VariableCube) and cube.container.driver == "netCDF"


def is_shown_upside_down(cube: Cube) -> bool:
    """Tell whether GDAL and QGIS show the last row first, as they do for netCDF unless a Y coordinate falls."""
    if not (isinstance(cube, VariableCube) and _is_netcdf(cube)):
        return False
    rows = cube.dimensions[-2]
    coordinate = cube.container.nearest(rows.name, cube.variable) if rows.name else None
    if coordinate is None or coordinate.dimensions != (rows,) or not coordinate.is_numeric:
        return True
    y = coordinate.physical_values()
    return not y[0] > y[-1]


def _is_written_by_gdal(cube: Cube) -> bool:
    return isinstance(cube, VariableCube) and "GDAL" in cube.container.attributes


def _is_exported_by_gdal(cube: Cube) -> bool:
    if not isinstance(cube, RasterCube):
        return False
    geotransform = cube.dataset.GetGeoTransform(can_return_null=True)
    return "NETCDF_VARNAME" in cube.attributes(0) or geotransform == QGIS_PIXEL_GRID
