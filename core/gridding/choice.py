"""Picks the layout for an input, and the gridder for a method."""

from __future__ import annotations

from dataclasses import replace

from ..feedback import Feedback
from ..methods.base import Method
from ..methods.binning import Binning
from ..methods.convolution import Reconstruction
from ..methods.energy import Energy
from ..points.cloud import PointLayout
from ..points.points import Points
from ..resampling.image import Image, ImageLayout
from ..samples import Layout
from ..swath.sheet import SwathLayout
from ..swath.swath import Swath
from ..threads import Pool
from ..validation.comparison import Comparer, Comparison
from .binner import Binner
from .gridder import Gridder
from .ground import GroundCells
from .minimiser import Minimiser
from .resampler import Resampler
from .tiles import Order, TileSource


def lay_out(data: Swath | Points | Image, pool: Pool, feedback: Feedback) -> Layout:
    if isinstance(data, Image):
        return ImageLayout(data)
    return SwathLayout(data, pool, feedback) if isinstance(data, Swath) else PointLayout(data, pool, feedback)


def gridder_for(layout: Layout, method: Method, order: Order, pool: Pool, feedback: Feedback) -> TileSource:
    if isinstance(layout, ImageLayout):
        if isinstance(method, Comparison):
            return Comparer(layout, method, order, pool, feedback)
        assert isinstance(method, Reconstruction)
        return Resampler(layout, method, order, pool, feedback)
    if isinstance(method, Reconstruction) and not method.is_nearest:
        method = replace(method, cell_size=GroundCells(order.grid, layout).sides()[0])
    if isinstance(method, Binning):
        return Binner(layout, method, order, pool, feedback)
    if isinstance(method, Energy):
        return Minimiser(layout, method, order, pool, feedback)
    return Gridder(layout, method, order, pool, feedback)
