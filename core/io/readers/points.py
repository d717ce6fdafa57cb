"""Reads points from a file or a layer."""

from __future__ import annotations

import dataclasses
import glob
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...base.errors import GridwrightError
from ...base.feedback import Feedback, Phase
from ...base.gdal_setup import gdal_errors
from ...geometry.crs import Crs
from ...samples.points import Points, join
from .lidar import LidarReader
from .options import PointInput
from .text import text_batches
from .vector import feature_batches

LIDAR_ENDINGS = (".las", ".laz")
TEXT_ENDINGS = (".csv", ".xyz", ".txt", ".tsv", ".dat")


def read_points(
    path: str | os.PathLike[str],
    *,
    columns: str = "",
    classes: Sequence[int] = (),
    returns: int = 0,
    intensity: bool = False,
    crs: str = "",
    duplicates: int = 0,
    feedback: Feedback | None = None,
) -> Points:
    """Read LAS, LAZ, CSV or XYZ text: a file, or the tiles of a folder or a wildcard.

    The arguments are the algorithms' parameters of the same names; `crs` is SOURCE_CRS, and
    `intensity` reads that instead of lidar's height.
    """
    source = PointInput(
        path=os.fspath(path),
        crs=crs,
        duplicates=duplicates,
        columns=columns,
        classes=list(classes),
        returns=returns,
        intensity=intensity,
    )
    with gdal_errors():
        return load_points(source, feedback or Feedback())


def load_points(source: PointInput, feedback: Feedback) -> Points:
    """Return all points of an input at once."""
    return join(list(point_batches(source, feedback)))


def point_files(source: PointInput) -> list[str]:
    """Return the file, or the tiles of a folder or a wildcard. LidarReader goes before text, which may be its notes."""
    if source.is_layer or os.path.isfile(source.path):
        return [source.path]
    in_folder = os.path.isdir(source.path)
    if not (in_folder or glob.has_magic(source.path)):
        return [source.path]
    pattern = os.path.join(glob.escape(source.path), "*") if in_folder else source.path
    files = sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
    for endings in (LIDAR_ENDINGS, TEXT_ENDINGS):
        if tiles := [path for path in files if path.lower().endswith(endings)]:
            return tiles
    if files and not in_folder:  # a wildcard may ask for any ending
        return files
    raise GridwrightError(f"POINT_FILE '{source.path}' holds or matches no LAS, LAZ, CSV or XYZ file. Check the path.")


def point_batches(source: PointInput, feedback: Feedback) -> Iterator[Points]:
    """Yield up to about a million points at a time, and at least one batch."""
    if source.is_layer:
        yield from feature_batches(source, feedback)
        return
    paths = point_files(source)
    lidar_flags, sizes = zip(*map(_is_lidar_and_size, paths))
    is_lidar = any(lidar_flags)
    _check_options(source, is_lidar)
    if len(paths) > 1:
        feedback.info(f"Reading {len(paths):,} files, from '{Path(paths[0]).name}' to '{Path(paths[-1]).name}'.")

    lidar = LidarReader()
    read_batches = lidar.batches if is_lidar else text_batches
    progress = np.cumsum([0, *sizes]) / max(sum(sizes), 1)
    logged: set[str] = set()
    first_path = ""
    first_crs = None
    for path, start, stop in zip(paths, progress, progress[1:]):
        file_feedback = _WithoutRepeats(Phase(feedback, start, stop), logged)
        for batch in read_batches(dataclasses.replace(source, path=path), file_feedback):
            if not first_path:
                first_path = path
                first_crs = batch.crs
            _check_same_crs(path, batch.crs, first_path, first_crs)
            yield batch
    if is_lidar:
        lidar.report(source, feedback)


def _check_options(source: PointInput, is_lidar: bool) -> None:
    """Refuse options that belong to the other kind of file."""
    if is_lidar and (source.columns or source.field):
        raise GridwrightError("COLUMNS and FIELD do not apply to lidar. Choose height or intensity in ATTRIBUTE.")
    if not is_lidar and (source.classes or source.returns or source.intensity):
        raise GridwrightError("CLASSES, RETURNS and ATTRIBUTE apply to LAS and LAZ files. Leave them as they were.")


def _check_same_crs(path: str, crs: Crs | None, first_path: str, first_crs: Crs | None) -> None:
    if crs is first_crs or (crs and first_crs and first_crs.IsSame(crs)):
        return
    name = crs.GetName() if crs else "none"
    first_name = first_crs.GetName() if first_crs else "none"
    raise GridwrightError(
        f"'{path}' and '{first_path}' state different CRSs: {name} and {first_name}. "
        "If they are in the same, set SOURCE_CRS to it."
    )


def _is_lidar_and_size(path: str) -> tuple[bool, int]:
    """Return whether a file is LAS or LAZ, by its signature or its name, and its size in bytes."""
    try:
        with open(path, "rb") as file:
            is_lidar = file.read(4) == b"LASF" or path.lower().endswith(LIDAR_ENDINGS)
            return is_lidar, os.path.getsize(path)
    except OSError as error:
        raise GridwrightError(f"POINT_FILE '{path}' cannot be opened: {error.strerror}. Check the path.") from None


class _WithoutRepeats(Phase):
    """Keeps tiles from repeating each other's messages."""

    def __init__(self, whole: Feedback, logged: set[str]) -> None:
        super().__init__(whole, 0, 1)
        self._logged = logged

    def info(self, text: str) -> None:
        if text not in self._logged:
            self._logged.add(text)
            super().info(text)

    def warn(self, text: str) -> None:
        if text not in self._logged:
            self._logged.add(text)
            super().warn(text)
