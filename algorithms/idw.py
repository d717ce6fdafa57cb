"""The algorithms that average the nearest samples, weighted by inverse distance."""

from __future__ import annotations

from typing import Any

from .families.base import GridwrightAlgorithm
from .families.points import PointAlgorithm, search_parameters, search_values
from .families.swath import SwathAlgorithm, metric_parameters, metric_values
from .parameters.definitions import Parameter, advanced, count, number, tr
from .parameters.values import Values


def _weighting_parameters(default_neighbours: int) -> list[Parameter]:
    return [
        advanced(
            count("NEIGHBOURS", tr("Neighbours")),
            tr("Samples for each cell, up to 128. Empty: {}.").format(default_neighbours),
        ),
        advanced(number("POWER", tr("Power of the distance")), tr("Higher favours the nearest sample. Empty: 2.")),
    ]


def _weighting_values(values: Values) -> dict[str, Any]:
    return {"neighbours": values.integer("NEIGHBOURS"), "power": values.number("POWER")}


class _Idw(GridwrightAlgorithm):
    method = "idw"

    def method_keywords(self) -> str:
        return tr("idw,inverse distance,shepard")


class SwathIdw(_Idw, SwathAlgorithm):
    def displayName(self) -> str:
        return tr("Rectify swath by inverse distance (IDW)")

    def summary(self) -> str:
        return tr(
            "Averages the few nearest samples, weighted by inverse distance. It passes through the samples, never "
            "overshoots, and is quick on cubes of many bands. Kriging is more accurate."
        )

    def method_parameters(self) -> list[Parameter]:
        return [*_weighting_parameters(default_neighbours=4), *metric_parameters()]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**_weighting_values(values), **metric_values(values)}


class PointsIdw(_Idw, PointAlgorithm):
    takes_faults = True

    def displayName(self) -> str:
        return tr("Grid points by inverse distance (IDW)")

    def summary(self) -> str:
        return tr(
            "Averages the nearest points, weighted by inverse distance, over the whole extent. It passes through the "
            "points and never overshoots, but leaves a dimple at each. Natural neighbour is smoother."
        )

    def method_parameters(self) -> list[Parameter]:
        sectors = advanced(
            count("SECTORS", tr("Search sectors")),
            tr(
                "1, 4 or 8 directions that share the neighbours, so that they do not all lie on one track. "
                "Empty: 4 if the points lie on lines, otherwise 1."
            ),
        )
        radius_help = tr("Points farther away are not used. Empty: no limit.")
        return [*_weighting_parameters(default_neighbours=12), sectors, *search_parameters(radius_help)]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**_weighting_values(values), **search_values(values), "sectors": values.integer("SECTORS")}
