"""The algorithm that averages a swath's pixels by the area that they share with each cell."""

from __future__ import annotations

from typing import Any

from .families.swath import SwathAlgorithm
from .parameters.definitions import Parameter, basic, optional_raster, tr
from .parameters.values import Values


class SwathArea(SwathAlgorithm):
    method = "area"
    manual_page = "mosaics"
    extra_output = "OUTPUT_COVERAGE"
    extra = "COVERAGE"
    unused_parameters = ("MAX_DISTANCE",)

    def displayName(self) -> str:
        return tr("Rectify swath by area weighting")

    def method_keywords(self) -> str:
        return tr("conservative,level 3,oversampling,tropomi,tempo,overlap,average,regrid")

    def summary(self) -> str:
        return tr(
            "Gives each cell the mean of the pixels that overlap it, weighted by the area that they share, as "
            "atmospheric Level 3 products are made. It keeps totals, and leaves no holes at any cell size. A pixel is "
            "the polygon of the corners in its file, or else reaches halfway to its neighbours."
        )

    def method_parameters(self) -> list[Parameter]:
        return [
            basic(
                optional_raster("OUTPUT_COVERAGE", tr("Coverage")),
                tr("The area of the valid pixels in each cell, over the cell's own. Overlaps take it above 1."),
            )
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {}
