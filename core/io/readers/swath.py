"""Reads a swath from files."""

from __future__ import annotations

import functools
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from ...base.arrays import Floats, Integers
from ...base.bands import Band, MissingMasks, without
from ...base.errors import GridwrightError
from ...base.feedback import Feedback, Phase
from ...base.gdal_setup import gdal_errors, gdal_options
from ...geometry.grid import Tile
from ...samples.swath.swath import Swath
from .containers import Container, container_of, is_container
from .coordinates import Locator
from .geolocation import Geolocation, find_geolocation
from .options import SwathInput
from .quality import open_quality, rejected
from .raster import BandReader, describe_size, open_raster, size_of, variable_name

MAX_BANDS = 65_535  # a GeoTIFF holds no more


def read_swath(
    path: str | os.PathLike[str],
    *,
    bands: Sequence[int] = (),
    variables: Sequence[str] = (),
    geolocation: str | os.PathLike[str] = "",
    geolocation_y: str | os.PathLike[str] = "",
    x_band: int | None = None,
    y_band: int | None = None,
    crs: str = "",
    quality: str | os.PathLike[str] = "",
    quality_values: Sequence[int] = (),
    quality_bits: Sequence[int] = (),
    feedback: Feedback | None = None,
) -> Swath:
    """Read an image in sensor geometry, and find its geolocation unless told where it is.

    The arguments are the algorithms' parameters of the same names; `crs` is SOURCE_CRS.
    """
    source = SwathInput(
        os.fspath(path),
        list(bands),
        list(variables),
        os.fspath(geolocation),
        os.fspath(geolocation_y),
        x_band,
        y_band,
        crs,
        quality=os.fspath(quality),
        quality_values=list(quality_values),
        quality_bits=list(quality_bits),
    )
    with gdal_errors():
        return open_swath(source, feedback or Feedback()).read(feedback or Feedback())


class Piece(NamedTuple):
    """A window of a swath, as it is stored."""

    bands: list[Band]
    x: Floats
    y: Floats
    rejected: int = 0

    @property
    def losses(self) -> Integers:
        """Count the samples without a position, those that QUALITY rejects, and the missing values."""
        masks = Counter(id(band.missing) for band in self.bands)
        shared = {id(band.missing): band.missing for band in self.bands if band.missing is not None}
        missing = sum(np.count_nonzero(mask) * masks[key] for key, mask in shared.items())
        return np.array([np.count_nonzero(np.isnan(self.x)), self.rejected, missing])


