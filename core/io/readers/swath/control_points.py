"""Reads control points: an image's own, or those in a file from QGIS's Georeferencer."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ....base.arrays import Floats, Integers
from ....base.errors import GridwrightError
from ....geometry.crs import Crs, parse_crs
from ..cube import Cube
from ..raster_cube import RasterCube
from .planes import is_shown_upside_down

MARGIN = 0.1  # of the image's size; a Georeferencer's point may lie this far outside it


class ControlPoints(NamedTuple):
    """Places that are known both in an image and on the ground."""

    names: list[str]
    pixels: Floats  # (points, 2) columns and rows, from the outer corner of the first sample
    ground: Floats  # (points, 2) x and y
    crs: Crs | None
    path: str = ""  # of their own file

    def take(self, indices: Integers) -> ControlPoints:
        """Return some of the points."""
        names = [self.names[index] for index in indices]
        return self._replace(names=names, pixels=self.pixels[indices], ground=self.ground[indices])


def own_control_points(image: Cube) -> ControlPoints | None:
    """Return the GCPs that a raster holds; None if it has none."""
    if not isinstance(image, RasterCube) or not image.dataset.GetGCPCount():
        return None
    points = image.dataset.GetGCPs()
    return ControlPoints(
        names=[point.Id or str(number) for number, point in enumerate(points, 1)],
        pixels=np.array([(point.GCPPixel, point.GCPLine) for point in points]),
        ground=np.array([(point.GCPX, point.GCPY) for point in points]),
        crs=parse_crs(image.dataset.GetGCPSpatialRef()),
    )


def read_points_file(path: str, image: Cube) -> ControlPoints:
    """Return the enabled points of a .points file, numbered from 0 as in the Georeferencer's table."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise GridwrightError(f"CONTROL_POINTS '{path}' cannot be read: {error.strerror}. Check the path.") from None
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    crs_text = next((line[len("#CRS:") :] for line in lines if line.upper().startswith("#CRS:")), "")
    rows = _rows([line for line in lines if not line.startswith("#")], path)
    enabled = np.flatnonzero(rows[:, 4])
    return ControlPoints(
        names=[str(number) for number in enabled],
        pixels=_as_pixels(rows[enabled, 2:4], image, path),
        ground=rows[enabled, :2],
        crs=parse_crs(crs_text.strip()),
        path=path,
    )


def _rows(lines: list[str], path: str) -> Floats:
    """Return map x and y, source x and y, and whether the point is enabled, as (points, 5)."""
    if not lines or not lines[0].lower().startswith("mapx"):
        raise GridwrightError(
            f"CONTROL_POINTS '{path}' lacks the heading mapX,mapY,sourceX,sourceY. Save the points with File, "
            "Save GCP Points As in QGIS's Georeferencer."
        )
    rows = []
    for line in lines[1:]:
        try:
            fields = next(csv.reader([line], delimiter="," if "," in lines[0] else "\t"))
            map_x, map_y, source_x, source_y, *enabled = map(float, fields[:5])
        except (ValueError, csv.Error):
            raise GridwrightError(
                f"CONTROL_POINTS '{path}' has a line that is not four numbers: '{line[:80]}'. Correct or remove it."
            ) from None
        rows.append([map_x, map_y, source_x, source_y, enabled[0] if enabled else 1])
    return np.reshape(rows, (-1, 5))


def _as_pixels(source: Floats, image: Cube, path: str) -> Floats:
    """Return columns and rows. The Georeferencer gives the image's own map coordinates, or else negative rows."""
    lines, samples = image.shape
    rows_run_down = len(source) > 0 and np.median(source[:, 1]) > 0  # as other programs write them
    readings = [source * (1, 1 if rows_run_down else -1)]
    geotransform = image.dataset.GetGeoTransform(can_return_null=True) if isinstance(image, RasterCube) else None
    if geotransform and (inverse := gdal.InvGeoTransform(geotransform)):
        matrix = np.reshape(inverse, (2, 3))
        readings.insert(0, matrix[:, 0] + source @ matrix[:, 1:].T)
    for pixels in readings:
        is_inside = (abs(pixels / (samples, lines) - 0.5) <= 0.5 + MARGIN).all(axis=1)
        if is_inside.sum() >= (1 - MARGIN) * len(pixels):
            return pixels * (1, -1) + (0, lines) if is_shown_upside_down(image) else pixels
    raise GridwrightError(
        f"The points in '{path}' lie outside the image, which is {samples} x {lines} samples. Choose the "
        "CONTROL_POINTS that were set on this image."
    )
