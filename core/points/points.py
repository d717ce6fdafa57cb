"""Scattered samples."""

from __future__ import annotations

import enum

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..bands import Band, BandInfo
from ..errors import GridwrightError
from ..geometry.crs import Crs, are_positions, check_latitudes, parse_crs

MAX_POINTS = 2**30


class Repeats(enum.IntEnum):
    """The choices of DUPLICATES: the value that samples at one position are merged into."""

    MEAN = 0
    MEDIAN = 1
    MINIMUM = 2
    MAXIMUM = 3


class Points:
    """Values at positions. Those with a NaN, infinite or masked part are left out, and counted in `skipped`.

    Args:
        values, x, y: arrays of one shape. x is easting or longitude.
        crs: a code such as "EPSG:4326", WKT or an `osr.SpatialReference`. None means a plane.
        duplicates: how samples at the same position, or all but, are merged. Binning keeps them all.
        name: for the output band.
    """

    def __init__(
        self,
        values: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        crs: Crs | str | None = None,
        duplicates: Repeats | int = Repeats.MEAN,
        name: str = "",
    ) -> None:
        arrays = [np.ma.asarray(array) for array in (values, x, y)]
        if len({array.shape for array in arrays}) > 1 or any(array.dtype.kind not in "biuf" for array in arrays):
            found = ", ".join(f"{array.dtype} {array.shape}" for array in arrays)
            raise GridwrightError(f"Values, x and y must be numbers of one shape, not {found}.")
        if duplicates not in list(Repeats):
            raise GridwrightError(f"DUPLICATES must be 0 to {len(Repeats) - 1}, not {duplicates}.")
        valid = np.logical_and.reduce(
            [np.isfinite(array.data) & ~np.ma.getmaskarray(array) for array in arrays]
        ).ravel()
        valid &= are_positions(arrays[1].data, arrays[2].data).ravel()
        self.skipped = int(valid.size - np.count_nonzero(valid))
        if not 0 < valid.size - self.skipped <= MAX_POINTS:
            raise GridwrightError(
                f"{valid.size - self.skipped:,} of the {valid.size:,} points have both a position and a value; "
                f"1 to {MAX_POINTS:,} are needed. Check the field or columns, the selection and any filter."
            )
        kept = [array.data.ravel()[valid] if self.skipped else array.data.ravel() for array in arrays]
        self.x, self.y = (np.ascontiguousarray(axis, np.float64) for axis in kept[1:])
        stored = {"bool": "uint8", "int8": "int16", "float16": "float32"}.get(kept[0].dtype.name, kept[0].dtype.name)
        self.bands = [Band(kept[0].astype(stored, copy=False), info=BandInfo(name))]
        self.crs, self.duplicates = parse_crs(crs), Repeats(duplicates)
        check_latitudes(self.y, self.crs)

    @property
    def values(self) -> Array:
        return self.bands[0].values
