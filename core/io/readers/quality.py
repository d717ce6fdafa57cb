"""Reads a swath's quality mask."""

from __future__ import annotations

import os
import re

import numpy as np
from osgeo import gdal

from ...base.arrays import Mask
from ...base.bands import Band
from ...base.errors import GridwrightError, check_range
from ...base.feedback import Feedback
from .containers import container_of
from .options import SwathInput
from .raster import describe_size, open_raster, size_of

HIGHEST_BIT = 62  # the flags are tested as signed 64-bit integers


def open_quality(source: SwathInput, image: gdal.Dataset) -> gdal.Dataset | None:
    """Open QUALITY, a raster or a variable of the image's file, with one band of the image's size; None if unset."""
    if not source.quality:
        if source.quality_values or source.quality_bits:
            raise GridwrightError("QUALITY_VALUES and QUALITY_BITS need QUALITY, the raster that they apply to.")
        return None
    for bit in source.quality_bits:
        check_range("QUALITY_BITS", bit, 0, HIGHEST_BIT)
    container = None if os.path.exists(source.quality) else container_of(image)
    looks_like_path = re.search(r"[.:/\\]", source.quality)
    if container and (source.quality in container.names or not looks_like_path):
        mask = container.choose([source.quality], Feedback())[0]
    else:
        mask = open_raster(source.quality, "QUALITY")
    if mask.RasterCount != 1:
        raise GridwrightError(f"QUALITY '{source.quality}' is not one band. Give a single band or variable.")
    if size_of(mask) != size_of(image):
        raise GridwrightError(
            f"The image is {describe_size(size_of(image))} samples but QUALITY is {describe_size(size_of(mask))}. "
            "Choose the mask that belongs to this image."
        )
    return mask


def rejected_samples(quality: Band, source: SwathInput) -> Mask:
    """Flag the samples that have any of QUALITY_BITS or none of QUALITY_VALUES. If neither is set, 0 rejects."""
    with np.errstate(invalid="ignore"):
        flags = quality.values.astype(np.int64)
    rejecting_bits = sum(1 << bit for bit in set(source.quality_bits))
    rejected: Mask = (flags & rejecting_bits) != 0
    if source.quality_values:
        rejected |= ~np.isin(quality.values, source.quality_values)
    elif not source.quality_bits:
        rejected |= quality.values == 0
    # A file may declare its value for "no flags" as nodata.
    if quality.missing is None or quality.nodata == 0:
        return rejected
    return rejected | quality.missing
