"""Reads points from LAS and LAZ files."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, Mask
from ..errors import GridwrightError
from ..feedback import Feedback
from ..geometry.crs import Crs, parse_crs
from ..jobs.job import PointSource
from ..points.points import Points

CHUNK_POINTS = 1_000_000
NOISE_CLASSES = (7, 18)
FIRST, LAST = 1, 2
PROJECTED_KEY, GEOGRAPHIC_KEY, USER_DEFINED = 3072, 2048, 32767
# Where scripts/install puts laspy, so that QGIS's own packages stay as they are.
PRIVATE_PACKAGES = Path(__file__).resolve().parents[2] / ".packages" / "python{}.{}".format(*sys.version_info)
REMEDY = 'Install it with QGIS\'s Python: python3 -m pip install "laspy[lazrs]".'


def import_laspy() -> Any:
    if PRIVATE_PACKAGES.is_dir() and str(PRIVATE_PACKAGES) not in sys.path:
        sys.path.append(str(PRIVATE_PACKAGES))
    try:
        import laspy
    except ImportError:
        raise GridwrightError(f"Reading LAS and LAZ needs the package laspy. {REMEDY}") from None
    return laspy


def read_lidar(source: PointSource, feedback: Feedback) -> Points:
    laspy = import_laspy()
    parts: list[list[Array]] = []
    classes = np.zeros(256, np.int64)
    try:
        with laspy.open(source.path) as reader:
            total, crs = reader.header.point_count, parse_crs(source.crs) or _stated_crs(reader.header, feedback)
            if reader.header.are_points_compressed and not laspy.LazBackend.detect_available():
                raise GridwrightError(f"Reading LAZ needs the package lazrs. {REMEDY}")
            for chunk in reader.chunk_iterator(CHUNK_POINTS):
                kept = _wanted(chunk, source)
                values = chunk.intensity if source.intensity else chunk.z
                parts.append([np.asarray(column)[kept] for column in (values, chunk.x, chunk.y)])
                classes += np.bincount(np.asarray(chunk.classification), minlength=classes.size)
                feedback.progress(min(int(classes.sum()) / total, 1))
        if classes.sum() < total:
            raise ValueError(f"it ends after {classes.sum():,} of {total:,} points")
    except (laspy.LaspyException, ValueError, RuntimeError, OSError) as error:
        raise GridwrightError(f"'{source.path}' cannot be read: {error}. It may be truncated; copy it again.") from None
    count = sum(len(part[0]) for part in parts)
    present = ", ".join(f"{code} ({number:,})" for code, number in enumerate(classes) if number) or "none"
    if not count:
        raise GridwrightError(f"No point of '{source.path}' passes CLASSES and RETURNS. Its classes are: {present}.")
    feedback.info(f"Classes in the file: {present}.")
    if count < total:
        reason = "CLASSES and RETURNS" if source.classes else "RETURNS and the noise classes 7 and 18"
        feedback.info(f"Left out {total - count:,} points by {reason}, or as withheld.")
    values, x, y = map(np.concatenate, zip(*parts))
    return Points(values, x, y, crs, source.duplicates, "intensity" if source.intensity else "height")


def _wanted(chunk: Any, source: PointSource) -> Mask:
    kept = np.isin(np.asarray(chunk.classification), source.classes or NOISE_CLASSES, invert=not source.classes)
    kept &= np.asarray(chunk.withheld) == 0
    if source.returns == FIRST:
        kept &= np.asarray(chunk.return_number) <= 1
    elif source.returns == LAST:
        kept &= np.asarray(chunk.return_number) >= np.asarray(chunk.number_of_returns)
    return kept


def _stated_crs(header: Any, feedback: Feedback) -> Crs | None:
    """Return the horizontal CRS from a WKT record, or else from the GeoTIFF keys."""
    records = [record for record in [*header.vlrs, *(header.evlrs or [])] if record.user_id == "LASF_Projection"]
    keys = {key.id: key.value_offset for record in records for key in getattr(record, "geo_keys", [])}
    code = keys.get(PROJECTED_KEY) or keys.get(GEOGRAPHIC_KEY)
    stated = [record.string.strip("\0 ") for record in records if hasattr(record, "string")]
    for definition in [*stated, f"EPSG:{code}" if code and code != USER_DEFINED else ""]:
        try:
            crs = parse_crs(definition)
        except GridwrightError:
            continue
        if crs is not None and not crs.IsLocal():
            crs.StripVertical()
            return crs
    if records:
        feedback.warn("The file's CRS record names no known CRS.")
    return None
