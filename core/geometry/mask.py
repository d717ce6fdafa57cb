"""Polygons that the output stays inside."""

from __future__ import annotations

import threading
from collections.abc import Sequence

import numpy as np
from osgeo import gdal, ogr

from ..base.arrays import Mask
from ..base.errors import GridwrightError
from ..base.gdal_setup import quiet_gdal
from .crs import Crs, Transform, degrees_per_unit, is_geographic
from .grid import Grid, Tile

PIECES = 500  # a polygon's diagonal is cut into this many, so that its edges can bend in another CRS


class PolygonMask:
    """A cell is inside if its centre lies in any polygon."""

    def __init__(self, polygons: Sequence[bytes], crs: Crs | None, grid: Grid) -> None:
        """Take polygons as WKB. Without a CRS they are in the grid's."""
        if not polygons:
            raise GridwrightError("MASK holds no polygons. Check its selection and filter, or leave it empty.")
        self._lock, self._given = threading.Lock(), (polygons, crs, grid)
        self._source = gdal.GetDriverByName("Memory").Create("", 0, 0, 0, gdal.GDT_Unknown)
        self._layer = self._source.CreateLayer("mask")
        transform = Transform(crs, grid.crs)
        for wkb in polygons:
            for polygon in ogr.ForceToMultiPolygon(ogr.CreateGeometryFromWkb(wkb).GetLinearGeometry()):
                for placed in _in_cells(polygon.Clone(), transform, grid):
                    feature = ogr.Feature(self._layer.GetLayerDefn())
                    feature.SetGeometry(placed)
                    self._layer.CreateFeature(feature)

    def __reduce__(self) -> tuple[type[PolygonMask], tuple[object, ...]]:
        return PolygonMask, self._given

    def inside(self, tile: Tile) -> Mask:
        with self._lock:
            canvas = gdal.GetDriverByName("MEM").Create("", tile.columns, tile.rows, 1, gdal.GDT_Byte)
            canvas.SetGeoTransform((tile.column, 1, 0, tile.row, 0, 1))
            self._layer.SetSpatialFilterRect(tile.column, tile.row, tile.column + tile.columns, tile.row + tile.rows)
            with quiet_gdal():
                gdal.RasterizeLayer(canvas, [1], self._layer, burn_values=[1])
            return np.frombuffer(canvas.ReadRaster(), np.bool_).reshape(tile.rows, tile.columns)


def _in_cells(polygon: ogr.Geometry, transform: Transform, grid: Grid) -> list[ogr.Geometry]:
    """Return a polygon in (column, row), once for each turn of the globe that a geographic grid may show."""
    if polygon.IsEmpty():
        return []
    if not transform.is_identity:
        west, east, south, north = polygon.GetEnvelope()
        polygon.Segmentize(float(np.hypot(east - west, north - south)) / PIECES or 1.0)
    rings = [transform(*np.array(ring.GetPoints())[:, :2].T) for ring in polygon]
    if not all(np.isfinite(x).all() for x, _ in rings):
        raise GridwrightError("MASK reaches outside the area of the target CRS. Clip it, or check its CRS.")
    shifts = [0.0]
    if is_geographic(grid.crs):
        turn = 360 / degrees_per_unit(grid.crs)
        shifts = [-turn, 0.0, turn]
        if not transform.is_identity:
            rings = [(np.unwrap(x, period=turn), y) for x, y in rings]
    inverse = gdal.InvGeoTransform(grid.geotransform)
    placed = []
    for shift in shifts:
        moved = ogr.Geometry(ogr.wkbPolygon)
        for x, y in rings:
            ring = ogr.Geometry(ogr.wkbLinearRing)
            for point in zip(x + shift, y):
                ring.AddPoint_2D(*gdal.ApplyGeoTransform(inverse, *point))
            moved.AddGeometry(ring)
        placed.append(moved)
    return placed
