"""The parameters and outputs that kriging, least squares and the variogram share."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterMultipleLayers,
)

from ..compat import RASTERS
from .values import (
    Parameter,
    RasterReference,
    Values,
    advanced,
    basic,
    choice,
    count,
    number,
    optional_raster,
    report,
    tr,
)

MODEL_NUMBERS = ("RANGE", "SILL", "NUGGET", "AZIMUTH", "RATIO", "SMOOTHNESS")


def model_parameters() -> list[Parameter]:
    models = [tr("Automatic"), tr("Spherical"), tr("Exponential"), tr("Gaussian"), tr("Matérn"), tr("Linear")]
    return [
        advanced(
            choice("MODEL", tr("Variogram model"), models),
            tr("Automatic fits all five, and keeps the one that explains the samples best (by BIC)."),
        ),
        advanced(
            number("RANGE", tr("Practical range")),
            tr(
                "Where correlation has fallen to 5 % (spherical: to none). In the input's units; metres if those are "
                "degrees. Without an azimuth or ratio, it holds in all directions. Empty: fitted."
            ),
        ),
        advanced(number("SILL", tr("Total sill")), tr("The variance, with the nugget included. Empty: fitted.")),
        advanced(
            number("NUGGET", tr("Nugget")),
            tr("The variance of the noise, which the map filters out. 0 passes through the samples. Empty: fitted."),
        ),
        advanced(
            number("AZIMUTH", tr("Anisotropy: azimuth"), lowest=-360),
            tr("The direction of the longest range, in degrees clockwise from north. Empty: fitted."),
        ),
        advanced(
            number("RATIO", tr("Anisotropy: ratio"), lowest=1),
            tr("The longest range over the shortest; 1 for no anisotropy. Empty: fitted, if the data clearly show it."),
        ),
        advanced(
            number("SMOOTHNESS", tr("Matérn smoothness")),
            tr("0.1 to 10. At 0.5 the model is exponential, and higher values near the Gaussian. Empty: fitted."),
        ),
    ]


def model_values(values: Values) -> dict[str, Any]:
    return {"model": values.choice("MODEL"), **{name.lower(): values.number(name) for name in MODEL_NUMBERS}}


def model_outputs() -> dict[str, str]:
    return {parameter.name(): parameter.description() for parameter in model_parameters()}


def drift_parameters() -> list[Parameter]:
    return [
        advanced(
            choice("DRIFT", tr("Drift"), [tr("None"), tr("Linear"), tr("Quadratic")]),
            tr("A polynomial in the coordinates, fitted together with the variogram (universal kriging)."),
        ),
        basic(
            QgsProcessingParameterMultipleLayers("COVARIATES", tr("Covariate rasters"), RASTERS, optional=True),
            tr(
                "External drift, such as height for temperature. Each band is one covariate. Where one has no value, "
                "points are skipped and cells are nodata."
            ),
        ),
        basic(
            QgsProcessingParameterBoolean("LOG_TRANSFORM", tr("Work on logarithms"), False),
            tr("For positive, skewed values such as concentrations. Sill and nugget are then of natural logarithms."),
        ),
    ]


def drift_values(values: Values, covariates: list[RasterReference]) -> dict[str, Any]:
    return {
        "drift": values.choice("DRIFT"),
        "covariates": [[raster.path, raster.crs] for raster in covariates],
        "logarithmic": values.flag("LOG_TRANSFORM"),
    }


def neighbour_parameters() -> list[Parameter]:
    return [
        advanced(
            count("NEIGHBOURS", tr("Neighbours"), lowest=2),
            tr(
                "Samples for each estimate, up to 128; or at least the number of points (up to 5000), to use all. "
                "Empty: all of up to 500 points, otherwise 16 to 64 as the noise calls for."
            ),
        ),
        advanced(
            count("SECTORS", tr("Sectors")),
            tr(
                "1, 4 or 8 directions that share the neighbours. Empty: 8 for points on tracks or scan lines, "
                "otherwise 4, or 1 if the number of neighbours is given or the input is a swath."
            ),
        ),
    ]


def neighbour_values(values: Values) -> dict[str, Any]:
    return {"neighbours": values.integer("NEIGHBOURS"), "sectors": values.integer("SECTORS")}


def error_parameter() -> Parameter:
    error = optional_raster("OUTPUT_ERROR", tr("Standard error"))
    return basic(error, tr("One band for each band of the result, in the same units."))


def report_parameter(by_default: bool = False) -> Parameter:
    plots = tr("Plots of the experimental variogram and covariance with the model, and the models tried.")
    return basic(report(by_default), plots)
