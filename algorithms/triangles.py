"""The algorithms that interpolate on a Delaunay triangulation: linear and natural neighbour."""

from __future__ import annotations

from typing import Any

from .families.base import GridwrightAlgorithm
from .families.points import PointAlgorithm
from .families.swath import SwathAlgorithm
from .parameters.definitions import Parameter, basic, number, tr
from .parameters.values import Values


class _OnTriangles(GridwrightAlgorithm):
    def method_parameters(self) -> list[Parameter]:
        help_text = tr(
            "Triangles with a longer side stay empty, so that none spans a bay or a gap. In the input's units; "
            "metres if those are degrees. Empty: no limit."
        )
        return [basic(number("MAX_EDGE", tr("Longest triangle side")), help_text)]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {"max_edge": values.number("MAX_EDGE")}


class _Linear(_OnTriangles):
    method = "linear"

    def method_keywords(self) -> str:
        return tr("tin,delaunay,triangulation,dtm")

    def summary(self) -> str:
        return tr(
            "Lays a plane through each triangle of the Delaunay triangulation (a TIN). It is fast, passes through the "
            "samples and reproduces slopes, so it suits dense lidar. On sparse samples its facets show."
        )


class _NaturalNeighbour(_OnTriangles):
    method = "naturalneighbour"

    def method_keywords(self) -> str:
        return tr("sibson,natural neighbor,voronoi")

    def summary(self) -> str:
        return tr(
            "Weights the surrounding samples by Sibson's areas. It is smooth, passes through the samples, never "
            "overshoots and needs no tuning, however uneven they are. It does not filter noise or extrapolate."
        )


class PointsLinear(_Linear, PointAlgorithm):
    takes_breaklines = True
    takes_faults = True

    def displayName(self) -> str:
        return tr("Grid points by linear interpolation (TIN)")


class SwathLinear(_Linear, SwathAlgorithm):
    def displayName(self) -> str:
        return tr("Rectify swath by linear interpolation (TIN)")


class PointsNaturalNeighbour(_NaturalNeighbour, PointAlgorithm):
    takes_breaklines = True
    takes_faults = True

    def displayName(self) -> str:
        return tr("Grid points by natural neighbour")


class SwathNaturalNeighbour(_NaturalNeighbour, SwathAlgorithm):
    def displayName(self) -> str:
        return tr("Rectify swath by natural neighbour")
