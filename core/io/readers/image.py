"""Opens a georeferenced raster, to be read a window at a time."""

from __future__ import annotations

import dataclasses
import itertools
import os
import threading
from collections.abc import Sequence

import numpy as np
from osgeo import gdal

from ...base.arrays import Array
from ...base.bands import Band, MissingMasks
from ...base.errors import GridwrightError
from ...base.gdal_setup import gdal_errors
from ...geometry.crs import parse_crs
from ...geometry.grid import Tile
from ...samples.image import Image
from .options import ImageInput
from .raster import CHUNK_BYTES, BandReader, check_band, grid_of, open_single_raster
from .storage import overrides_of

# The values in a few square patches stand for the whole image when the output's data type is chosen.
PATCHES_PER_AXIS = 3
PATCH_SIDE = 48  # cells
MAX_COUNTED_RANGE = 2**16  # of integers that are searched for each distinct value
ASSUMED_VALUE_BYTES = 4


def read_image(
    path: str | os.PathLike[str],
    *,
    bands: Sequence[int] = (),
    crs: str = "",
    input_nodata: Sequence[float] = (),
    valid_range: Sequence[float | None] = (),
) -> Image:
    """Open a georeferenced raster, whose cells are read only as they are needed.

    The arguments are the algorithms' parameters of the same names; `crs` is SOURCE_CRS, and `bands` count from 1.
    """
    source = ImageInput(
        path=os.fspath(path), bands=list(bands), crs=crs, input_nodata=list(input_nodata), valid_range=list(valid_range)
    )
    with gdal_errors():
        return FileImage(source)


class FileImage(Image):
    """An image that stays in its file.

    `bands` hold only a flat sample of the valid values; `window` reads cells. `paths` lists the raster's files.
    """

    def __init__(self, source: ImageInput) -> None:
        dataset = _open_georeferenced(source)
        grid = grid_of(dataset, source.layer_crs, source.role)
        self.paths = dataset.GetFileList() or []
        self.grid = dataclasses.replace(grid, crs=parse_crs(source.crs) or grid.crs)
        self.crs = self.grid.crs
        for number in source.bands:
            check_band(dataset, number, "BANDS")
        numbers = source.bands or range(1, dataset.RasterCount + 1)
        self._reader = BandReader(dataset, numbers, overrides_of(source))
        self._lock = threading.Lock()
        self.bands = self._sample_bands()

    def window(self, tile: Tile, numbers: Sequence[int]) -> list[Band]:
        with self._lock, gdal_errors():
            return self._reader.read(tile, numbers, MissingMasks())

    def distinct_values(self) -> list[Band]:
        """Search the file for the integers that it holds. Floats need no search, as NaN is free to be nodata."""
        if self.bands[0].values.dtype.kind == "f":
            return self.bands
        grid = self.grid
        seen = list(self.bands)
        strip_rows = max(CHUNK_BYTES // (grid.columns * len(seen) * ASSUMED_VALUE_BYTES), 1)
        for row in range(0, grid.rows, strip_rows):
            strip = Tile(row=row, column=0, rows=min(strip_rows, grid.rows - row), columns=grid.columns)
            for index, band in enumerate(self.window(strip, range(len(seen)))):
                values = _valid_values([band]).values
                if values.size:
                    new_values = np.setdiff1d(_distinct_integers(values), seen[index].values).astype(values.dtype)
                    seen[index] = _valid_values([seen[index], Band(new_values)])
        return seen

    def _sample_bands(self) -> list[Band]:
        """Return each band's valid values in patches that are spread evenly over the image."""
        rows = min(self.grid.rows, PATCH_SIDE)
        columns = min(self.grid.columns, PATCH_SIDE)
        fractions = [(index + 0.5) / PATCHES_PER_AXIS for index in range(PATCHES_PER_AXIS)]
        tops = [int(fraction * (self.grid.rows - rows)) for fraction in fractions]
        lefts = [int(fraction * (self.grid.columns - columns)) for fraction in fractions]
        all_bands = range(len(self._reader))
        patches = [
            self.window(Tile(row=top, column=left, rows=rows, columns=columns), all_bands)
            for top, left in itertools.product(tops, lefts)
        ]
        return [_valid_values(patches_of_band) for patches_of_band in zip(*patches)]


def _open_georeferenced(source: ImageInput) -> gdal.Dataset:
    """Open the file, and refuse it unless it is a single raster with a geotransform."""
    dataset = open_single_raster(source.path, source.role)
    if dataset.GetGeoTransform(can_return_null=True) is None:
        raise GridwrightError(
            f"{source.role} '{source.path}' is not georeferenced: it has no geotransform. If it has coordinates "
            "for each sample, use the swath algorithms; otherwise georeference it first."
        )
    return dataset


def _distinct_integers(values: Array) -> Array | list[int]:
    """Return the integers that occur. Of a wide range, only the extremes matter to the choice of nodata."""
    low, high = int(values.min()), int(values.max())
    if high - low >= MAX_COUNTED_RANGE:
        return [low, high]
    return np.flatnonzero(np.bincount(values.astype(np.int64) - low)) + low


def _valid_values(pieces: Sequence[Band]) -> Band:
    """Join the valid values of several pieces of one band into a flat band."""
    values = [piece.values.ravel() if piece.missing is None else piece.values[~piece.missing] for piece in pieces]
    return dataclasses.replace(pieces[0], values=np.concatenate(values), missing=None)
