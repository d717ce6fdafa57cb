"""Kriging."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterBoolean

from .families.points import PointAlgorithm
from .families.swath import SwathAlgorithm, metric_parameters, metric_values
from .parameters.values import Parameter, Values, advanced, basic, count, number, tr
from .parameters.variogram import (
    drift_parameters,
    drift_values,
    error_parameter,
    model_outputs,
    model_parameters,
    model_values,
    neighbour_parameters,
    neighbour_values,
    report_parameter,
)


def _nugget_in_error() -> Parameter:
    return advanced(
        QgsProcessingParameterBoolean("ERROR_WITH_NUGGET", tr("The standard error includes the nugget"), True),
        tr("On: the error against a new measurement, as is usual. Off: against the signal without its noise."),
    )


class PointsKriging(PointAlgorithm):
    method = "kriging"
    extra_output = "OUTPUT_ERROR"
    extra = "STANDARD_ERROR"

    def displayName(self) -> str:
        return tr("Grid points by kriging")

    def summary(self) -> str:
        return tr(
            "The most accurate method for most measurements, and one that maps its own error. It fits a variogram to "
            "the points, filters their noise and fills the extent. Whatever you leave empty is fitted, and passed on "
            "as a numeric output. It rounds off walls and cliffs."
        )

    def method_parameters(self) -> list[Parameter]:
        limit = tr("Estimates beyond it are set to it. Empty: no limit.")
        return [
            *model_parameters(),
            *drift_parameters(),
            advanced(
                number("MEAN", tr("Known mean"), lowest=None),
                tr("Gives simple kriging. With the log transform, the mean of the logarithms. Empty: unknown."),
            ),
            advanced(number("MINIMUM", tr("Lowest possible value"), lowest=None), limit),
            advanced(number("MAXIMUM", tr("Highest possible value"), lowest=None), limit),
            *neighbour_parameters(),
            _nugget_in_error(),
            error_parameter(),
            report_parameter(),
        ]

    def numeric_outputs(self) -> dict[str, str]:
        return model_outputs()

    def method_values(self, values: Values) -> dict[str, Any]:
        return {
            "variogram": model_values(values),
            **drift_values(values, self.rasters("COVARIATES")),
            **{name.lower(): values.number(name) for name in ("MEAN", "MINIMUM", "MAXIMUM")},
            **neighbour_values(values),
            "with_nugget": values.flag("ERROR_WITH_NUGGET"),
        }


class SwathKriging(SwathAlgorithm):
    method = "kriging"
    extra_output = "OUTPUT_ERROR"
    extra = "STANDARD_ERROR"

    def displayName(self) -> str:
        return tr("Rectify swath by kriging")

    def summary(self) -> str:
        return tr(
            "The most accurate method, and the one to try first. It keeps edges sharp, filters noise on flat ground "
            "and can map its standard error. Like cubic convolution it may overshoot beside sharp edges; where "
            "values must stay between their neighbours', use IDW or splatting. For a noisy swath of a smooth field, "
            "have it fit a variogram."
        )

    def method_parameters(self) -> list[Parameter]:
        return [
            basic(
                QgsProcessingParameterBoolean("USE_VARIOGRAM", tr("Fit a variogram, for noisy swaths"), False),
                tr("In place of the metric. Giving a model, range, sill or nugget also does so."),
            ),
            advanced(
                count("NEIGHBOURS", tr("Neighbours")),
                tr("Samples for each cell, 2 to 128. Empty: 20, or with a variogram 16 to 64 as the noise calls for."),
            ),
            advanced(
                number("NOISE_RATIO", tr("Noise variance over signal variance")),
                tr("0 passes through the samples; more smooths more. Empty: follows the image's local contrast."),
            ),
            advanced(
                QgsProcessingParameterBoolean("KEEP_RANGE", tr("Stay within each band's range"), True),
                tr("Cuts off overshoot below the lowest and above the highest sample, such as negative radiance."),
            ),
            *metric_parameters(),
            *model_parameters(),
            _nugget_in_error(),
            error_parameter(),
            report_parameter(),
        ]

    def numeric_outputs(self) -> dict[str, str]:
        return model_outputs()

    def method_values(self, values: Values) -> dict[str, Any]:
        model = model_values(values)
        wanted = values.flag("USE_VARIOGRAM") or model != dict.fromkeys(model) | {"model": 0}
        return {
            **metric_values(values),
            "neighbours": values.integer("NEIGHBOURS"),
            "noise_ratio": values.number("NOISE_RATIO"),
            "keep_range": values.flag("KEEP_RANGE"),
            **({"variogram": model, "with_nugget": values.flag("ERROR_WITH_NUGGET")} if wanted else {}),
        }
