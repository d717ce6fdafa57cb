"""What a swath asks of a raster or a variable: bands of (lines, samples) values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ...base.bands import Band, MissingMasks
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...geometry.crs import Crs
from ...geometry.grid import Tile
from .attributes import Attributes
from .storage import Storage


class Dimension(NamedTuple):
    """An axis of an array. Its name is empty if the file gives it none."""

    name: str
    size: int


class Cube(ABC):
    """An array in a file, of which two dimensions are lines and samples. All the others make up its bands.

    Bands are indexed from 0, and the last of their dimensions runs fastest.
    """

    name: str  # for messages
    paths: list[str]  # its files, with their headers and sidecars
    identity: Hashable  # the same however the array was opened
    dimensions: tuple[Dimension, ...]
    axes: tuple[int, int]  # the places of the lines and of the samples among the dimensions

    @property
    def shape(self) -> tuple[int, int]:
        """Return (lines, samples)."""
        line_axis, sample_axis = self.axes
        return self.dimensions[line_axis].size, self.dimensions[sample_axis].size

    @property
    def band_axes(self) -> list[int]:
        """Return the places of the dimensions that make up the bands."""
        return [axis for axis in range(len(self.dimensions)) if axis not in self.axes]

    @property
    def band_count(self) -> int:
        """Return how many bands there are."""
        return int(np.prod([self.dimensions[axis].size for axis in self.band_axes], dtype=np.int64))

    def band_position(self, index: int) -> dict[int, int]:
        """Return where a band lies along each of the `band_axes`."""
        position = {}
        for axis in reversed(self.band_axes):
            index, position[axis] = divmod(index, self.dimensions[axis].size)
        return dict(sorted(position.items()))

    @property
    @abstractmethod
    def free_axes(self) -> Sequence[int]:
        """Return the places of the dimensions that could be lines or samples."""

    @abstractmethod
    def along(self, axes: tuple[int, int]) -> Cube:
        """Return the same array with these two of the `free_axes`, in ascending order, as lines and samples."""

    @abstractmethod
    def without_overrides(self) -> Cube:
        """Return the same array as its file describes it, for reading coordinates from some of its bands."""

    @property
    @abstractmethod
    def crs(self) -> Crs | None:
        """Return the CRS that the file states, if any."""

    @property
    @abstractmethod
    def file_attributes(self) -> list[Attributes]:
        """Return what the file says about itself, and about each of its groups."""

    @abstractmethod
    def band_label(self, index: int) -> str:
        """Return what messages call a band."""

    @abstractmethod
    def attributes(self, index: int) -> Attributes:
        """Return what the file says about a band."""

    @abstractmethod
    def storage(self, index: int) -> Storage:
        """Return how a band is stored, with its name and metadata."""

    @abstractmethod
    def read(
        self, window: Tile, indices: Sequence[int], masks: MissingMasks, feedback: Feedback | None = None
    ) -> list[Band]:
        """Return a window of some bands, each as (lines, samples). Values stay packed."""


def describe_shape(shape: Sequence[int]) -> str:
    """Return (lines, samples) as "samples x lines", the order in which QGIS shows a raster's size."""
    lines, samples = shape
    return f"{samples} x {lines}"


def unreadable(name: str, error: RuntimeError) -> GridwrightError:
    """Return the error for a file that opened, but whose values GDAL cannot read."""
    reason = f": {str(error).rstrip('.')}" if str(error) else ""
    return GridwrightError(f"'{name}' cannot be read{reason}. It may be truncated or damaged; copy it again.")
