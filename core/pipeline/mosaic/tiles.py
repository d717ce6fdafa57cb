"""The finished tiles of a mosaic, with the number of swaths that saw each cell."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...base.arrays import Array
from ...base.bands import BandInfo
from ...base.feedback import Feedback, Phase
from ...geometry.grid import Tile
from ...gridding.encoding import COUNTS, Encoding
from ...gridding.tiles import Block, Layer, Tiles, TileSpec, completed
from ...io.readers.options import Combine
from .composite import Composite

LOOKING_END = 0.9  # of the progress
COUNTING_END = 0.2  # likewise, if the looks are only counted


class CombinedLooks(Tiles):
    """Has all the `looks` made, and then combines them tile by tile. `spec` must give their tile size."""

    def __init__(self, looks: Tiles, combine: Combine, encoding: Encoding, spec: TileSpec, scratch: Path) -> None:
        self._looks = looks
        self._combine = combine
        self._spec = spec
        self._scratch = scratch
        self.layers = [Layer(encoding, looks.layers[0].bands)]
        self.tile_size = looks.tile_size
        self.tiles = sorted(set(looks.tiles))
        self.summary = {}
        if spec.extra:
            self.layers.append(Layer(COUNTS, [BandInfo("Swaths")]))
            self.tiles = spec.grid.tiles(spec.tile_size or looks.tile_size)  # the others get a count of 0

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        with self.composite(Phase(feedback, 0, LOOKING_END)) as composite:
            for done, tile in enumerate(self.tiles, 1):
                values, counts = composite.result(tile)
                rasters = [self.layers[0].encoding.encode(values)]
                if self._spec.extra:
                    rasters.append(self.encoded(counts, tile))
                yield Block(tile, rasters, filled=counts > 0)
                feedback.progress(LOOKING_END + (1 - LOOKING_END) * done / len(self.tiles))

    @contextlib.contextmanager
    def composite(self, feedback: Feedback) -> Iterator[Composite]:
        """Yield the composite of all the looks."""
        with contextlib.closing(Composite.of(self._combine, len(self.layers[0].bands), self._scratch)) as composite:
            for look in self._looks.blocks(feedback):
                composite.add(look)
            yield composite

    def encoded(self, counts: Array, tile: Tile) -> Array:
        """Return a tile's counts as one band, which is nodata outside the mask."""
        inside = self._spec.mask.inside(tile) if self._spec.mask else True
        return COUNTS.encode(np.where(inside, counts, np.nan)[None])


class CountedSurface(Tiles):
    """One `surface` through all swaths, with the counts of looks whose values are unused. Their tiles agree."""

    def __init__(self, surface: Tiles, counted: CombinedLooks) -> None:
        self._surface = surface
        self._counted = counted
        self.layers = [surface.layers[0], counted.layers[1]]
        self.tile_size = surface.tile_size
        self.tiles = counted.tiles
        self.summary = {}

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        with self._counted.composite(Phase(feedback, 0, COUNTING_END)) as composite:
            surface_blocks = self._surface.blocks(Phase(feedback, COUNTING_END, 1))
            for block in completed(surface_blocks, self.tiles, self._surface.layers):
                _, counts = composite.result(block.tile)
                yield block._replace(rasters=[*block.rasters, self._counted.encoded(counts, block.tile)])
