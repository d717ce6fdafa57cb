"""The algorithms that spread each sample over the grid as a Gaussian (splatting)."""

from __future__ import annotations

from typing import Any

from .families.base import GridwrightAlgorithm
from .families.points import PointAlgorithm, search_parameters, search_values
from .families.swath import SwathAlgorithm, metric_parameters, metric_values
from .parameters.definitions import Parameter, advanced, count, tr
from .parameters.values import Values


class _Splat(GridwrightAlgorithm):
    method = "splat"

    def method_keywords(self) -> str:
        return tr("gaussian,ewa,smooth")


class SwathSplat(_Splat, SwathAlgorithm):
    def displayName(self) -> str:
        return tr("Rectify swath by splatting")

    def summary(self) -> str:
        return tr(
            "Spreads each sample over the ground as a Gaussian of its own shape, and averages. It never overshoots "
            "and it calms noise, so it suits quick looks and radar speckle. Kriging keeps more detail."
        )

    def method_parameters(self) -> list[Parameter]:
        return metric_parameters()

    def method_values(self, values: Values) -> dict[str, Any]:
        return metric_values(values)


class PointsSplat(_Splat, PointAlgorithm):
    def displayName(self) -> str:
        return tr("Grid points by splatting")

    def summary(self) -> str:
        return tr(
            "Spreads each point as a Gaussian that is as wide as the points are sparse there, and averages. It calms "
            "noise, and leaves wide gaps empty. It does not pass through the points."
        )

    def method_parameters(self) -> list[Parameter]:
        return [
            advanced(count("NEIGHBOURS", tr("Neighbours")), tr("A kernel reaches this many, up to 128. Empty: 10.")),
            *search_parameters(tr("All kernels end at this distance. Empty: each is sized by its neighbours.")),
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**search_values(values), "neighbours": values.integer("NEIGHBOURS")}
