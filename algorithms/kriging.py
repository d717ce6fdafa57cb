"""The algorithms that grid points and rectify swaths by kriging."""

from __future__ import annotations

from typing import Any

from .families.base import GridwrightAlgorithm
from .families.points import PointAlgorithm
from .families.swath import SwathAlgorithm, metric_parameters, metric_values
from .parameters.definitions import (
    Parameter,
    advanced,
    basic,
    box,
    count,
    number,
    optional_raster,
    tr,
)
from .parameters.values import Values, without_none
from .parameters.variogram import (
    AUTOMATIC_MODEL,
    drift_parameters,
    drift_values,
    error_parameter,
    fitting_parameter,
    model_outputs,
    model_parameters,
    model_values,
    neighbour_parameters,
    neighbour_values,
)


def kriging_keywords() -> str:
    """Return the search tags that kriging shares with the variogram, separated by commas."""
    return tr("kriging,geostatistics,variogram,semivariogram,covariance,gaussian process,uncertainty,probability")


def _error_with_nugget_parameter() -> Parameter:
    return advanced(
        box("ERROR_WITH_NUGGET", tr("The standard error includes the nugget"), default=True),
        tr("On: the error against a new measurement, as is usual. Off: against the signal without its noise."),
    )


def _probability_parameters() -> list[Parameter]:
    return [
        basic(
            number("EXCEEDS", tr("Limit for a map of probability"), lowest=None),
            tr("Such as a legal limit, in the unit of the values. Set the output for its probability too."),
        ),
        basic(
            optional_raster("OUTPUT_PROBABILITY", tr("Probability above the limit")),
            tr("From 0 to 1, by the estimate and its standard error. For skewed values, work on logarithms."),
        ),
    ]


class _Kriging(GridwrightAlgorithm):
    method = "kriging"
    manual_page = "kriging"
    extra_output = "OUTPUT_ERROR"
    extra = "STANDARD_ERROR"

    def method_keywords(self) -> str:
        return kriging_keywords()

    def numeric_outputs(self) -> dict[str, str]:
        return model_outputs()


class PointsKriging(_Kriging, PointAlgorithm):
    takes_faults = True

    def displayName(self) -> str:
        return tr("Grid points by kriging")

    def summary(self) -> str:
        return tr(
            "The most accurate method for most measurements, and one that maps its own error. It fits a variogram to "
            "the points, filters their noise and fills the extent. Whatever you leave empty is fitted, and the log "
            "tells how well left-out points are predicted. It rounds off walls and cliffs."
        )

    def numeric_outputs(self) -> dict[str, str]:
        return model_outputs() | {
            "RMSE": tr("Cross-validated RMSE"),
            "COVERAGE": tr("Share of left-out samples within the 95 % interval"),
        }

    def method_parameters(self) -> list[Parameter]:
        limit_help = tr("Estimates beyond it are set to it. Empty: no limit.")
        return [
            *drift_parameters(),
            advanced(
                number("MEAN", tr("Known mean"), lowest=None),
                tr("Gives simple kriging. With the log transform, the mean of the logarithms. Empty: unknown."),
            ),
            advanced(number("MINIMUM", tr("Lowest possible value"), lowest=None), limit_help),
            advanced(number("MAXIMUM", tr("Highest possible value"), lowest=None), limit_help),
            *neighbour_parameters(),
            advanced(
                number("WINDOW", tr("Side of a fixed window")),
                tr(
                    "Each cell is kriged from all points in a square around it, in place of its neighbours, and is "
                    "nodata if there are none. In the input's units; metres if those are degrees."
                ),
            ),
            _error_with_nugget_parameter(),
            *model_parameters(fitting_parameter()),
            error_parameter(),
            *_probability_parameters(),
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {
            "variogram": model_values(values),
            **drift_values(values, self.rasters("COVARIATES")),
            **{name.lower(): values.number(name) for name in ("MEAN", "MINIMUM", "MAXIMUM", "WINDOW")},
            "fitting": values.choice("FITTING"),
            **neighbour_values(values),
            "with_nugget": values.flag("ERROR_WITH_NUGGET"),
        }


class SwathKriging(_Kriging, SwathAlgorithm):
    manual_page = "swaths"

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
                box("USE_VARIOGRAM", tr("Fit a variogram, for noisy swaths")),
                tr("In place of the metric. Giving a model, range, sill or nugget also does so."),
            ),
            advanced(
                count("NEIGHBOURS", tr("Neighbours")),
                tr("Samples for each cell, 2 to 128. Empty: as many as the noise calls for."),
            ),
            advanced(
                number("NOISE_RATIO", tr("Noise relative to the signal")),
                tr("As variances. 0 passes through the samples; more smooths more. Empty: learned from the scene."),
            ),
            advanced(
                box("KEEP_RANGE", tr("Stay within each band's range"), default=True),
                tr("Cuts off overshoot below the lowest and above the highest sample, such as negative radiance."),
            ),
            _error_with_nugget_parameter(),
            *metric_parameters(),
            *model_parameters(),
            error_parameter(),
            *_probability_parameters(),
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        variogram = model_values(values)
        is_variogram_given = without_none(variogram) != {"model": AUTOMATIC_MODEL}
        fields = {
            **metric_values(values),
            "neighbours": values.integer("NEIGHBOURS"),
            "noise_ratio": values.number("NOISE_RATIO"),
            "keep_range": values.flag("KEEP_RANGE"),
        }
        if values.flag("USE_VARIOGRAM") or is_variogram_given:
            fields["variogram"] = variogram
            fields["with_nugget"] = values.flag("ERROR_WITH_NUGGET")
        return fields
