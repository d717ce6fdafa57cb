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


def open_quality(source: SwathInput, image: gdal.Dataset) -> gdal.Dataset | None:
    if not source.quality:
        if source.quality_values or source.quality_bits:
            raise GridwrightError("QUALITY_VALUES and QUALITY_BITS need QUALITY, the raster that they apply to.")
        return None
    check_range("QUALITY_BITS", max(source.quality_bits, default=0), 0, 62)
    container = None if os.path.exists(source.quality) else container_of(image)
    if container and (source.quality in container.names or not re.search(r"[.:/\\]", source.quality)):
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


def rejected(mask: Band, source: SwathInput) -> Mask:
    with np.errstate(invalid="ignore"):
        flags = mask.values.astype(np.int64)
    bad: Mask = flags & sum(1 << bit for bit in set(source.quality_bits)) != 0
    if source.quality_values:
        bad |= ~np.isin(mask.values, source.quality_values)
    elif not source.quality_bits:
        bad |= mask.values == 0
    # A file may declare its value for "no flags" as nodata.
    return bad if mask.missing is None or mask.nodata == 0 else bad | mask.missing
