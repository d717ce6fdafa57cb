"""Grids one part after another, each as if it were a small input, with the settings of the whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.feedback import Feedback
from ..base.run import Run
from ..base.threads import Pool
from ..geometry.grid import Tile
from ..gridding.angles import Angles
from ..gridding.contract import Fitted
from ..gridding.tiles import Block, Tiles, TileSpec, nothing_filled
from ..samples.image import Image
from ..samples.kinds import Data, lay_out
from ..samples.layout import Layout, SharedGeometry
from .source import Chunk, Division


@dataclass
class Record(Feedback):
    """What a part has to tell."""

    infos: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    summary: dict[str, float | None] = field(default_factory=dict)

    def info(self, text: str) -> None:
        self.infos.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)


@dataclass(frozen=True)
class Recipe:
    """All that was settled centrally."""

    fitted: Fitted
    order: TileSpec
    shared_geometry: SharedGeometry
    angles: Angles | None

    def blocks(self, tiles: list[Tile], data: Data | None, pool: Pool, record: Record) -> Iterator[Block]:
        data = self.angles.split(data) if self.angles and data else data
        # A method without a halo searches nothing, and may count zero where there are no samples.
        if self.fitted.halo is None and not isinstance(data, Image):
            layout, nothing = Layout(), np.empty(0)
            layout.crs, layout.x, layout.y = (data.crs, data.x, data.y) if data else (None, nothing, nothing)
            layout.bands = data.bands if data else self.order.like or []
        elif data is None:
            return
        else:
            layout = lay_out(data, pool, Feedback(), self.shared_geometry)
            if layout.projected and not any(layout.projected):
                return
        spec = replace(self.order, tiles=tiles)
        gridder = self.fitted.for_samples(layout).tiles(layout, spec, Run(pool, Feedback()))
        settings = None
        for block in gridder.blocks(record):
            settings = list(record.infos) if settings is None else settings
            yield block
        record.infos, record.summary = settings or [], gridder.summary


# Yields each part's blocks, and then its record.
Executor = Callable[[Recipe, list[Chunk]], Iterator["Block | Record"]]


def in_turn(pool: Pool, reads_ahead: bool) -> Executor:
    """Return an executor that makes one chunk after another, on this machine."""

    def execute(recipe: Recipe, parts: list[Chunk]) -> Iterator[Block | Record]:
        portions = (part.portion.read() for part in parts)
        if reads_ahead:
            portions = (own for own in pool.stream(lambda part: part.portion.read(), parts, 2))
        for part in parts:
            record = Record()
            yield from recipe.blocks(part.tiles, next(portions), pool, record)
            yield record

    return execute


class ChunkedGridder(Tiles):
    def __init__(self, pilot: Tiles, recipe: Recipe, division: Division, execute: Executor) -> None:
        self.layers, self.summary, self.tile_size = pilot.layers, dict(pilot.summary), max(division.tile_size, 128)
        self.tiles, self._parts = [tile for part in division.parts for tile in part.tiles], division.parts
        self._pilot = pilot
        order = replace(recipe.order, tile_size=division.tile_size, max_distance=division.max_distance)
        self._recipe, self._execute = replace(recipe, order=order), execute

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        done, any_value, heard = 0, False, Record()
        feedback.info(f"{len(self.tiles):,} tiles in {len(self._parts):,} parts.")
        for item in self._execute(self._recipe, self._parts):
            if isinstance(item, Record):
                self._hear(item, heard, feedback)
                continue
            done, any_value = done + 1, any_value or bool(item.filled.any())
            yield item
            feedback.progress(done / len(self.tiles))
        if not any_value:
            raise nothing_filled()

    def _hear(self, record: Record, heard: Record, feedback: Feedback) -> None:
        """The first part's settings stand for all. A warning is given once."""
        if not heard.infos:
            heard.infos = record.infos
            for text in record.infos:
                feedback.info(text)
        for text in (text for text in record.warnings if text not in heard.warnings):
            heard.warn(text)
            feedback.warn(text)
        self.summary = self._pilot.merged_summary(self.summary, record.summary)
