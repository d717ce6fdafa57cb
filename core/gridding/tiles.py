"""What all ways of filling a grid share: the description of the wanted tiles, and their making on threads."""

from __future__ import annotations

import enum
from collections.abc import Iterable, Iterator, Sequence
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

MAX_TILE_BYTES = 16 << 20  # of all bands; a larger tile has its side halved
LARGE_TILE_SIZE = 2 * TILE_SIZE
LARGE_TILES_PER_THREAD = 3


class Extra(enum.Enum):
    """The rasters that some methods can make beside the values."""

    STANDARD_ERROR = "standard error"
    ERROR_VARIANCE = "error variance"
    HITS = "hits"  # the number of samples in each cell
    DERIVATIVES = "derivatives"
    PROBABILITY = "probability"  # of passing a limit; it is asked for by giving that
    COVERAGE = "coverage"  # the area of the valid pixels in each cell, over the cell's own
    SOURCES = "point sources"  # that were split off the values
    SWATH_COUNT = "count of swaths"


class Block(NamedTuple):
    """One finished tile. Its rasters are (bands, rows, columns)."""

    tile: Tile
    rasters: list[Array]  # the values, then any extra rasters
    filled: Mask  # (rows, columns): cells with a value in any band
    first_bands: tuple[int, ...] = (0, 0, 0)  # where each raster starts in its layer, if a tile has several blocks


class Layer(NamedTuple):
    """One of the rasters that a gridder makes."""

    encoding: Encoding
    bands: list[BandInfo]


@dataclass(frozen=True)
class TileSpec:
    """The cells that a gridder is to fill, and how it is to store them."""

    grid: Grid
    tile_size: int | None = None  # by default, as suits the number of bands
    allows_large_tiles: bool = True  # without a `tile_size`, a large grid may get them
    max_distance: float | None = None  # from a cell to the nearest valid sample, on the ground
    mask: PolygonMask | None = None
    extra: Extra | None = None
    exceeds: float | None = None  # a limit; the last raster then holds the probability of passing it
    dtype: str | None = None  # this and `nodata` are derived from the data if None
    nodata: float | None = None
    # What marks an empty cell in a float raster by default: for each raster in turn.
    float_nodata: tuple[float, ...] = (float("nan"),) * 3
    tiles: Sequence[Tile] | None = None  # None for the whole grid
    # If the layout holds only a chunk: bands that span the whole input's values, to choose the type and limits from.
    bands_with_extremes: Sequence[Band] | None = None

    def __post_init__(self) -> None:
        check_range("EXCEEDS", self.exceeds, -1e300)
        check_range("MAX_DISTANCE", self.max_distance, 0, open_below=True)


def nothing_filled() -> GridwrightError:
    """Return the error for a raster in which no cell has a value."""
    return GridwrightError(
        "Every cell would be nodata: none is within reach of valid samples. Check that the input holds data, "
        "that EXTENT and MASK overlap it, and that CELL_SIZE is not too large nor a distance limit too small."
    )


def completed(blocks: Iterable[Block], tiles: Sequence[Tile], layers: Sequence[Layer]) -> Iterator[Block]:
    """Yield the blocks, and then an empty one for each of `tiles` that they left out."""
    done = set()
    for block in blocks:
        done.add(block.tile)
        yield block
    for tile in tiles:
        if tile not in done:
            shape = tile.rows, tile.columns
            rasters = [encoding.blank((len(bands), *shape)) for encoding, bands in layers]
            yield Block(tile, rasters, filled=np.zeros(shape, np.bool_))


def probabilities(infos: Sequence[BandInfo], limit: float) -> list[BandInfo]:
    """Return the name of each band's probability of passing a limit."""
    names = [info.name or f"Band {number}" for number, info in enumerate(infos, start=1)]
    return [BandInfo(f"{name} probability above {limit:g}") for name in names]


