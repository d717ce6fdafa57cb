"""Coordinate reference systems, always with easting or longitude first."""

from __future__ import annotations

import contextlib
import itertools
import struct
import threading
from typing import Any

import numpy as np
from osgeo import ogr, osr
from osgeo.osr import SpatialReference as Crs

from ..base.arrays import Floats, Mask
from ..base.data_paths import missing_database_message
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..base.gdal_setup import gdal_errors, quiet_gdal
from .datums import preferred_operation

METRES_PER_KILOMETRE = 1000
POINTS_PER_CALL = 4096  # few, since one that has no place in the target slows down the others
COORDINATE_LIMIT = 1e15  # no position reaches this, but fill values such as 3.4e38 do
ERRORS_UNTIL_SILENT = 20  # before GDAL 3.7, a transformation raises this often before it falls silent


def parse_crs(definition: str | Crs | None) -> Crs | None:
    """Return the CRS for an authority code, WKT or PROJ string, or a copy of a CRS. Nothing given means None."""
    if definition is None or (isinstance(definition, str) and not definition.strip()):
        return None
    if isinstance(definition, str):
        crs = _look_up(definition)
        if crs is None:
            if _look_up("EPSG:4326") is None:
                raise GridwrightError(missing_database_message())
            raise GridwrightError(f"'{definition[:80]}' is no known CRS. Give a code such as EPSG:4326.")
    else:
        crs = definition.Clone()
    crs.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return crs


def _look_up(definition: str) -> Crs | None:
    """Return the CRS that a text defines, or None if GDAL does not know it."""
    with contextlib.suppress(RuntimeError), gdal_errors():
        crs = Crs()
        failed = crs.SetFromUserInput(definition)
        return None if failed else crs
    return None


def is_geographic(crs: Crs | None) -> bool:
    """Tell whether there is a CRS, and its coordinates are longitude and latitude."""
    return crs is not None and bool(crs.IsGeographic())


def degrees_per_unit(crs: Crs) -> float:
    """Return the angular unit of a geographic CRS in degrees: 1 for degrees, 0.9 for grads."""
    return round(float(np.degrees(crs.GetAngularUnits())), 12)


def units_per_turn(crs: Crs) -> float:
    """Return 360 degrees in the angular unit of a geographic CRS."""
    return 360 / degrees_per_unit(crs)


def metres_per_unit(crs: Crs, latitudes: Floats) -> tuple[Floats, Floats]:
    """Return the ground length of a unit of longitude, and of latitude, at latitudes in the unit of the CRS."""
    radians_per_unit = crs.GetAngularUnits()
    eccentricity_squared = 1 - (crs.GetSemiMinor() / crs.GetSemiMajor()) ** 2
    # The radii of curvature are a / W in the prime vertical, and a (1 - e²) / W³ in the meridian.
    w_squared = 1 - eccentricity_squared * np.sin(latitudes * radians_per_unit) ** 2
    prime_vertical_arc = crs.GetSemiMajor() * radians_per_unit / np.sqrt(w_squared)
    along_parallel = prime_vertical_arc * np.cos(latitudes * radians_per_unit)
    along_meridian = prime_vertical_arc * (1 - eccentricity_squared) / w_squared
    return along_parallel, along_meridian


def are_positions(x: Floats, y: Floats) -> Mask:
    """Flag the coordinates that are finite, and too small to be fill values."""
    return (abs(x) < COORDINATE_LIMIT) & (abs(y) < COORDINATE_LIMIT)


def assume_wgs84(feedback: Feedback) -> Crs | None:
    """Return WGS 84 for coordinates that name no datum, and say so in the log."""
    feedback.info("The longitudes and latitudes name no datum, so they are taken as WGS 84.")
    return parse_crs("EPSG:4326")


def check_latitudes(y: Floats, crs: Crs | None) -> None:
    """Refuse y beyond the poles, if the CRS is geographic. NaN passes."""
    if not is_geographic(crs):
        return
    latitude = float(np.fmax.reduce(abs(y), axis=None, initial=0)) * degrees_per_unit(crs)
    if latitude > 90 + 1e-5:
        raise GridwrightError(
            f"The CRS in use is geographic but Y reaches {latitude:.9g}, which is no latitude. "
            "Set SOURCE_CRS to the CRS of the coordinates, or check which of them is X."
        )


