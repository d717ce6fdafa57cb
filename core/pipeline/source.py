"""What a run asks of its input, whether that fits in memory or not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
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

    def read(self) -> Data | None: ...


class Chunk(NamedTuple):
    tiles: list[Tile]
    portion: Portion


class Division(NamedTuple):
    parts: list[Chunk]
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
    """`pilot` is the whole input if that fits, and otherwise a sample from which all defaults are derived."""

    pilot: Data
    is_whole = True
    reads_ahead = False  # its chunks are small beside what is built on them, so the next is read meanwhile
    like: Sequence[Band] | None = None  # if not whole: bands in which the input's extremes occur

    def lay_out(self, pilot: Data, pool: Pool, feedback: Feedback) -> Layout:
        return lay_out(pilot, pool, feedback)

    def survey(self, layout: Layout) -> DataExtent:
        return layout.survey()

    def reached(self, demand: ChunkRequest) -> list[Tile]:
        """Return the tiles that a whole input may fill."""
        return demand.grid.tiles(demand.tile_size)

    def everything(self) -> Portion:
        raise NotImplementedError

    def share_out(self, demand: ChunkRequest, count: int) -> Division:
        """Divide the tiles of a whole input, of which each part then reads all."""
        tiles, portion = self.reached(demand), self.everything()
        step = len(tiles) // max(count, 1) + 1
        parts = [Chunk(tiles[start : start + step], portion) for start in range(0, len(tiles), step)]
        return Division(parts, demand.tile_size, demand.max_distance)

    def divide(self, demand: ChunkRequest, feedback: Feedback) -> Division:
        """Share out the tiles so that each part's samples fit in memory."""
        raise NotImplementedError


class ArraySource(Source):
    """Samples that are in memory already: a source of one chunk."""

    def __init__(self, data: Data) -> None:
        self.pilot = data

    def everything(self) -> Portion:
        return _InMemory(self.pilot)


@dataclass(frozen=True)
class _InMemory:
    data: Data

    def read(self) -> Data:
        return self.data