def standard_errors(infos: Sequence[BandInfo]) -> list[BandInfo]:
    """Return the name and unit of the standard error of each band."""
    error_infos = []
    for number, info in enumerate(infos, start=1):
        name = info.name or f"Band {number}"
        error_infos.append(BandInfo(f"{name} standard error", info.unit))
    return error_infos


class Tiles:
    """The tiles of a raster, which `blocks` makes on demand.

    Its attributes say at once what it will make, so that files can be opened before the work starts.
    """

    layers: list[Layer]  # the values, then any extra rasters
    tile_size: int  # in cells along a side
    averages = True  # overviews may take the mean of its values
    tiles: Sequence[Tile]  # those that may hold a value
    fills_empty_tiles = False  # it has something to write even where there are no samples
    summary: dict[str, float | None]  # what only making the tiles shows; complete after the last block

    def merged_summary(self, so_far: dict[str, Any], of_chunk: dict[str, Any]) -> dict[str, Any]:
        """Return the summary of the chunks so far and one more."""
        return so_far | of_chunk

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        """Make the tiles, and yield each with one raster for each of `layers`."""
        raise NotImplementedError


class ThreadedTiles(Tiles):
    """Makes each tile on a thread. A subclass defines `_prepare` and `_block`."""

    takes_large_tiles = False  # true if the tiles' size changes no value, and the memory only a little

    def __init__(
        self, bands: Sequence[Band], infos: list[BandInfo], copies_values: bool, spec: TileSpec, run: Run
    ) -> None:
        """Choose the encoding of the values, and the tiles.

        `bands` hold values like those to be written, and `copies_values` says that they will be written unchanged.
        `infos` describes the output's bands.
        """
        value_nodata = spec.float_nodata[0]
        encoding = choose_encoding(
            bands,
            copies_values=copies_values,
            dtype=spec.dtype,
            nodata=spec.nodata,
            feedback=run.feedback,
            float_nodata=value_nodata,
        )
        self.layers = [Layer(encoding, infos)]
        self.tile_size = spec.tile_size or self._default_tile_size(spec, run.pool.threads)
        self.tiles = spec.tiles or spec.grid.tiles(self.tile_size)
        self.summary = {}
        self._spec = spec
        self._pool = run.pool

    def _default_tile_size(self, spec: TileSpec, threads: int) -> int:
        """Return large tiles if each thread gets several, since threads wait for each other in the Python between."""
        encoding, bands = self.layers[0]
        large_cells = LARGE_TILE_SIZE**2
        are_many = spec.grid.rows * spec.grid.columns >= LARGE_TILES_PER_THREAD * threads * large_cells
        are_shallow = len(bands) * encoding.dtype.itemsize * large_cells <= MAX_TILE_BYTES // 4
        if self.takes_large_tiles and spec.allows_large_tiles and are_many and are_shallow:
            return LARGE_TILE_SIZE
        return tile_size_for(len(bands), encoding.dtype)

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        """Yield every tile in order, and refuse a whole grid without any value."""
        self._prepare(feedback)
        any_value = False
        tiles_ahead = self._pool.threads + 2
        for done, block in enumerate(self._pool.stream(self._block, self.tiles, tiles_ahead), start=1):
            any_value = any_value or bool(block.filled.any())
            yield block
            feedback.progress(done / len(self.tiles))
        is_whole_grid = not self._spec.tiles
        if is_whole_grid and not any_value:
            raise nothing_filled()

    def _prepare(self, feedback: Feedback) -> None:
        """Do the work that all tiles share, once before the first."""
        raise NotImplementedError

    def _block(self, tile: Tile) -> Block:
        """Make one tile. It is called from several threads at once."""
        raise NotImplementedError


def tile_size_for(bands: int, dtype: np.dtype[Any]) -> int:
    """Return a tile's side in cells. It is halved for a deep cube, since several tiles are in memory at a time."""
    return TILE_SIZE if bands * dtype.itemsize * TILE_SIZE**2 <= MAX_TILE_BYTES else TILE_SIZE // 2
