"""The default method of a mosaic, which goes by the size of the cells."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import cast

from ...base.run import Run
from ...geometry.grid import Grid
from ...gridding.contract import Fitted, Method
from ...gridding.ground import GroundCells
from ...samples.layout import Kind, Layout
from ...samples.swath.projected import SwathLayout
from ..kriging.method import Kriging
from .method import AreaWeighting

LARGER = 1.2  # a cell's side over a pixel's, beyond which the cell counts as larger; the default cell does not


@dataclass(frozen=True)
class AreaOrKriging(Method):
    """Area weighting where cells are larger than pixels, since every pixel should then count. Otherwise kriging."""

    name = "areaorkriging"
    label = "area weighting or kriging"
    inputs = frozenset({Kind.SWATH})
    reads_corners = True

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> Fitted:
        pixel_side = math.sqrt(math.prod(cast(SwathLayout, layout).ground_spacing()))
        cell_side = math.sqrt(math.prod(GroundCells(grid, layout).sides())) if grid else 0.0
        sizes = f"On the ground, a cell is about {cell_side:.4g} wide and a pixel {pixel_side:.4g}"
        if cell_side > LARGER * pixel_side:
            run.feedback.info(f"{sizes}, so the pixels are weighted by area.")
            return AreaWeighting().fit(layout, grid, run)
        run.feedback.info(f"{sizes}, so the cells are kriged.")
        return Kriging().fit(layout, grid, run)
