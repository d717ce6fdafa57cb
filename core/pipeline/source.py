"""What a run asks of its input, whether that fits in memory or not."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from ..base.bands import Band
from ..base.feedback import Feedback
from ..base.threads import Pool
from ..geometry.grid import Grid, Tile
from ..geometry.planning import DataExtent
from ..gridding.contract import Halo
from ..samples.kinds import Data, lay_out
from ..samples.layout import Layout


class Portion(Protocol):
    """Plain data that says which samples to read, so that another machine can."""

    def read(self) -> Data | None:
        """Return the samples, or None if there are none."""


class Chunk(NamedTuple):
    """Some tiles of the output, and the portion of the input that their cells can depend on."""

    tiles: list[Tile]
    portion: Portion


class Division(NamedTuple):
    """An input cut into chunks. To make those fit in memory, its limits may be lower than the request's."""

    chunks: list[Chunk]
    tile_size: int
    max_distance: float | None


class ChunkRequest(NamedTuple):
    """The output grid and the reach of the method, for which an input is cut into chunks."""

    grid: Grid
    tile_size: int
    halo: Halo | None
    max_distance: float | None
    every_tile: bool  # even those without samples, where binning counts 0


class Source:
    """An input, which gives a pilot to derive all defaults from, and the chunks that serve a grid's tiles."""

    pilot: Data  # the whole input if that fits in memory, and otherwise a sample of it
    is_whole = True  # the pilot is the whole input
    # Whether to read the next chunk while one is gridded, which suits samples that take little memory.
    reads_ahead = False
    # If the input is not whole: flat bands of some of the pilot's values, and of the lowest and highest of the whole
    # input. The data type, nodata and the limits of estimates are chosen from them.
    bands_with_extremes: Sequence[Band] | None = None
    # If it gives several maps, each with a fit of its own: their sources. The pilot then serves only to plan the grid.
    parts: Sequence[Source] = ()

    @property
    def spanning_bands(self) -> Sequence[Band]:
        """Return bands whose values reach from the lowest to the highest of the whole input."""
        return self.bands_with_extremes or self.pilot.bands

    def lay_out(self, pilot: Data, pool: Pool, feedback: Feedback) -> Layout:
        """Return the layout of the pilot, whose angles may have been split, on charts that suit the whole input."""
        return lay_out(pilot, pool, feedback)

    def data_extent(self, layout: Layout) -> DataExtent:
        """Return the outline and the spacing of the whole input. `layout` is the pilot's."""
        return layout.data_extent()

    def tiles_reached(self, request: ChunkRequest) -> list[Tile]:
        """Return the tiles that a whole input may fill."""
        return request.grid.tiles(request.tile_size)

    def everything(self) -> Portion:
        """Return the portion that reads all of a whole input."""
        raise NotImplementedError

    def share_out(self, request: ChunkRequest, count: int) -> Division:
        """Divide the tiles of a whole input among up to `count` chunks, each of which reads all the samples."""
        tiles = self.tiles_reached(request)
        portion = self.everything()
        step = len(tiles) // max(count, 1) + 1
        chunks = [Chunk(tiles[start : start + step], portion) for start in range(0, len(tiles), step)]
        return Division(chunks, request.tile_size, request.max_distance)

    def divide(self, request: ChunkRequest, feedback: Feedback) -> Division:
        """Divide the tiles of an input that is not whole, so that each chunk's samples fit in memory."""
        raise NotImplementedError

    def release(self) -> None:
        """Delete whatever was set aside on disk. No chunk is read afterwards."""


class ArraySource(Source):
    """Samples that are in memory already: a source of one chunk."""

    def __init__(self, data: Data) -> None:
        self.pilot = data

    def everything(self) -> Portion:
        return self

    def read(self) -> Data:
        """Return the samples. They travel with the source, which is its own portion."""
        return self.pilot
