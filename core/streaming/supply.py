"""What a run asks of its input, whether that fits in memory or not."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..bands import Band
from ..feedback import Feedback
from ..geometry.grid import Grid, Tile
from ..geometry.planning import Survey
from ..gridding.choice import Data, lay_out
from ..jobs.job import ImageSource
from ..methods.base import Method
from ..readers.image import FileImage
from ..samples import Layout
from ..threads import Pool

OVERHEAD = 300  # MB for Python, numba, GDAL's cache and the tiles in flight


def usable_bytes(megabytes: float) -> float:
    return 1e6 * max(megabytes - OVERHEAD, megabytes / 4)


class Portion(Protocol):
    """Plain data that says which samples to read, so that another machine can."""

    def read(self) -> Data | None: ...


class Part(NamedTuple):
    tiles: list[Tile]
    portion: Portion


class Division(NamedTuple):
    parts: list[Part]
    tile_size: int
    max_distance: float | None


class Demand(NamedTuple):
    """What the parts are to serve."""

    grid: Grid
    tile_size: int
    method: Method
    max_distance: float | None
    every_tile: bool  # even those without samples, where binning counts 0


class Supply:
    """`pilot` is the whole input if that fits, and otherwise a sample from which all defaults are derived."""

    pilot: Data
    is_whole = True
    like: Sequence[Band] | None = None  # if not whole: bands in which the input's extremes occur

    def lay_out(self, pilot: Data, pool: Pool, feedback: Feedback) -> Layout:
        return lay_out(pilot, pool, feedback)

    def survey(self, layout: Layout) -> Survey:
        return layout.survey()

    def reached(self, demand: Demand) -> list[Tile]:
        """Return the tiles that a whole input may fill."""
        return demand.grid.tiles(demand.tile_size)

    def everything(self) -> Portion:
        raise NotImplementedError

    def share_out(self, demand: Demand, count: int) -> Division:
        """Divide the tiles of a whole input, of which each part then reads all."""
        tiles, portion = self.reached(demand), self.everything()
        step = len(tiles) // max(count, 1) + 1
        parts = [Part(tiles[start : start + step], portion) for start in range(0, len(tiles), step)]
        return Division(parts, demand.tile_size, demand.max_distance)

    def divide(self, demand: Demand, feedback: Feedback) -> Division:
        """Share out the tiles so that each part's samples fit in memory."""
        raise NotImplementedError


@dataclass(frozen=True)
class _ImageFile:
    source: ImageSource

    def read(self) -> FileImage:
        return FileImage(self.source)


class ImageSupply(Supply):
    """A raster is always read a window at a time."""

    def __init__(self, source: ImageSource) -> None:
        self.pilot = image = FileImage(source)
        self.paths, self._source = image.paths, source

    def everything(self) -> Portion:
        return _ImageFile(with_absolute_paths(self._source))


def with_absolute_paths(source: Any) -> Any:
    """Another machine has another working folder."""
    named = ((name, getattr(source, name, "")) for name in ("path", "geolocation", "geolocation_y", "quality"))
    return replace(source, **{name: os.path.abspath(path) for name, path in named if os.path.isfile(path)})


class Extremes:
    """Follows the lowest and highest stored value of each band, over the pieces of an input."""

    def __init__(self) -> None:
        self._ends: dict[int, list[Any]] = {}

    def add(self, bands: Sequence[Band]) -> None:
        for number, band in enumerate(bands):
            valid = band.values if band.missing is None else band.values[~band.missing]
            if valid.size:
                ends = [*self._ends.get(number, []), valid.min(), valid.max()]
                self._ends[number] = [min(ends), max(ends)]

    def added_to(self, bands: Sequence[Band]) -> list[Band]:
        """Return some of each band's values, with the extremes. Narrow integers are taken to use all between them."""
        widened = []
        for number, band in enumerate(bands):
            some = band.values.ravel() if band.missing is None else band.values[~band.missing]
            ends = np.array(self._ends.get(number, []), some.dtype)
            if ends.size and some.dtype.kind != "f" and some.itemsize <= 2:
                ends = np.arange(int(ends[0]), int(ends[1]) + 1).astype(some.dtype)
                ends = ends[ends != band.nodata]
            widened.append(replace(band, values=np.append(some[:: some.size // 20_000 + 1], ends), missing=None))
        return widened
