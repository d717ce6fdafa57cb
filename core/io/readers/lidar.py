"""Reads points from LAS and LAZ files."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.arrays import Array, Mask
from ...base.dependencies import private_folders, require
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...geometry.crs import Crs, parse_crs
from ...samples.points import Batch, Points
from .options import PointInput

CHUNK_POINTS = 1_000_000
NOISE_CLASSES = (7, 18)
FIRST, LAST = 1, 2
PROJECTED_KEY, GEOGRAPHIC_KEY, USER_DEFINED = 3072, 2048, 32767


def import_laspy() -> Any:
    sys.path += [str(folder) for folder in private_folders() if folder.is_dir() and str(folder) not in sys.path]
    return require("laspy")


class Lidar:
    """Reads tiles, and keeps count of what they hold."""

    def __init__(self) -> None:
        self._classes, self._kept = np.zeros(256, np.int64), 0

    def batches(self, source: PointInput, feedback: Feedback) -> Iterator[Points]:
        laspy, done, name = import_laspy(), 0, "intensity" if source.intensity else "height"
        try:
            with laspy.open(source.path) as reader:
                total, crs = reader.header.point_count, parse_crs(source.crs) or _stated_crs(reader.header, feedback)
                if reader.header.are_points_compressed and not laspy.LazBackend.detect_available():
                    require("lazrs")  # which says why laspy cannot use it
                for chunk in reader.chunk_iterator(CHUNK_POINTS):
                    classes = np.asarray(chunk.classification)
                    kept = _wanted(chunk, classes, source)
                    columns = map(np.asarray, (chunk.intensity if source.intensity else chunk.z, chunk.x, chunk.y))
                    values, x, y = columns if kept.all() else (column[kept] for column in columns)
                    self._classes += np.bincount(classes, minlength=256)
                    self._kept, done = self._kept + x.size, done + kept.size
                    yield Batch(values, x, y, crs, source.duplicates, name)
                    feedback.progress(min(done / total, 1))
            if done < total:
                raise ValueError(f"it ends after {done:,} of {total:,} points")
        except (laspy.LaspyException, ValueError, RuntimeError, OSError) as error:
            raise GridwrightError(
                f"'{source.path}' cannot be read: {error}. It may be truncated; copy it again."
            ) from None

    def report(self, source: PointInput, feedback: Feedback) -> None:
        present = ", ".join(f"{code} ({number:,})" for code, number in enumerate(self._classes) if number) or "none"
        if not self._kept:
            raise GridwrightError(
                f"No point of '{source.path}' passes CLASSES and RETURNS. Its classes are: {present}."
            )
        feedback.info(f"Classes: {present}.")
        if left := int(self._classes.sum()) - self._kept:
            reason = "CLASSES and RETURNS" if source.classes else "RETURNS and the noise classes 7 and 18"
            feedback.info(f"Left out {left:,} points by {reason}, or as withheld.")


def _wanted(chunk: Any, classes: Array, source: PointInput) -> Mask:
    kept: Mask = np.isin(np.arange(256), source.classes or NOISE_CLASSES, invert=not source.classes).take(classes)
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
