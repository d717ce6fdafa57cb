"""Inverse distance weighting."""

from __future__ import annotations

from typing import Any

from .parameters import Parameter, Values, advanced, count, number, tr
from .swath import SwathAlgorithm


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
        return [
            advanced(count("NEIGHBOURS", tr("Neighbours")), tr("Samples for each cell, up to 128. Empty: 4.")),
            advanced(number("POWER", tr("Power of the distance")), tr("Higher favours the nearest sample. Empty: 2.")),
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {"neighbours": values.integer("NEIGHBOURS"), "power": values.number("POWER")}
