"""Where finished tiles go."""

from __future__ import annotations

import math

from ..base.feedback import Feedback
from ..geometry.grid import Grid
from .contract import Fitted
from .tiles import Block, Tiles


class Sink:
    """Takes the tiles of one run, in the order `open`, `write` for each tile, `finish`."""

    # What marks an empty cell in each raster, if that holds floats. Some formats lack NaN.
    float_nodata: tuple[float, ...] = (math.nan,) * 3

    def open(self, grid: Grid, fitted: Fitted, tiles: Tiles, feedback: Feedback) -> None:
        """Get ready for the rasters that `tiles.layers` describes. This is the last chance to refuse cheaply."""
        raise NotImplementedError

    def write(self, block: Block) -> None:
        """Take one tile. Tiles that are never written are empty."""
        raise NotImplementedError

    def finish(self, feedback: Feedback) -> None:
        """Complete the rasters."""
