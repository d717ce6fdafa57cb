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
CLASS_COUNT = 256
FIRST_RETURNS, LAST_RETURNS = 1, 2  # choices of RETURNS
PROJECTED_KEY, GEOGRAPHIC_KEY = 3072, 2048  # the GeoTIFF keys that hold an EPSG code
USER_DEFINED = 32767  # stands in place of such a code


def import_laspy() -> Any:
    """Return the laspy module, which may lie in the plugin's private folders."""
    sys.path += [str(folder) for folder in private_folders() if folder.is_dir() and str(folder) not in sys.path]
    return require("laspy")


class LidarReader:
    """Reads lidar tiles, and keeps count of the classes that they hold."""

    def __init__(self) -> None:
        self._class_counts = np.zeros(CLASS_COUNT, np.int64)
        self._kept_count = 0

    def batches(self, source: PointInput, feedback: Feedback) -> Iterator[Points]:
        """Yield the points of one file that pass CLASSES and RETURNS, in batches."""
        laspy = import_laspy()
        done = 0
        try:
            with laspy.open(source.path) as reader:
                total = reader.header.point_count
                crs = parse_crs(source.crs) or _stated_crs(reader.header, feedback)
                if reader.header.are_points_compressed and not laspy.LazBackend.detect_available():
                    require("lazrs")  # which says why laspy cannot use it
                for chunk in reader.chunk_iterator(CHUNK_POINTS):
                    yield self._batch(chunk, source, crs)
                    done += len(chunk)
                    feedback.progress(min(done / total, 1))
            if done < total:
                raise ValueError(f"it ends after {done:,} of {total:,} points")
        except (laspy.LaspyException, ValueError, RuntimeError, OSError) as error:
            raise GridwrightError(
                f"'{source.path}' cannot be read: {error}. It may be truncated; copy it again."
            ) from None

    def report(self, source: PointInput, feedback: Feedback) -> None:
        """Log the classes of all files read and how many points were left out. Refuse an input if all were."""
        counts = [f"{code} ({count:,})" for code, count in enumerate(self._class_counts) if count]
        present = ", ".join(counts) or "none"
        if not self._kept_count:
            raise GridwrightError(
                f"No point of '{source.path}' passes CLASSES and RETURNS. Its classes are: {present}."
            )
        feedback.info(f"Classes: {present}.")
        left_out = int(self._class_counts.sum()) - self._kept_count
        if left_out:
            reason = "CLASSES and RETURNS" if source.classes else "RETURNS and the noise classes 7 and 18"
            feedback.info(f"Left out {left_out:,} points by {reason}, or as withheld.")

    def _batch(self, chunk: Any, source: PointInput, crs: Crs | None) -> Batch:
        """Count a chunk of laspy's records, and return the points that are wanted."""
        classes = np.asarray(chunk.classification)
        kept = _wanted(chunk, classes, source)
        selection = slice(None) if kept.all() else kept  # a slice copies nothing
        values = np.asarray(chunk.intensity if source.intensity else chunk.z)[selection]
        x = np.asarray(chunk.x)[selection]
        y = np.asarray(chunk.y)[selection]
        self._class_counts += np.bincount(classes, minlength=CLASS_COUNT)
        self._kept_count += x.size
        return Batch(values, x, y, crs, source.duplicates, "intensity" if source.intensity else "height")


def _wanted(chunk: Any, classes: Array, source: PointInput) -> Mask:
    """Flag the points that pass CLASSES and RETURNS and are not withheld. Without CLASSES, noise is left out."""
    codes = np.arange(CLASS_COUNT)
    is_wanted_class = np.isin(codes, source.classes) if source.classes else ~np.isin(codes, NOISE_CLASSES)
    kept: Mask = is_wanted_class.take(classes)
    kept &= np.asarray(chunk.withheld) == 0
    if source.returns == FIRST_RETURNS:
        kept &= np.asarray(chunk.return_number) <= 1
    elif source.returns == LAST_RETURNS:
        kept &= np.asarray(chunk.return_number) >= np.asarray(chunk.number_of_returns)
    return kept


def _stated_crs(header: Any, feedback: Feedback) -> Crs | None:
    """Return the horizontal CRS from a WKT record, or else from the GeoTIFF keys."""
    all_records = [*header.vlrs, *(header.evlrs or [])]
    records = [record for record in all_records if record.user_id == "LASF_Projection"]
    keys = {key.id: key.value_offset for record in records for key in getattr(record, "geo_keys", [])}
    code = keys.get(PROJECTED_KEY) or keys.get(GEOGRAPHIC_KEY)
    definitions = [record.string.strip("\0 ") for record in records if hasattr(record, "string")]
    if code and code != USER_DEFINED:
        definitions.append(f"EPSG:{code}")
    for definition in definitions:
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
