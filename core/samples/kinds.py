"""Picks the layout for each kind of input."""

from __future__ import annotations

from typing import Union

from ..base.feedback import Feedback
from ..base.threads import Pool
from .image import Image, ImageLayout
from .layout import Layout, SharedGeometry
from .points import Points
from .projected_points import PointLayout
from .swath.projected import SwathLayout
from .swath.swath import Swath

Data = Union[Swath, Points, Image]


def lay_out(data: Data, pool: Pool, feedback: Feedback, shared_geometry: SharedGeometry | None = None) -> Layout:
    """Return the input laid out on flat charts. A chunk of a large input takes `shared_geometry` from the whole."""
    if isinstance(data, Image):
        return ImageLayout(data)
    if isinstance(data, Swath):
        return SwathLayout(data, pool, feedback, shared_geometry)
    return PointLayout(data, pool, feedback, shared_geometry)
