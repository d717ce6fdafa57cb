"""The parameters and outputs that kriging, least squares and the variogram share."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingParameterMultipleLayers,
)

from ..compat import RASTERS
from .definitions import (
    Parameter,
    about,
    advanced,
    basic,
    box,
    choice,
    count,
    number,
    optional_raster,
    report,
    tr,
)
from .values import RasterReference, Values

MODEL_NUMBERS = ("RANGE", "SILL", "NUGGET", "AZIMUTH", "RATIO", "SMOOTHNESS")

# Positions among MODEL's choices, which are also the values of the core's `Model`.
AUTOMATIC_MODEL = 0
EXPONENTIAL_MODEL = 2
GAUSSIAN_MODEL = 3


def model_parameters(*further: Parameter) -> list[Parameter]:
    """Return the variogram's model and its numbers, which are fitted if left empty, and any `further` ones."""
    models = [tr("Automatic"), tr("Spherical"), tr("Exponential"), tr("Gaussian"), tr("Matérn"), tr("Linear")]
    parameters = [
        advanced(
            choice("MODEL", tr("Variogram model"), models),
            tr("Automatic fits all five, and reports the one that explains the samples best (by BIC)."),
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
            number("NUGGET", tr("Nugget (noise variance)")),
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
    return about(tr("Variogram"), [*parameters, *further])


def fitting_parameter() -> Parameter:
    """Return FITTING, whose choices are the values of the core's `Fitting`."""
    return advanced(
        choice("FITTING", tr("Fit the variogram by"), [tr("Likelihood"), tr("Weighted least squares")]),
        tr(
            "Likelihood fits the samples, and is the more accurate. Least squares fits the experimental variogram, "
            "as gstat does, and finds no anisotropy."
        ),
    )


def model_values(values: Values) -> dict[str, Any]:
    """Return the fields of the core's variogram, with None for each number that is to be fitted."""
    return {"model": values.choice("MODEL"), **{name.lower(): values.number(name) for name in MODEL_NUMBERS}}


def model_outputs() -> dict[str, str]:
    """Return the labels of the fitted variogram's outputs, which are named as its parameters are."""
    return {parameter.name(): parameter.description() for parameter in model_parameters()}


def drift_parameters() -> list[Parameter]:
    """Return the parameters of the drift, the covariates and the log transform."""
    return [
        advanced(
            choice("DRIFT", tr("Regional trend (drift)"), [tr("None"), tr("Linear"), tr("Quadratic")]),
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
            box("LOG_TRANSFORM", tr("Work on logarithms")),
            tr("For positive, skewed values such as concentrations. Sill and nugget are then of natural logarithms."),
        ),
    ]


def drift_values(values: Values, covariates: list[RasterReference]) -> dict[str, Any]:
    """Return the method's fields for `drift_parameters`. `covariates` are the rasters of COVARIATES."""
    return {
        "drift": values.choice("DRIFT"),
        "covariates": [[raster.path, raster.crs] for raster in covariates],
        "logarithmic": values.flag("LOG_TRANSFORM"),
    }


def neighbour_parameters() -> list[Parameter]:
    """Return the parameters that choose the samples for each estimate."""
    return [
        advanced(
            count("NEIGHBOURS", tr("Neighbours"), lowest=2),
            tr(
                "Samples for each estimate, up to 128; or at least the number of points (up to 5000), to use all. "
                "Empty: overlapping patches of points are blended, which leaves no steps in the map."
            ),
        ),
        advanced(
            count("SECTORS", tr("Search sectors")),
            tr(
                "1, 4 or 8 directions that share the neighbours. Empty: if their number is given, 8 for points on "
                "tracks or scan lines, and otherwise 1."
            ),
        ),
    ]


def neighbour_values(values: Values) -> dict[str, Any]:
    """Return the method's fields for `neighbour_parameters`."""
    return {"neighbours": values.integer("NEIGHBOURS"), "sectors": values.integer("SECTORS")}


def error_parameter() -> Parameter:
    """Return OUTPUT_ERROR, the optional raster of standard errors."""
    error = optional_raster("OUTPUT_ERROR", tr("Standard error"))
    return basic(error, tr("One band for each band of the result, in the same units."))


def report_parameter() -> Parameter:
    """Return OUTPUT_REPORT, with the help for a variogram's report."""
    plots = tr("Plots of the experimental variogram and covariance with the model, and the models tried.")
    return basic(report(by_default=True), plots)
