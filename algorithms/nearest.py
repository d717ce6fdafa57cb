"""Nearest neighbour."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterBoolean

from .families.points import PointAlgorithm, reach_parameters, reach_values
from .families.swath import SwathAlgorithm, metric_parameters, metric_values
from .parameters.values import Parameter, Values, advanced, tr


def _in_triangle() -> Parameter:
    return advanced(
        QgsProcessingParameterBoolean("IN_TRIANGLE", tr("Take the nearest corner of the triangle"), False),
        tr("Only the three samples of the Delaunay triangle around a cell compete (Zinger 2004)."),
    )


class SwathNearest(SwathAlgorithm):
    method = "nearest"

    def displayName(self) -> str:
        return tr("Rectify swath by nearest neighbour")

    def summary(self) -> str:
        return tr(
            "Copies the nearest sample into each cell, keeping the data type and colour table. Use it for classes, "
            "flags, or when spectra must stay exactly as measured. It is the least accurate method for "
            "continuous values."
        )

    def method_parameters(self) -> list[Parameter]:
        return [_in_triangle(), *metric_parameters(default=2)]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**metric_values(values), "in_triangle": values.flag("IN_TRIANGLE")}


class PointsNearest(PointAlgorithm):
    method = "nearest"

    def displayName(self) -> str:
        return tr("Grid points by nearest neighbour")

    def summary(self) -> str:
        return tr(
            "Copies the nearest point into each cell of the extent. Use it for classes, or to keep walls vertical. "
            "It makes terraces of a smooth surface."
        )

    def method_parameters(self) -> list[Parameter]:
        return [_in_triangle(), *reach_parameters(tr("Cells with no point this close are nodata. Empty: no limit."))]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**reach_values(values), "in_triangle": values.flag("IN_TRIANGLE")}
