"""Picks the layout for an input, and the gridder for a method."""

from __future__ import annotations

from ..feedback import Feedback
from ..methods.base import Method
from ..methods.binning import Binning
from ..methods.energy import Energy
from ..points.cloud import PointLayout
from ..points.points import Points
from ..samples import Layout
from ..swath.sheet import SwathLayout
from ..swath.swath import Swath
from ..threads import Pool
from .binner import Binner
from .gridder import Gridder
from .minimiser import Minimiser
from .tiles import Order, TileSource


def lay_out(data: Swath | Points, pool: Pool, feedback: Feedback) -> Layout:
    return SwathLayout(data, pool, feedback) if isinstance(data, Swath) else PointLayout(data, pool, feedback)


def gridder_for(layout: Layout, method: Method, order: Order, pool: Pool, feedback: Feedback) -> TileSource:
    if isinstance(method, Binning):
        return Binner(layout, method, order, pool, feedback)
    if isinstance(method, Energy):
        return Minimiser(layout, method, order, pool, feedback)
    return Gridder(layout, method, order, pool, feedback)
