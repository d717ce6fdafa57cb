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
from .quality import open_quality, rejected_samples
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
        path=os.fspath(path),
        bands=list(bands),
        variables=list(variables),
        geolocation=os.fspath(geolocation),
        geolocation_y=os.fspath(geolocation_y),
        x_band=x_band,
        y_band=y_band,
        crs=crs,
        quality=os.fspath(quality),
        quality_values=list(quality_values),
        quality_bits=list(quality_bits),
    )
    feedback = feedback or Feedback()
    with gdal_errors():
        return open_swath(source, feedback).read(feedback)


class SwathWindow(NamedTuple):
    """A window of a swath, as it is stored. The arrays are (lines, samples); x and y are NaN without a position."""

    bands: list[Band]
    x: Floats
    y: Floats
    rejected: int = 0  # how many samples QUALITY rejects

    @property
    def losses(self) -> Integers:
        """Count the samples without a position, those that QUALITY rejects, and the missing values."""
        # Bands share their masks, so each mask is counted once and multiplied by its bands.
        band_counts = Counter(id(band.missing) for band in self.bands)
        masks = {id(band.missing): band.missing for band in self.bands if band.missing is not None}
        missing = sum(np.count_nonzero(mask) * band_counts[key] for key, mask in masks.items())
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
        """Return the datasets of the values, the coordinates and the quality mask."""
        datasets = [*self.images, self.geolocation.x.dataset, self.geolocation.y.dataset]
        if self.quality:
            datasets.append(self.quality)
        return datasets

    @property
    def paths(self) -> list[str]:
        """Return the files of all datasets, with their headers and sidecars."""
        return [path for dataset in self.datasets for path in dataset.GetFileList() or []]

    @property
    def whole(self) -> Tile:
        """Return the window that covers the swath."""
        samples, lines = size_of(self.images[0])
        return Tile(row=0, column=0, rows=lines, columns=samples)

    @property
    def sample_bytes(self) -> int:
        """Return the bytes that one sample takes in all chosen bands, as stored."""
        gdal_types = [self.images[index].GetRasterBand(number).DataType for index, number in self._chosen_bands]
        return sum(map(gdal.GetDataTypeSize, gdal_types)) // 8

    @functools.cached_property
    def locator(self) -> Locator:
        """Return the reader of the samples' positions."""
        return Locator(self.geolocation, self.images[0], self.source)

    def read(self, feedback: Feedback) -> Swath:
        """Read the whole swath, and log where its positions came from and what was left out."""
        self.announce(feedback)
        piece = self.piece(self.whole, feedback)
        self.report(piece.losses, feedback)
        return self.swath(piece)

    def announce(self, feedback: Feedback) -> None:
        """Log where the coordinates come from."""
        feedback.info(f"Geolocation: X from {self.geolocation.x}, Y from {self.geolocation.y}.")

    def report(self, losses: Integers, feedback: Feedback) -> None:
        """Log what was left out. `losses` is the sum of `SwathWindow.losses` over the swath."""
        dropped, rejected, missing = losses
        samples = self.whole.rows * self.whole.columns
        if dropped:
            feedback.warn(f"Dropped {dropped:,} of {samples:,} samples whose coordinates are fill values.")
        if self.quality:
            feedback.info(f"QUALITY rejects {rejected:,} of {samples:,} samples.")
        if missing:
            feedback.info(f"Skipped {missing:,} of {samples * len(self._chosen_bands):,} values that are nodata.")

    def piece(self, window: Tile, feedback: Feedback) -> SwathWindow:
        """Read the values and positions in a window. Samples that QUALITY rejects are marked as missing."""
        chosen = self._chosen_bands  # a wrong BANDS is refused before anything is read
        x, y = self.locator(window, feedback)
        masks = MissingMasks()
        bands = self._read_bands(chosen, window, masks, feedback)
        if not self.quality:
            return SwathWindow(bands, x, y)
        rejected = rejected_samples(BandReader(self.quality, [1]).read(window, [0], masks)[0], self.source)
        return SwathWindow(without(bands, rejected), x, y, rejected=int(rejected.sum()))

    def swath(self, piece: SwathWindow) -> Swath:
        """Return a piece as a swath, in the CRS of the geolocation."""
        return Swath(piece.bands, piece.x, piece.y, self.locator.crs, max_gap=self.source.max_gap)

    def _read_bands(
        self, chosen: list[tuple[int, int]], window: Tile, masks: MissingMasks, feedback: Feedback
    ) -> list[Band]:
        """Read each image once, and return the bands in the order chosen."""
        bands: dict[tuple[int, int], Band] = {}
        for index, image in enumerate(self.images):
            numbers = sorted({number for image_index, number in chosen if image_index == index})
            if not numbers:
                continue
            phase = Phase(feedback, index / len(self.images), (index + 1) / len(self.images))
            image_bands = BandReader(image, numbers).read(window, range(len(numbers)), masks, phase)
            for number, band in zip(numbers, image_bands):
                bands[index, number] = band
            image.FlushCache()
        return [bands[key] for key in chosen]

    @functools.cached_property
    def _chosen_bands(self) -> list[tuple[int, int]]:
        """Return (image index, band number) pairs. BANDS counts through all the images."""
        available = []
        for index, image in enumerate(self.images):
            available += [(index, number) for number in range(1, image.RasterCount + 1)]
        for number in self.source.bands:
            if not 1 <= number <= len(available):
                raise GridwrightError(f"BANDS asks for band {number}, but the input has bands 1 to {len(available)}.")
        if self.source.bands:
            chosen = [available[number - 1] for number in self.source.bands]
        else:
            chosen = [(index, number) for index, number in available if self._is_data(index, number)]
        if len(chosen) > MAX_BANDS:
            raise GridwrightError(f"{len(chosen):,} bands are over the limit of {MAX_BANDS:,}. Choose fewer BANDS.")
        if not chosen:
            raise GridwrightError("The input holds only coordinates. Give the image as INPUT, and this as GEOLOCATION.")
        return chosen

    def _is_data(self, index: int, number: int) -> bool:
        """Tell whether a band is neither a coordinate nor alpha."""
        image = self.images[index]
        for coordinate in (self.geolocation.x, self.geolocation.y):
            if coordinate.number == number and _identity(coordinate.dataset) == _identity(image):
                return False
        return bool(image.GetRasterBand(number).GetColorInterpretation() != gdal.GCI_AlphaBand)