def unit_name(crs: Crs | None) -> str:
    """Return the name of the unit of the coordinates, for messages."""
    if crs is None:
        return "map units"
    return str(crs.GetAngularUnitsName() if crs.IsGeographic() else crs.GetLinearUnitsName())


def to_wkt(crs: Crs | None) -> str:
    """Return the CRS as WKT 2; empty for None."""
    return "" if crs is None else str(crs.ExportToWkt(["FORMAT=WKT2_2018"]))


class Transform:
    """Carries coordinates from one CRS to another, for any thread. Without a CRS they stay as they are."""

    def __init__(self, source: Crs | None, target: Crs | None) -> None:
        self._lock = threading.Lock()
        self._source = source
        self._target = target
        self._max_y = 90 / degrees_per_unit(source) if is_geographic(source) else np.inf
        self._operation = None
        if source is None or target is None or source.IsSame(target):
            return
        try:
            with gdal_errors():
                self._operation = preferred_operation(source, target) or osr.CoordinateTransformation(source, target)
        except RuntimeError as error:
            raise GridwrightError(
                f"No transformation leads from '{source.GetName()}' to '{target.GetName()}' ({error}). "
                "Check SOURCE_CRS and TARGET_CRS."
            ) from None

    def __reduce__(self) -> tuple[type[Transform], tuple[Crs | None, Crs | None]]:
        return Transform, (self._source, self._target)

    @property
    def is_identity(self) -> bool:
        """Tell whether coordinates stay as they are."""
        return self._operation is None

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return x and y in the target CRS, in the shape given. Positions that have no place there are NaN."""
        if self._operation is None:
            return x, y
        x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
        is_valid = np.isfinite(x) & np.isfinite(y) & (abs(y) <= self._max_y)
        points = np.column_stack([x[is_valid], y[is_valid]])
        with self._lock, quiet_gdal():
            for start in range(0, len(points), POINTS_PER_CALL):
                batch = points[start : start + POINTS_PER_CALL]
                batch[:] = _transformed(self._operation, batch)
        points[~(np.isfinite(points[:, 0]) & np.isfinite(points[:, 1]))] = np.nan
        target_x, target_y = np.full(x.shape, np.nan), np.full(x.shape, np.nan)
        target_x[is_valid], target_y[is_valid] = points.T
        return target_x, target_y


def _transformed(operation: Any, points: Floats) -> Floats:
    """Return (points, 2) in the target CRS.

    As the vertices of a line they need no Python objects, but one without a place there fails them all.
    """
    header = struct.pack("<BII", ogr.wkbNDR, ogr.wkbLineString, len(points))
    line = ogr.CreateGeometryFromWkb(header + points.astype("<f8", copy=False).tobytes())
    with contextlib.suppress(RuntimeError):
        if line.Transform(operation) == ogr.OGRERR_NONE and line.GetPointCount() == len(points):
            return np.frombuffer(line.ExportToWkb(ogr.wkbNDR), "<f8", offset=len(header)).reshape(points.shape)
    # Tuples, since lists would keep the garbage collector busy.
    triples = _transform_points(operation, list(zip(*(column.tolist() for column in points.T))))
    return np.fromiter(itertools.chain.from_iterable(triples), np.float64, 3 * len(points)).reshape(-1, 3)[:, :2]


def _transform_points(operation: Any, listed: list[tuple[float, ...]]) -> Any:
    """Transform points without letting those outside the projection's domain raise."""
    if hasattr(osr, "ExceptionMgr"):
        with osr.ExceptionMgr(useExceptions=False):
            return operation.TransformPoints(listed)
    for _ in range(ERRORS_UNTIL_SILENT):
        with contextlib.suppress(RuntimeError):
            return operation.TransformPoints(listed)
    return operation.TransformPoints(listed)
