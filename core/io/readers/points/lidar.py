"""Reads points from LAS and LAZ files."""

from __future__ import annotations

import struct
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....base.arrays import Array, Mask
from ....base.bands import BandInfo
from ....base.dependencies import private_folders, require
from ....base.errors import GridwrightError
from ....base.feedback import Feedback, counted
from ....geometry.crs import Crs, parse_crs
from ..options import PointInput
from .files import PointFile
from .las_crs import stated_reference
from .rows import Rows

CHUNK_POINTS = 1_000_000
NOISE_CLASSES = (7, 18)
CLASS_COUNT = 256
FIRST_RETURNS, LAST_RETURNS = 1, 2  # choices of RETURNS
OVERLAP_CLASS = 12  # of the point formats before 6; the later ones have a flag


def import_laspy() -> Any:
    """Return the laspy module, which may lie in the plugin's private folders."""
    sys.path += [str(folder) for folder in private_folders() if folder.is_dir() and str(folder) not in sys.path]
    return require("laspy")


class LidarReader:
    """Reads lidar tiles, and keeps count of the classes that they hold."""

    def __init__(self) -> None:
        self.class_counts = np.zeros(CLASS_COUNT, np.int64)
        self._kept_count = 0
        self._overlap_count = 0  # among those that are kept

    def rows(self, file: PointFile, source: PointInput, feedback: Feedback) -> Iterator[Rows]:
        """Yield the points of one file that pass CLASSES and RETURNS, in batches."""
        laspy = import_laspy()
        done = 0
        try:
            with file.open() as stream, laspy.open(stream) as reader:
                total = reader.header.point_count
                stated = stated_reference(reader.header, Feedback() if source.crs else feedback)
                crs = parse_crs(source.crs) or stated.crs
                field = BandInfo("intensity") if source.intensity else BandInfo("height", stated.height_unit)
                if field.unit:
                    feedback.info(f"The file states its heights in the unit '{field.unit}', which the raster keeps.")
                if reader.header.are_points_compressed and not laspy.LazBackend.detect_available():
                    require("lazrs")  # which says why laspy cannot use it
                for chunk in reader.chunk_iterator(CHUNK_POINTS):
                    yield self._kept_rows(chunk, source, field, crs)
                    done += len(chunk)
                    feedback.progress(min(done / total, 1))
            if done < total:
                raise ValueError(f"it ends after {done:,} of {total:,} points")
        except (laspy.LaspyException, struct.error, ValueError, RuntimeError, OSError) as error:
            raise GridwrightError(
                f"'{file.name}' cannot be read: {error}. It may be truncated; copy it again."
            ) from None

    def report(self, source: PointInput, feedback: Feedback) -> None:
        """Log the classes of all files read and how many points were left out. Refuse an input if all were."""
        counts = [f"{code} ({count:,})" for code, count in enumerate(self.class_counts) if count]
        present = ", ".join(counts) or "none"
        if not self._kept_count:
            raise GridwrightError(
                f"No point of '{source.path}' passes CLASSES and RETURNS. Its classes are: {present}."
            )
        feedback.info(f"Classes: {present}.")
        left_out = int(self.class_counts.sum()) - self._kept_count
        if left_out:
            reason = "CLASSES and RETURNS" if source.classes else "RETURNS and the noise classes 7 and 18"
            feedback.info(f"Left out {counted(left_out, 'point')} by {reason}, or as withheld.")
        if self._overlap_count:
            feedback.info(f"Used {counted(self._overlap_count, 'point')} marked as the overlap of two strips.")

    def _kept_rows(self, chunk: Any, source: PointInput, field: BandInfo, crs: Crs | None) -> Rows:
        """Count a chunk of laspy's records, and return the points that are wanted."""
        classes = np.asarray(chunk.classification)
        kept = _wanted(chunk, classes, source)
        selection = slice(None) if kept.all() else kept  # a slice copies nothing
        values = np.asarray(chunk.intensity if source.intensity else chunk.z)[selection]
        x = np.asarray(chunk.x)[selection]
        y = np.asarray(chunk.y)[selection]
        self.class_counts += np.bincount(classes, minlength=CLASS_COUNT)
        self._kept_count += x.size
        has_flag = "overlap" in chunk.point_format.dimension_names
        is_overlap = np.asarray(chunk.overlap) if has_flag else classes == OVERLAP_CLASS
        self._overlap_count += int(np.count_nonzero(is_overlap[selection]))
        return Rows(x, y, values[None], [field], crs)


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
