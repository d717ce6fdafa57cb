"""The algorithm that fits a minimum-curvature spline with tension."""

from __future__ import annotations

from typing import Any

from .families.points import PointAlgorithm
from .parameters.definitions import Parameter, basic, number, tr
from .parameters.values import Values


class PointsSpline(PointAlgorithm):
    method = "spline"
    manual_page = "lines"
    takes_breaklines = True
    takes_faults = True

    def displayName(self) -> str:
        return tr("Grid points or contours by spline (minimum curvature)")

    def method_keywords(self) -> str:
        return tr("spline,minimum curvature,tension,thin plate,surface,briggs,geophysics,topo to raster")

    def summary(self) -> str:
        return tr(
            "Bends a thin plate through the samples, with tension against overshooting (Briggs 1974; Smith and Wessel "
            "1990). It suits gravity, magnetics, horizons and terrain. From contours it makes no terraces, stays "
            "between the levels around each place, and rounds the summits."
        )

    def method_parameters(self) -> list[Parameter]:
        return [
            basic(
                number("TENSION", tr("Tension")),
                tr("From 0, the smoothest surface, to 1, which never overshoots. Empty: cross-validated."),
            ),
            basic(
                number("SMOOTHING", tr("Smoothing")),
                tr("0 honours the samples, and 1 averages them over about their spacing. Empty: cross-validated."),
            ),
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {"tension": values.number("TENSION"), "smoothing": values.number("SMOOTHING")}

    def numeric_outputs(self) -> dict[str, str]:
        return {"TENSION": tr("Tension"), "SMOOTHING": tr("Smoothing")}
