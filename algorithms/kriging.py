"""Kriging."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterRasterDestination

from .parameters import Parameter, Values, advanced, basic, count, number, tr
from .swath import SwathAlgorithm


class SwathKriging(SwathAlgorithm):
    method = "kriging"

    def displayName(self) -> str:
        return tr("Rectify swath by kriging")

    def summary(self) -> str:
        return tr(
            "The most accurate method, and the one to try first. It keeps edges sharp, filters noise on flat ground "
            "and can map its standard error. Like cubic convolution it may overshoot beside sharp edges; where "
            "values must stay within the samples' range, use IDW or splatting."
        )

    def method_parameters(self) -> list[Parameter]:
        error = QgsProcessingParameterRasterDestination("OUTPUT_ERROR", tr("Standard error"), None, True, False)
        return [
            advanced(count("NEIGHBOURS", tr("Neighbours")), tr("Samples for each cell, 2 to 128. Empty: 16.")),
            advanced(
                number("NOISE_RATIO", tr("Noise variance over signal variance")),
                tr("0 passes through the samples; more smooths more. Empty: estimated from the image."),
            ),
            basic(error, tr("One band for each band of the result, in the same units.")),
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {"neighbours": values.integer("NEIGHBOURS"), "noise_ratio": values.number("NOISE_RATIO")}