def open_swath(source: SwathInput, feedback: Feedback) -> SwathFiles:
    """Open a swath's values, geolocation and quality mask, without reading their samples."""
    # Left on, the netCDF driver takes 360 from longitudes above 180, even from packed ones.
    with gdal_options(GDAL_NETCDF_CENTERLONG_180="NO"):
        # It also flips each variable by a guess of its own. As stored, their rows are sure to match.
        with gdal_options(GDAL_NETCDF_BOTTOMUP="NO"):
            files = _open(source, feedback)
        is_netcdf = [dataset.GetDriver().ShortName == "netCDF" for dataset in files.datasets]
        if all(is_netcdf) or not any(is_netcdf):
            return files
        return _open(source, Feedback())  # a file of another format was made to match what GDAL shows


def _open(source: SwathInput, feedback: Feedback) -> SwathFiles:
    images = _open_images(source, feedback)
    first = images[0]
    for image in images:
        if size_of(image) != size_of(first):
            raise GridwrightError(
                f"The variables differ in size: {_name_and_size(first)} and {_name_and_size(image)}. "
                "Rectify them separately."
            )
    return SwathFiles(source, images, find_geolocation(first, source), open_quality(source, first))


def _open_images(source: SwathInput, feedback: Feedback) -> list[gdal.Dataset]:
    """Return the input raster, or the chosen variables of a netCDF or HDF file."""
    dataset = open_raster(source.path, "INPUT")
    if is_container(dataset):
        return Container(dataset).choose(source.variables, feedback)
    if not source.variables:
        return [dataset]
    container = container_of(dataset)
    if container is None:
        raise GridwrightError("VARIABLES applies to netCDF and HDF files. Use BANDS for this input.")
    return container.choose(source.variables, feedback)


def _name_and_size(variable: gdal.Dataset) -> str:
    return f"'{variable_name(variable)}' is {describe_size(size_of(variable))}"


def _identity(dataset: gdal.Dataset) -> tuple[str, str]:
    """Return the file and the variable, which are the same however a dataset was opened."""
    files = dataset.GetFileList() or [dataset.GetDescription()]
    return os.path.realpath(files[0]), variable_name(dataset)
