"""Puts pixels on a plane on which a grid's cells are rectangles, and whose areas are the weights."""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Floats
from ...geometry.crs import Crs, Transform, is_geographic, parse_crs
from ...geometry.grid import Grid, Tile
from .corners import Quadrilaterals
from .overlaps import Polygons
from .spherical import spherical_polygons

# An edge that a projection stretches this much crosses a tear in the map. Mercator's scale reaches it at 88 degrees.
TORN_SCALE = 30
NARROWEST_TEAR = 0.02  # of the Earth's radius; at a pole, some projections stretch short edges without bound


class GridPlane:
    """Its x counts columns. Its y counts rows or, on a grid in degrees, the ground's area from the equator."""

    def __init__(self, grid: Grid, source: Crs | None) -> None:
        self._grid = grid
        self._crs = crs = parse_crs(grid.crs)
        self._globe: Crs | None = None  # the grid's own longitudes and latitudes, if pixels go by way of those
        if is_geographic(crs):
            self._globe = crs
        elif crs is not None and not Transform(source, crs).is_identity:
            self._globe = parse_crs(crs.CloneGeogCS())
        self._to_globe = Transform(source, self._globe)
        self._from_globe = Transform(self._globe, crs)
        self._has_parallels = is_geographic(crs) and not grid.is_rotated
        if self._globe is not None:
            self._radians_per_unit = float(self._globe.GetAngularUnits())
            self._eccentricity_squared = 1 - (self._globe.GetSemiMinor() / self._globe.GetSemiMajor()) ** 2
            self._middle = self._middle_longitude()

    def _middle_longitude(self) -> float:
        """Return, in radians, the meridian opposite to the map's seam."""
        if self._crs is None or is_geographic(self._crs):
            west, _, east, _ = self._grid.bounds
            return (west + east) / 2 * self._radians_per_unit
        names = ("central_meridian", "longitude_of_center", "longitude_of_origin")
        return math.radians(next(filter(None, map(self._crs.GetNormProjParm, names)), 0.0))

    def row_edges(self, tile: Tile) -> Floats:
        """Return the ascending y of the edges of a tile's rows."""
        rows = tile.row + np.arange(tile.rows + 1.0)
        if not self._has_parallels:
            return rows
        _, latitudes = self._grid.position(rows, np.zeros(1))
        return self._zone_areas((latitudes * self._radians_per_unit).clip(-math.pi / 2, math.pi / 2))

    def polygons(self, pixels: Quadrilaterals) -> Polygons:
        """Return the pixels on the plane, without those that have no place on the map."""
        if self._globe is None:
            rows, columns = self._grid.cell_positions(pixels.x.T, pixels.y.T)
            return Polygons(pixels.samples, 4 * np.arange(pixels.samples.size + 1), columns, rows)
        x, y = self._to_globe(pixels.x, pixels.y)
        is_placed = np.isfinite(x).all(axis=0)
        longitudes = x.compress(is_placed, axis=1) * self._radians_per_unit - self._middle
        latitudes = (y.compress(is_placed, axis=1) * self._radians_per_unit).clip(-math.pi / 2, math.pi / 2)
        on_globe = spherical_polygons(pixels.samples[is_placed], longitudes, latitudes)

        x = (on_globe.x + self._middle) / self._radians_per_unit
        if self._has_parallels:
            origin_x, x_per_column, *_ = self._grid.geotransform
            return on_globe._replace(x=(x - origin_x) / x_per_column, y=self._zone_areas(on_globe.y))
        x, y = self._from_globe(x, on_globe.y / self._radians_per_unit)
        rows, columns = self._grid.cell_positions(x, y)
        return on_globe._replace(x=columns, y=rows).without(np.flatnonzero(self._is_torn(on_globe, x, y)))

    def _zone_areas(self, latitudes: Floats) -> Floats:
        """Return a multiple of the ellipsoid's area between the equator and each latitude, rising with the rows."""
        sine = np.sin(latitudes)
        term = self._eccentricity_squared * sine * sine
        *_, y_per_row = self._grid.geotransform
        return np.asarray(math.copysign(1, y_per_row) * sine * (1 + term * (2 / 3 + term * (3 / 5 + term * 4 / 7))))

    def _is_torn(self, on_globe: Polygons, x: Floats, y: Floats) -> Floats:
        """Flag the vertices that are off the map, or that a tear parts from the next. `x` and `y` are on the map."""
        if self._crs is None or is_geographic(self._crs):
            return np.isnan(x)
        following = np.arange(1, x.size + 1)
        following[on_globe.starts[1:] - 1] = on_globe.starts[:-1]
        radians = np.hypot(on_globe.x[following] - on_globe.x, on_globe.y[following] - on_globe.y)
        metres = np.hypot(x[following] - x, y[following] - y) * self._crs.GetLinearUnits()
        return np.asarray(~(metres / self._crs.GetSemiMajor() <= TORN_SCALE * radians + NARROWEST_TEAR))
