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
from ...samples.points import Points, join
from .lidar import Lidar
from .options import PointInput
from .text import text_batches
from .vector import feature_batches

LIDAR_ENDINGS, TEXT_ENDINGS = (".las", ".laz"), (".csv", ".xyz", ".txt", ".tsv", ".dat")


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
    source = PointInput(os.fspath(path), crs, duplicates, columns, list(classes), returns, intensity)
    with gdal_errors():
        return load_points(source, feedback or Feedback())


def load_points(source: PointInput, feedback: Feedback) -> Points:
    return join(list(point_batches(source, feedback)))


def point_files(source: PointInput) -> list[str]:
    """Return the file, or the tiles of a folder or a wildcard. Lidar goes before text, which may be its notes."""
    if source.is_layer or os.path.isfile(source.path):
        return [source.path]
    in_folder = os.path.isdir(source.path)
    if not (in_folder or glob.has_magic(source.path)):
        return [source.path]
    pattern = os.path.join(glob.escape(source.path), "*") if in_folder else source.path
    files = sorted(filter(os.path.isfile, glob.glob(pattern, recursive=True)))
    for endings in (LIDAR_ENDINGS, TEXT_ENDINGS, *([] if in_folder else [("",)])):
        if tiles := [path for path in files if path.lower().endswith(endings)]:
            return tiles
    raise GridwrightError(f"POINT_FILE '{source.path}' holds or matches no LAS, LAZ, CSV or XYZ file. Check the path.")


def point_batches(source: PointInput, feedback: Feedback) -> Iterator[Points]:
    """Yield up to about a million points at a time, and at least one batch."""
    if source.is_layer:
        yield from feature_batches(source, feedback)
        return
    paths, lidar, heard = point_files(source), Lidar(), set[str]()
    kinds, sizes = zip(*map(_kind_and_size, paths))
    if any(kinds) and (source.columns or source.field):
        raise GridwrightError("COLUMNS and FIELD do not apply to lidar. Choose height or intensity in ATTRIBUTE.")
    if not any(kinds) and (source.classes or source.returns or source.intensity):
        raise GridwrightError("CLASSES, RETURNS and ATTRIBUTE apply to LAS and LAZ files. Leave them as they were.")
    if len(paths) > 1:
        feedback.info(f"Reading {len(paths):,} files, from '{Path(paths[0]).name}' to '{Path(paths[-1]).name}'.")
    ends, crs = np.cumsum([0, *sizes]) / max(sum(sizes), 1), None
    first = ""
    for path, start, stop in zip(paths, ends, ends[1:]):
        tile, log = dataclasses.replace(source, path=path), _Once(Phase(feedback, start, stop), heard)
        for batch in lidar.batches(tile, log) if any(kinds) else text_batches(tile, log):
            first, crs = first or path, crs if first else batch.crs
            if batch.crs is not crs and not (batch.crs and crs and crs.IsSame(batch.crs)):
                own, other = (one.GetName() if one else "none" for one in (batch.crs, crs))
                raise GridwrightError(
                    f"'{path}' and '{first}' state different CRSs: {own} and {other}. "
                    "If they are in the same, set SOURCE_CRS to it."
                )
            yield batch
    if any(kinds):
        lidar.report(source, feedback)


def _kind_and_size(path: str) -> tuple[bool, int]:
    try:
        with open(path, "rb") as file:
            return file.read(4) == b"LASF" or path.lower().endswith(LIDAR_ENDINGS), os.path.getsize(path)
    except OSError as error:
        raise GridwrightError(f"POINT_FILE '{path}' cannot be opened: {error.strerror}. Check the path.") from None


class _Once(Phase):
    """Keeps tiles from repeating each other's messages."""

    def __init__(self, whole: Feedback, heard: set[str]) -> None:
        super().__init__(whole, 0, 1)
        self._heard = heard

    def info(self, text: str) -> None:
        if text not in self._heard:
            self._heard.add(text)
            super().info(text)

    def warn(self, text: str) -> None:
        if text not in self._heard:
            self._heard.add(text)
            super().warn(text)
