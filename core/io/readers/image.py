"""Opens a georeferenced raster, to be read a window at a time."""

from __future__ import annotations

import dataclasses
import os
import threading
from collections.abc import Sequence

import numpy as np

from ...base.bands import Band, MissingMasks
from ...base.errors import GridwrightError
from ...base.gdal_setup import gdal_errors
from ...geometry.crs import parse_crs
from ...geometry.grid import Tile
from ...samples.image import Image
from .options import ImageInput
from .raster import CHUNK_BYTES, BandReader, check_band, grid_of, open_raster

GLIMPSES, GLIMPSE_SIDE = 3, 48  # squares along each axis, whose values stand for all when the data type is chosen


def read_image(path: str | os.PathLike[str], *, bands: Sequence[int] = (), crs: str = "") -> Image:
    """Open a georeferenced raster. `bands` count from 1, and `crs` overrides the file's."""
    with gdal_errors():
        return FileImage(ImageInput(os.fspath(path), list(bands), crs))


class FileImage(Image):
    def __init__(self, source: ImageInput) -> None:
        dataset = open_raster(source.path, source.role)
        if not dataset.RasterCount:
            names = ", ".join(name for name, _ in dataset.GetSubDatasets())
            raise GridwrightError(f"{source.role} '{source.path}' holds several rasters. Give one of: {names}.")
        if dataset.GetGeoTransform(can_return_null=True) is None:
            raise GridwrightError(
                f"{source.role} '{source.path}' is not georeferenced: it has no geotransform. If it has coordinates "
                "for each sample, use the swath algorithms; otherwise georeference it first."
            )
        self.grid, self.paths = grid_of(dataset, source.layer_crs, source.role), dataset.GetFileList() or []
        self.grid = dataclasses.replace(self.grid, crs=parse_crs(source.crs) or self.grid.crs)
        for number in source.bands:
            check_band(dataset, number, "BANDS")
        self._reader = BandReader(dataset, source.bands or range(1, dataset.RasterCount + 1))
        self.crs, self._lock, numbers = self.grid.crs, threading.Lock(), range(len(self._reader))
        rows, columns = (min(size, GLIMPSE_SIDE) for size in (self.grid.rows, self.grid.columns))
        corners = (np.array(np.mgrid[:GLIMPSES, :GLIMPSES]).reshape(2, -1).T + 0.5) / GLIMPSES
        corners *= (self.grid.rows - rows, self.grid.columns - columns)
        seen = [self.window(Tile(int(row), int(column), rows, columns), numbers) for row, column in corners]
        self.bands = [_valid_values(parts) for parts in zip(*seen)]

    def window(self, tile: Tile, numbers: Sequence[int]) -> list[Band]:
        with self._lock, gdal_errors():
            return self._reader.read(tile, numbers, MissingMasks())

    def every_value(self) -> list[Band]:
        """Floats need no search, as NaN is free. Of wide integers, only the extremes matter."""
        if self.bands[0].values.dtype.kind == "f":
            return self.bands
        found, grid = [[band] for band in self.bands], self.grid
        step = max(CHUNK_BYTES // (grid.columns * len(found) * 4), 1)
        for row in range(0, grid.rows, step):
            bands = self.window(Tile(row, 0, min(step, grid.rows - row), grid.columns), range(len(found)))
            for own, band in zip(found, bands):
                values = _valid_values([band]).values
                if values.size:
                    low, high = int(values.min()), int(values.max())
                    narrow = high - low < 2**16
                    present = (
                        np.flatnonzero(np.bincount(values.astype(np.int64) - low)) + low if narrow else [low, high]
                    )
                    own[:] = [_valid_values([own[0], Band(np.setdiff1d(present, own[0].values).astype(values.dtype))])]
        return [own[0] for own in found]


def _valid_values(parts: Sequence[Band]) -> Band:
    values = [part.values.ravel() if part.missing is None else part.values[~part.missing] for part in parts]
    return dataclasses.replace(parts[0], values=np.concatenate(values), missing=None)
