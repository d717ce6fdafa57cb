"""What raster is wanted, in terms that need neither files nor QGIS."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..base.errors import GridwrightError
from ..geometry.crs import Crs
from ..geometry.grid import Bounds, Grid
from ..gridding.tiles import Extra


@dataclass(frozen=True)
class RasterSpec:
    """The cells to fill and how to store them. Whatever is None is derived from the data.

    Args:
        grid: the cells, exactly as given.
        template: the same, but it takes the data's CRS if it has none, and is refused if it misses the data.
        cell_size, crs, extent: shape a grid otherwise. The extent is (west, south, east, north).
        extent_crs, mask_crs: by default the grid's.
        mask: polygons, as WKB, that a cell's centre must lie in.
        max_distance: the farthest that a cell may lie from a valid sample, on the ground.
        angles: grids the values by their sines and cosines.
        extra: a second raster to make beside the values.
        dtype, nodata: numpy's name of the data type, and the value of an empty cell.
        tile_size: in cells; it changes no value, except slightly in energy minimisation.
        exceeds: a limit. Kriging then makes a further raster, of the probability that the value is above it.
    """

    grid: Grid | None = None
    template: Grid | None = None
    cell_size: float | None = None
    crs: Crs | str | None = None
    extent: Bounds | None = None
    extent_crs: Crs | str | None = None
    mask: Sequence[bytes] | None = None
    mask_crs: Crs | str | None = None
    max_distance: float | None = None
    angles: bool = False
    extra: Extra | None = None
    dtype: str | None = None
    nodata: float | None = None
    tile_size: int | None = None
    exceeds: float | None = None

    def __post_init__(self) -> None:
        if self.extra == Extra.PROBABILITY:
            raise GridwrightError("A probability needs a limit. Give exceeds, and leave extra empty.")
        if self.angles and self.exceeds is not None:
            raise GridwrightError("Angles have no order, so none is above EXCEEDS. Leave it empty, or turn ANGLES off.")
