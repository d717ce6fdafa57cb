"""Reads a swath from files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import NamedTuple

from osgeo import gdal

from ..bands import Band, MissingMasks, without
from ..errors import GridwrightError
from ..feedback import Feedback, Phase
from ..gdal_setup import gdal_errors, gdal_options
from ..jobs.job import SwathSource
from ..swath.swath import Swath
from .containers import Container, container_of, is_container
from .coordinates import read_positions
from .geolocation import Geolocation, find_geolocation
from .quality import open_quality, rejected
from .raster import describe_size, open_raster, read_bands, size_of, variable_name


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
    source = SwathSource(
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


class SwathFiles(NamedTuple):
    """A swath's datasets, open but not yet read."""

    source: SwathSource
    images: list[gdal.Dataset]
    geolocation: Geolocation
    quality: gdal.Dataset | None

    @property
    def datasets(self) -> list[gdal.Dataset]:
        return [*self.images, self.geolocation.x.dataset, self.geolocation.y.dataset, *filter(None, [self.quality])]

    @property
    def paths(self) -> list[str]:
        return [path for dataset in self.datasets for path in dataset.GetFileList() or []]

    def read(self, feedback: Feedback) -> Swath:
        chosen = self._chosen_bands()
        feedback.info(f"Geolocation: X from {self.geolocation.x}, Y from {self.geolocation.y}.")
        positions = read_positions(self.geolocation, self.images[0], self.source, feedback)
        masks = MissingMasks()
        read: dict[tuple[int, int], Band] = {}
        for index, image in enumerate(self.images):
            if numbers := sorted({number for owner, number in chosen if owner == index}):
                phase = Phase(feedback, index / len(self.images), (index + 1) / len(self.images))
                read.update(zip(((index, number) for number in numbers), read_bands(image, numbers, masks, phase)))
                image.FlushCache()
        bands = [read[key] for key in chosen]
        if self.quality:
            bad = rejected(read_bands(self.quality, [1], masks, Feedback())[0], self.source)
            feedback.info(f"QUALITY rejects {bad.sum():,} of {bad.size:,} samples.")
            bands = without(bands, bad)
        swath = Swath(bands, *positions, max_gap=self.source.max_gap)
        if missing := sum(int(band.missing.sum()) for band in swath.bands if band.missing is not None):
            feedback.info(f"Skipped {missing:,} of {swath.x.size * len(swath.bands):,} values that are nodata.")
        return swath

    def _chosen_bands(self) -> list[tuple[int, int]]:
        """Return (image, band number) pairs. BANDS counts through all the images."""
        every = [(index, number + 1) for index, image in enumerate(self.images) for number in range(image.RasterCount)]
        for number in self.source.bands:
            if not 1 <= number <= len(every):
                raise GridwrightError(f"BANDS asks for band {number}, but the input has bands 1 to {len(every)}.")
        chosen = [every[number - 1] for number in self.source.bands] or [pair for pair in every if self._is_data(*pair)]
        if not chosen:
            raise GridwrightError("The input holds only coordinates. Give the image as INPUT, and this as GEOLOCATION.")
        return chosen

    def _is_data(self, index: int, number: int) -> bool:
        image = self.images[index]
        for plane in (self.geolocation.x, self.geolocation.y):
            if plane.number == number and _identity(plane.dataset) == _identity(image):
                return False
        return bool(image.GetRasterBand(number).GetColorInterpretation() != gdal.GCI_AlphaBand)


def open_swath(source: SwathSource, feedback: Feedback) -> SwathFiles:
    # Left on, the netCDF driver takes 360 from longitudes above 180, even from packed ones.
    with gdal_options(GDAL_NETCDF_CENTERLONG_180="NO"):
        # It also flips each variable by a guess of its own. As stored, their rows are sure to match.
        with gdal_options(GDAL_NETCDF_BOTTOMUP="NO"):
            files = _open(source, feedback)
        if len({dataset.GetDriver().ShortName == "netCDF" for dataset in files.datasets}) == 1:
            return files
        return _open(source, Feedback())  # a file of another format was made to match what GDAL shows


def _open(source: SwathSource, feedback: Feedback) -> SwathFiles:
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
