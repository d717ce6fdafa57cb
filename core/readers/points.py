"""Reads points from a file or a layer."""

from __future__ import annotations

import os
from collections.abc import Sequence

from ..errors import GridwrightError
from ..feedback import Feedback
from ..gdal_setup import gdal_errors
from ..jobs.job import PointSource
from ..points.points import Points
from .lidar import read_lidar
from .text import read_text
from .vector import read_features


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
    """Read LAS, LAZ, CSV or XYZ text.

    The arguments are the algorithms' parameters of the same names; `crs` is SOURCE_CRS, and
    `intensity` reads that instead of lidar's height.
    """
    source = PointSource(os.fspath(path), crs, duplicates, columns, list(classes), returns, intensity)
    with gdal_errors():
        return load_points(source, feedback or Feedback())


def load_points(source: PointSource, feedback: Feedback) -> Points:
    if source.is_layer:
        return read_features(source, feedback)
    try:
        with open(source.path, "rb") as file:
            is_lidar = file.read(4) == b"LASF"
    except OSError as error:
        raise GridwrightError(
            f"POINT_FILE '{source.path}' cannot be opened: {error.strerror}. Check the path."
        ) from None
    if is_lidar and (source.columns or source.field):
        raise GridwrightError("COLUMNS and FIELD do not apply to lidar. Choose height or intensity in ATTRIBUTE.")
    if not is_lidar and (source.classes or source.returns or source.intensity):
        raise GridwrightError("CLASSES, RETURNS and ATTRIBUTE apply to LAS and LAZ files. Leave them as they were.")
    return read_lidar(source, feedback) if is_lidar else read_text(source, feedback)
