"""Coordinate reference systems, always with easting or longitude first."""

from __future__ import annotations

import contextlib
import threading
from typing import Any

import numpy as np
from osgeo import osr
from osgeo.osr import SpatialReference as Crs

from ..base.arrays import Floats, Mask
from ..base.data_paths import missing_database_message
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..base.gdal_setup import gdal_errors, quiet_gdal

CHUNK = 100_000  # GDAL answers with a list of tuples, at about 150 bytes a point


def parse_crs(definition: str | Crs | None) -> Crs | None:
    """Read an authority code, WKT or PROJ string. Nothing given means no CRS."""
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
    with contextlib.suppress(RuntimeError), gdal_errors():
        crs = Crs()
        failed = crs.SetFromUserInput(definition)
        return None if failed else crs
    return None


def is_geographic(crs: Crs | None) -> bool:
    return crs is not None and bool(crs.IsGeographic())


def degrees_per_unit(crs: Crs) -> float:
    return round(float(np.degrees(crs.GetAngularUnits())), 12)


def metres_per_unit(crs: Crs, latitudes: Floats) -> tuple[Floats, Floats]:
    """Return the ground length of a unit of longitude, and of latitude."""
    angle, flat = crs.GetAngularUnits(), 1 - (crs.GetSemiMinor() / crs.GetSemiMajor()) ** 2
    shrink = 1 - flat * np.sin(latitudes * angle) ** 2
    radius = crs.GetSemiMajor() * angle / np.sqrt(shrink)
    return radius * np.cos(latitudes * angle), radius * (1 - flat) / shrink


def are_positions(x: Floats, y: Floats) -> Mask:
    """Flag finite coordinates. No position reaches 1e15, but fill values such as 3.4e38 do."""
    return (abs(x) < 1e15) & (abs(y) < 1e15)


def assume_wgs84(feedback: Feedback) -> Crs | None:
    feedback.info("The longitudes and latitudes name no datum, so they are taken as WGS 84.")
    return parse_crs("EPSG:4326")


def check_latitudes(y: Floats, crs: Crs | None) -> None:
    if not is_geographic(crs):
        return
    latitude = float(np.fmax.reduce(abs(y), axis=None, initial=0)) * degrees_per_unit(crs)
    if latitude > 90 + 1e-5:
        raise GridwrightError(
            f"The CRS in use is geographic but Y reaches {latitude:.9g}, which is no latitude. "
            "Set SOURCE_CRS to the CRS of the coordinates, or check which of them is X."
        )


def unit_name(crs: Crs | None) -> str:
    if crs is None:
        return "map units"
    return str(crs.GetAngularUnitsName() if crs.IsGeographic() else crs.GetLinearUnitsName())


def to_wkt(crs: Crs | None) -> str:
    return "" if crs is None else str(crs.ExportToWkt(["FORMAT=WKT2_2018"]))


class Transform:
    """Carries coordinates from one CRS to another, for any thread. Without a CRS they stay as they are."""

    def __init__(self, source: Crs | None, target: Crs | None) -> None:
        self._lock, self._ends = threading.Lock(), (source, target)
        self._operation, self._pole = None, 90 / degrees_per_unit(source) if is_geographic(source) else np.inf
        if source is None or target is None or source.IsSame(target):
            return
        try:
            with gdal_errors():
                self._operation = osr.CoordinateTransformation(source, target)
        except RuntimeError as error:
            raise GridwrightError(
                f"No transformation leads from '{source.GetName()}' to '{target.GetName()}' ({error}). "
                "Check SOURCE_CRS and TARGET_CRS."
            ) from None

    def __reduce__(self) -> tuple[type[Transform], tuple[Crs | None, Crs | None]]:
        return Transform, self._ends

    @property
    def is_identity(self) -> bool:
        return self._operation is None

    def __call__(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return NaN for positions that have no place in the target."""
        if self._operation is None:
            return x, y
        points = np.column_stack([np.ravel(x), np.ravel(y)]).astype(np.float64)
        known = np.flatnonzero(np.isfinite(points).all(axis=1) & (abs(points[:, 1]) <= self._pole))
        moved = np.full(points.shape, np.nan)
        with self._lock, quiet_gdal():
            for start in range(0, known.size, CHUNK):
                part = known[start : start + CHUNK]
                moved[part] = np.array(_transform_points(self._operation, points[part]))[:, :2]
        moved[~np.isfinite(moved).all(axis=1)] = np.nan
        return moved[:, 0].reshape(np.shape(x)), moved[:, 1].reshape(np.shape(y))


def _transform_points(operation: Any, points: Floats) -> Any:
    """Transform points without letting those outside the projection's domain raise."""
    listed = points.tolist()
    if hasattr(osr, "ExceptionMgr"):
        with osr.ExceptionMgr(useExceptions=False):
            return operation.TransformPoints(listed)
    for _ in range(20):  # before GDAL 3.7, an operation only falls silent after its twentieth complaint
        with contextlib.suppress(RuntimeError):
            return operation.TransformPoints(listed)
    return operation.TransformPoints(listed)
