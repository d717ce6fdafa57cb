"""Picks the layout for an input, and the gridder for a method."""

from __future__ import annotations

from dataclasses import replace
from typing import Union

from ..feedback import Feedback
from ..geometry.grid import Grid
from ..methods.base import Method
from ..methods.binning import Binning
from ..methods.convolution import Reconstruction
from ..methods.energy import Energy
from ..points.cloud import PointLayout
from ..points.points import Points
from ..resampling.image import Image, ImageLayout
from ..samples import Layout, Precedent
from ..swath.sheet import SwathLayout
from ..swath.swath import Swath
from ..threads import Pool
from ..validation.comparison import Comparer, Comparison
from .binner import Binner
from .gridder import Gridder
from .ground import GroundCells
from .minimiser import Minimiser, Settled
from .resampler import Resampler
from .tiles import Order, TileSource

Data = Union[Swath, Points, Image]


def lay_out(data: Data, pool: Pool, feedback: Feedback, precedent: Precedent | None = None) -> Layout:
    if isinstance(data, Image):
        return ImageLayout(data)
    if isinstance(data, Swath):
        return SwathLayout(data, pool, feedback, precedent)
    return PointLayout(data, pool, feedback, precedent)


def for_grid(method: Method, layout: Layout, grid: Grid, pool: Pool, feedback: Feedback) -> Method:
    """Settle what a fitted method derives from the size of the cells."""
    if isinstance(method, Energy):
        return Settled.of(method, layout, grid, pool, feedback)
    if isinstance(method, Reconstruction) and isinstance(layout, SwathLayout) and not method.is_nearest:
        return replace(method, cell_size=GroundCells(grid, layout).sides()[0])
    return method


def gridder_for(layout: Layout, method: Method, order: Order, pool: Pool, feedback: Feedback) -> TileSource:
    method = for_grid(method, layout, order.grid, pool, feedback)
    if isinstance(layout, ImageLayout):
        if isinstance(method, Comparison):
            return Comparer(layout, method, order, pool, feedback)
        assert isinstance(method, Reconstruction)  # nosec B101 # regrid refuses other methods for an image
        return Resampler(layout, method, order, pool, feedback)
    if isinstance(method, Binning):
        return Binner(layout, method, order, pool, feedback)
    if isinstance(method, Settled):
        return Minimiser(layout, method, order, pool, feedback)
    return Gridder(layout, method, order, pool, feedback)
