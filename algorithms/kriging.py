"""Kriging."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterBoolean, QgsProcessingParameterRasterDestination

from .parameters import Parameter, Values, advanced, basic, count, number, tr
from .swath import SwathAlgorithm, metric_parameters, metric_values


class SwathKriging(SwathAlgorithm):
    method = "kriging"
    extra_output = "OUTPUT_ERROR"

    def displayName(self) -> str:
        return tr("Rectify swath by kriging")

    def summary(self) -> str:
        return tr(
            "The most accurate method, and the one to try first. It keeps edges sharp, filters noise on flat ground "
            "and can map its standard error. Like cubic convolution it may overshoot beside sharp edges; where "
            "values must stay between their neighbours', use IDW or splatting."
        )

    def method_parameters(self) -> list[Parameter]:
        error = QgsProcessingParameterRasterDestination("OUTPUT_ERROR", tr("Standard error"), None, True, False)
        return [
            advanced(count("NEIGHBOURS", tr("Neighbours")), tr("Samples for each cell, 2 to 128. Empty: 20.")),
            advanced(
                number("NOISE_RATIO", tr("Noise variance over signal variance")),
                tr("0 passes through the samples; more smooths more. Empty: follows the image's local contrast."),
            ),
            advanced(
                QgsProcessingParameterBoolean("KEEP_RANGE", tr("Stay within each band's range"), True),
                tr("Cuts off overshoot below the lowest and above the highest sample, such as negative radiance."),
            ),
            *metric_parameters(),
            basic(error, tr("One band for each band of the result, in the same units.")),
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {
            **metric_values(values),
            "neighbours": values.integer("NEIGHBOURS"),
            "noise_ratio": values.number("NOISE_RATIO"),
            "keep_range": values.flag("KEEP_RANGE"),
        }
