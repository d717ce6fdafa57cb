"""Grids one part after another, each as if it were a small input, with the settings of the whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..feedback import Feedback
from ..geometry.grid import Tile
from ..gridding.angles import Angles
from ..gridding.choice import Data, gridder_for, lay_out
from ..gridding.tiles import Block, Order, Tiles, nothing_filled
from ..methods.base import Method
from ..methods.binning import Binning
from ..resampling.image import Image
from ..samples import Layout, Precedent
from ..threads import Pool
from .spool import Extract
from .supply import Division, Part


@dataclass
class Record(Feedback):
    """What a part has to tell."""

    infos: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    findings: dict[str, float | None] = field(default_factory=dict)

    def info(self, text: str) -> None:
        self.infos.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)


@dataclass(frozen=True)
class Recipe:
    """All that was settled centrally."""

    method: Method
    order: Order
    precedent: Precedent
    angles: Angles | None

    def blocks(self, tiles: list[Tile], data: Data | None, pool: Pool, record: Record) -> Iterator[Block]:
        data = self.angles.split(data) if self.angles and data else data
        if isinstance(self.method, Binning) and not isinstance(data, Image):  # it searches nothing
            layout, nothing = Layout(), np.empty(0)
            layout.crs, layout.x, layout.y = (data.crs, data.x, data.y) if data else (None, nothing, nothing)
            layout.bands = data.bands if data else self.order.like or []
        elif data is None:
            return
        else:
            layout = lay_out(data, pool, Feedback(), self.precedent)
            if layout.sheets and not any(layout.sheets):
                return
        method, order = self.method.fit(layout, pool, Feedback()), replace(self.order, tiles=tiles)
        gridder, settings = gridder_for(layout, method, order, pool, Feedback()), None
        for block in gridder.blocks(record):
            settings = list(record.infos) if settings is None else settings
            yield block
        record.infos, record.findings = settings or [], gridder.findings


# Yields each part's blocks, and then its record.
Executor = Callable[[Recipe, list[Part]], Iterator["Block | Record"]]


def in_turn(pool: Pool) -> Executor:
    def execute(recipe: Recipe, parts: list[Part]) -> Iterator[Block | Record]:
        # Points are small beside what is built on them, so the next part's are read meanwhile.
        portions = (part.portion.read() for part in parts)
        if parts and isinstance(parts[0].portion, Extract):
            portions = (own for own in pool.stream(lambda part: part.portion.read(), parts, 2))
        for part in parts:
            record = Record()
            yield from recipe.blocks(part.tiles, next(portions), pool, record)
            yield record

    return execute


class Parted(Tiles):
    def __init__(self, pilot: Tiles, recipe: Recipe, division: Division, execute: Executor) -> None:
        self.layers, self.findings, self.tile_size = pilot.layers, dict(pilot.findings), max(division.tile_size, 128)
        self.tiles, self._parts = [tile for part in division.parts for tile in part.tiles], division.parts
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
        if (cost := record.findings.get("COST")) is not None:
            self.findings["COST"] = (self.findings.get("COST") or 0) + cost
            self.findings["CONVERGED"] = self.findings.get("CONVERGED", 1) and record.findings["CONVERGED"]
