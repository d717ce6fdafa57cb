"""The algorithm that measures the experimental variogram of points and fits a model to it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..core.base.feedback import Feedback
from .compat import TABLE
from .families.analysis import Analysis
from .families.points import PointAlgorithm
from .kriging import kriging_keywords
from .parameters.definitions import Parameter, advanced, basic, count, number, sink, tr
from .parameters.values import Values
from .parameters.variogram import (
    drift_parameters,
    drift_values,
    fitting_parameter,
    model_outputs,
    model_parameters,
    model_values,
    report_parameter,
)


class Variogram(Analysis, PointAlgorithm):
    method = "kriging"
    analysis = "variogram"
    manual_page = "kriging"
    takes_faults = True

    def displayName(self) -> str:
        return tr("Variogram (semivariogram)")

    def method_keywords(self) -> str:
        return kriging_keywords()

    def summary(self) -> str:
        return tr(
            "Measures how values differ with distance, as semivariance and covariance, and fits the best single "
            "model. Its numeric outputs can feed the kriging parameters of the same names. Use it to "
            "inspect or adjust the model; kriging fits one by itself."
        )

    def method_parameters(self) -> list[Parameter]:
        return [
            basic(count("LAGS", tr("Classes of distance")), tr("Empty: 15.")),
            basic(
                number("MAX_LAG", tr("Longest distance")),
                tr(
                    "In the input's units; metres if those are degrees. Empty: twice the fitted range, and at most "
                    "a third of the points' extent."
                ),
            ),
            basic(
                count("DIRECTIONS", tr("Directions")),
                tr(
                    "Measured besides all directions together, evenly spaced from the model's azimuth. Empty: along "
                    "and across it, if the model is anisotropic."
                ),
            ),
            advanced(
                number("TOLERANCE", tr("Angle to either side of a direction")),
                tr("In degrees. Empty: half the step between directions, up to 22.5."),
            ),
            *drift_parameters(),
            *model_parameters(fitting_parameter()),
        ]

    def output_parameters(self) -> list[Parameter]:
        table_help = tr(
            "A row for each direction and class: distance, pairs, semivariance, covariance and the model's value."
        )
        return [basic(sink("OUTPUT", tr("Variogram table"), TABLE), table_help), report_parameter()]

    def numeric_outputs(self) -> dict[str, str]:
        return model_outputs()

    def method_values(self, values: Values) -> dict[str, Any]:
        return {
            "variogram": model_values(values),
            "fitting": values.choice("FITTING"),
            **drift_values(values, self.rasters("COVARIATES")),
        }

    def options(self, values: Values, scratch: Path, feedback: Feedback) -> dict[str, Any]:
        return {
            "count": values.integer("LAGS"),
            "longest": values.number("MAX_LAG"),
            "directions": values.integer("DIRECTIONS"),
            "tolerance": values.number("TOLERANCE"),
        }