@dataclass
class SwathFiles:
    """A swath's datasets, open but not yet read."""

    source: SwathInput
    images: list[gdal.Dataset]
    geolocation: Geolocation
    quality: gdal.Dataset | None

    @property
    def datasets(self) -> list[gdal.Dataset]:
        return [*self.images, self.geolocation.x.dataset, self.geolocation.y.dataset, *filter(None, [self.quality])]

    @property
    def paths(self) -> list[str]:
        return [path for dataset in self.datasets for path in dataset.GetFileList() or []]

    @property
    def whole(self) -> Tile:
        return Tile(0, 0, *size_of(self.images[0])[::-1])

    @property
    def sample_bytes(self) -> int:
        kinds = (self.images[index].GetRasterBand(number).DataType for index, number in self._chosen)
        return sum(map(gdal.GetDataTypeSize, kinds)) // 8

    @functools.cached_property
    def locator(self) -> Locator:
        return Locator(self.geolocation, self.images[0], self.source)

    def read(self, feedback: Feedback) -> Swath:
        self.announce(feedback)
        piece = self.piece(self.whole, feedback)
        self.report(piece.losses, feedback)
        return self.swath(piece)

    def announce(self, feedback: Feedback) -> None:
        feedback.info(f"Geolocation: X from {self.geolocation.x}, Y from {self.geolocation.y}.")

    def report(self, losses: Integers, feedback: Feedback) -> None:
        (dropped, refused, missing), samples = losses, self.whole.rows * self.whole.columns
        if dropped:
            feedback.warn(f"Dropped {dropped:,} of {samples:,} samples whose coordinates are fill values.")
        if self.quality:
            feedback.info(f"QUALITY rejects {refused:,} of {samples:,} samples.")
        if missing:
            feedback.info(f"Skipped {missing:,} of {samples * len(self._chosen):,} values that are nodata.")

    def piece(self, window: Tile, feedback: Feedback) -> Piece:
        chosen, (x, y), masks = self._chosen, self.locator(window, feedback), MissingMasks()
        read: dict[tuple[int, int], Band] = {}
        for index, image in enumerate(self.images):
            if numbers := sorted({number for owner, number in chosen if owner == index}):
                phase = Phase(feedback, index / len(self.images), (index + 1) / len(self.images))
                own = BandReader(image, numbers).read(window, range(len(numbers)), masks, phase)
                read.update(zip(((index, number) for number in numbers), own))
                image.FlushCache()
        bands = [read[key] for key in chosen]
        if not self.quality:
            return Piece(bands, x, y)
        bad = rejected(BandReader(self.quality, [1]).read(window, [0], masks)[0], self.source)
        return Piece(without(bands, bad), x, y, int(bad.sum()))

    def swath(self, piece: Piece) -> Swath:
        return Swath(piece.bands, piece.x, piece.y, self.locator.crs, max_gap=self.source.max_gap)

    @functools.cached_property
    def _chosen(self) -> list[tuple[int, int]]:
        """Return (image, band number) pairs. BANDS counts through all the images."""
        every = [(index, number + 1) for index, image in enumerate(self.images) for number in range(image.RasterCount)]
        for number in self.source.bands:
            if not 1 <= number <= len(every):
                raise GridwrightError(f"BANDS asks for band {number}, but the input has bands 1 to {len(every)}.")
        chosen = [every[number - 1] for number in self.source.bands] or [pair for pair in every if self._is_data(*pair)]
        if len(chosen) > MAX_BANDS:
            raise GridwrightError(f"{len(chosen):,} bands are over the limit of {MAX_BANDS:,}. Choose fewer BANDS.")
        if not chosen:
            raise GridwrightError("The input holds only coordinates. Give the image as INPUT, and this as GEOLOCATION.")
        return chosen

    def _is_data(self, index: int, number: int) -> bool:
        image = self.images[index]
        for plane in (self.geolocation.x, self.geolocation.y):
            if plane.number == number and _identity(plane.dataset) == _identity(image):
                return False
        return bool(image.GetRasterBand(number).GetColorInterpretation() != gdal.GCI_AlphaBand)


def open_swath(source: SwathInput, feedback: Feedback) -> SwathFiles:
    # Left on, the netCDF driver takes 360 from longitudes above 180, even from packed ones.
    with gdal_options(GDAL_NETCDF_CENTERLONG_180="NO"):
        # It also flips each variable by a guess of its own. As stored, their rows are sure to match.
        with gdal_options(GDAL_NETCDF_BOTTOMUP="NO"):
            files = _open(source, feedback)
        if len({dataset.GetDriver().ShortName == "netCDF" for dataset in files.datasets}) == 1:
            return files
        return _open(source, Feedback())  # a file of another format was made to match what GDAL shows


def _open(source: SwathInput, feedback: Feedback) -> SwathFiles:
    images = [open_raster(source.path, "INPUT")]
    if is_container(images[0]):
        images = Container(images[0]).choose(source.variables, feedback)
    elif source.variables:
        container = container_of(images[0])
        if container is None:
            raise GridwrightError("VARIABLES applies to netCDF and HDF files. Use BANDS for this input.")
        images = container.choose(source.variables, feedback)
    for image in images:
        if size_of(image) != size_of(images[0]):
            sizes = [f"'{variable_name(one)}' is {describe_size(size_of(one))}" for one in (images[0], image)]
            raise GridwrightError(f"The variables differ in size: {' and '.join(sizes)}. Rectify them separately.")
    return SwathFiles(source, images, find_geolocation(images[0], source), open_quality(source, images[0]))


def _identity(dataset: gdal.Dataset) -> tuple[str, str]:
    return os.path.realpath((dataset.GetFileList() or [dataset.GetDescription()])[0]), variable_name(dataset)
