"""The algorithms that copy the nearest sample into each cell."""

from __future__ import annotations

from typing import Any

from .families.base import GridwrightAlgorithm
from .families.points import PointAlgorithm, search_parameters, search_values
from .families.swath import ISOTROPIC_METRIC, SwathAlgorithm, metric_parameters, metric_values
from .parameters.definitions import Parameter, advanced, box, tr
from .parameters.values import Values


def _in_triangle_parameter() -> Parameter:
    return advanced(
        box("IN_TRIANGLE", tr("Take the nearest corner of the triangle")),
        tr("Only the three samples of the Delaunay triangle around a cell compete (Zinger 2004)."),
    )


class _Nearest(GridwrightAlgorithm):
    method = "nearest"
    offers_angles = False  # a copied angle needs no special care

    def method_keywords(self) -> str:
        return tr("nearest neighbor,thiessen,voronoi,classes")


class SwathNearest(_Nearest, SwathAlgorithm):
    def displayName(self) -> str:
        return tr("Rectify swath by nearest neighbour")

    def summary(self) -> str:
        return tr(
            "Copies the nearest sample into each cell, keeping the data type and colour table. Use it for classes, "
            "flags, or when spectra must stay exactly as measured. It is the least accurate method for "
            "continuous values."
        )

    def method_parameters(self) -> list[Parameter]:
        return [_in_triangle_parameter(), *metric_parameters(default=ISOTROPIC_METRIC)]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**metric_values(values), "in_triangle": values.flag("IN_TRIANGLE")}


class PointsNearest(_Nearest, PointAlgorithm):
    takes_faults = True

    def displayName(self) -> str:
        return tr("Grid points by nearest neighbour")

    def summary(self) -> str:
        return tr(
            "Copies the nearest point into each cell of the extent. Use it for classes, or to keep walls vertical. "
            "It makes terraces of a smooth surface."
        )

    def method_parameters(self) -> list[Parameter]:
        return [
            _in_triangle_parameter(),
            *search_parameters(tr("Cells with no point this close are nodata. Empty: no limit.")),
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**search_values(values), "in_triangle": values.flag("IN_TRIANGLE")}
