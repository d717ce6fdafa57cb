"""What all ways of filling a grid share: tiles on threads, in order."""

from __future__ import annotations

import enum
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Mask
from ..base.bands import Band, BandInfo
from ..base.errors import GridwrightError, check_range
from ..base.feedback import Feedback
from ..base.run import Run
from ..geometry.grid import TILE_SIZE, Grid, Tile
from ..geometry.mask import PolygonMask
from .encoding import Encoding, choose_encoding

TILE_BYTES = 16 << 20


class Extra(enum.Enum):
    """The rasters that some methods can make beside the values."""

    STANDARD_ERROR = "standard error"
    ERROR_VARIANCE = "error variance"
    HITS = "hits"  # the number of samples in each cell
    DERIVATIVES = "derivatives"


class Block(NamedTuple):
    """One finished tile. Its rasters are (bands, rows, columns)."""

    tile: Tile
    rasters: list[Array]
    filled: Mask  # (rows, columns): cells with a value in any band


class Layer(NamedTuple):
    """One of the rasters that a gridder makes."""

    encoding: Encoding
    bands: list[BandInfo]


@dataclass(frozen=True)
class TileSpec:
    """What is wanted of a gridder. Nodata values are for float rasters: the values, then the extra one."""

    grid: Grid
    tile_size: int | None = None  # by default, as suits the number of bands
    max_distance: float | None = None
    mask: PolygonMask | None = None
    extra: Extra | None = None
    dtype: str | None = None
    nodata: float | None = None
    float_nodata: tuple[float, float] = (float("nan"), float("nan"))
    tiles: Sequence[Tile] | None = None  # if not all
    like: Sequence[Band] | None = None  # stand for the whole input, if the layout holds only a part

    def __post_init__(self) -> None:
        check_range("MAX_DISTANCE", self.max_distance, 0, open_below=True)


def nothing_filled() -> GridwrightError:
    return GridwrightError(
        "Every cell would be nodata: none is within reach of valid samples. Check that the input holds data, "
        "that EXTENT and MASK overlap it, and that CELL_SIZE is not too large nor a distance limit too small."
    )


def standard_errors(infos: Sequence[BandInfo]) -> list[BandInfo]:
    return [BandInfo(f"{info.name or f'Band {n}'} standard error", info.unit) for n, info in enumerate(infos, 1)]


class Tiles:
    """Says at once what it will make, so that files can be opened before the work starts."""

    layers: list[Layer]
    tile_size: int
    averages = True  # overviews may take the mean of its values
    tiles: Sequence[Tile]  # those that may hold a value
    fills_empty_tiles = False  # it has something to write even where there are no samples
    summary: dict[str, float | None]  # what only making the tiles shows; complete after the last block

    def merged_summary(self, so_far: dict[str, Any], of_chunk: dict[str, Any]) -> dict[str, Any]:
        """Return the summary of the chunks so far and one more."""
        return so_far | of_chunk

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        raise NotImplementedError


class TileSource(Tiles):
    """Makes each tile on a thread."""

    def __init__(self, like: Sequence[Band], infos: list[BandInfo], copies: bool, order: TileSpec, run: Run) -> None:
        """`like` holds values like those to be written, and `copies` says that they will be written unchanged."""
        encoding = choose_encoding(like, copies, order.dtype, order.nodata, run.feedback, order.float_nodata[0])
        self.layers = [Layer(encoding, infos)]
        self.tile_size = order.tile_size or tile_size_for(len(infos), encoding.dtype)
        self._order, self._pool = order, run.pool
        self.tiles, self.summary = order.tiles or order.grid.tiles(self.tile_size), {}

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        """Yield every tile in order, and refuse a result without any value."""
        self._prepare(feedback)
        tiles, any_value = self.tiles, False
        for done, block in enumerate(self._pool.stream(self._block, tiles, self._pool.threads + 2), 1):
            any_value = any_value or bool(block.filled.any())
            yield block
            feedback.progress(done / len(tiles))
        if not (any_value or self._order.tiles):
            raise nothing_filled()

    def _prepare(self, feedback: Feedback) -> None:
        raise NotImplementedError

    def _block(self, tile: Tile) -> Block:
        raise NotImplementedError


def tile_size_for(bands: int, dtype: np.dtype[Any]) -> int:
    """Halve the tiles of a deep cube, since several are in memory at a time."""
    return TILE_SIZE if bands * dtype.itemsize * TILE_SIZE**2 <= TILE_BYTES else TILE_SIZE // 2
