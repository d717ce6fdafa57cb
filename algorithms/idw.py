"""Inverse distance weighting."""

from __future__ import annotations

from typing import Any

from .families.points import PointAlgorithm, reach_parameters, reach_values
from .families.swath import SwathAlgorithm, metric_parameters, metric_values
from .parameters.values import Parameter, Values, advanced, count, number, tr


def _weighting(neighbours: int) -> list[Parameter]:
    return [
        advanced(
            count("NEIGHBOURS", tr("Neighbours")), tr("Samples for each cell, up to 128. Empty: {}.").format(neighbours)
        ),
        advanced(number("POWER", tr("Power of the distance")), tr("Higher favours the nearest sample. Empty: 2.")),
    ]


def _weighting_values(values: Values) -> dict[str, Any]:
    return {"neighbours": values.integer("NEIGHBOURS"), "power": values.number("POWER")}


class SwathIdw(SwathAlgorithm):
    method = "idw"

    def displayName(self) -> str:
        return tr("Rectify swath by inverse distance (IDW)")

    def summary(self) -> str:
        return tr(
            "Averages the few nearest samples, weighted by inverse distance. It passes through the samples, never "
            "overshoots, and is quick on cubes of many bands. Kriging is more accurate."
        )

    def method_parameters(self) -> list[Parameter]:
        return [*_weighting(4), *metric_parameters()]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**_weighting_values(values), **metric_values(values)}


class PointsIdw(PointAlgorithm):
    method = "idw"

    def displayName(self) -> str:
        return tr("Grid points by inverse distance (IDW)")

    def summary(self) -> str:
        return tr(
            "Averages the nearest points, weighted by inverse distance, over the whole extent. It passes through the "
            "points and never overshoots, but leaves a dimple at each. Natural neighbour is smoother."
        )

    def method_parameters(self) -> list[Parameter]:
        sectors = advanced(
            count("SECTORS", tr("Sectors")),
            tr(
                "1, 4 or 8 directions that share the neighbours, so that they do not all lie on one track. "
                "Empty: 4 if the points lie on lines, otherwise 1."
            ),
        )
        return [*_weighting(12), sectors, *reach_parameters(tr("Points farther away are not used. Empty: no limit."))]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**_weighting_values(values), **reach_values(values), "sectors": values.integer("SECTORS")}
