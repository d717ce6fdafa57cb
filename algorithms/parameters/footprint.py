"""The parameters of deconvolution: the sensor's footprint, and the regulariser."""

from __future__ import annotations

from typing import Any

from .definitions import Parameter, advanced, basic, choice, number, tr
from .values import Values

NUMBERS = (
    "FOOTPRINT_ALONG",
    "FOOTPRINT_ACROSS",
    "AZIMUTH",
    "IFOV_ALONG_TRACK",
    "IFOV_ACROSS_TRACK",
    "FLYING_HEIGHT",
    "ALPHA",
    "BETA",
)


def footprint_parameters(direction: str, if_empty: str) -> list[Parameter]:
    """Return the two widths, along and across `direction`. `if_empty` ends their help."""
    width = tr("The response's full width at half maximum, in the input's units; metres if those are degrees.")
    return [
        basic(number("FOOTPRINT_ALONG", tr("Footprint along {}").format(direction)), f"{width} {if_empty}"),
        basic(number("FOOTPRINT_ACROSS", tr("Footprint across {}").format(direction)), f"{width} {if_empty}"),
    ]


def optics_numbers() -> dict[str, tuple[str, str]]:
    """Return the label and the help of the numbers that give a swath's footprint from its optics, by parameter name."""
    optics = tr("In milliradians. With the flying height, it gives the footprint's full width at half maximum.")
    return {
        "IFOV_ACROSS_TRACK": (tr("Angle of a pixel (IFOV) across track"), optics),
        "IFOV_ALONG_TRACK": (tr("Angle of a pixel (IFOV) along track"), optics),
        "FLYING_HEIGHT": (tr("Flying height above ground"), tr("In the input's units; metres if those are degrees.")),
    }


def ifov_parameters() -> list[Parameter]:
    """Return the IFOVs and the flying height, as advanced parameters."""
    return [advanced(number(name, label), help_text) for name, (label, help_text) in optics_numbers().items()]


def potential_names() -> list[str]:
    """Return the choices of a potential that follow the first, which is the default."""
    return [
        tr("Huber"),
        tr("Total variation"),
        tr("Generalised Gaussian"),
        tr("Truncated quadratic"),
        tr("Quadratic (Tikhonov)"),
    ]


def beta_help() -> str:
    """Return what β means to each potential."""
    return tr(
        "Huber: the slope where it turns from quadratic to linear. Generalised Gaussian: the exponent, 1 "
        "to 2. Truncated quadratic: the squared slope where it levels off. Empty: from the data."
    )


def regulariser_parameters() -> list[Parameter]:
    """Return the regulariser of deconvolution, with its weight and its shape."""
    return [
        advanced(
            choice("REGULARISER", tr("Penalty for roughness"), [tr("Automatic"), *potential_names()]),
            tr("The quadratic suits smooth fields, and the others keep edges. Automatic tests it against Huber's."),
        ),
        advanced(
            number("ALPHA", tr("Strength of the smoothing (α)")),
            tr("More gives a smoother map. Empty: the weight that best predicts left-out samples."),
        ),
        advanced(number("BETA", tr("Shape of the penalty (β)")), beta_help()),
    ]


def deconvolution_values(values: Values) -> dict[str, Any]:
    """Return the fields of the core's `Deconvolution`, with None for each that was left empty."""
    return {
        **{name.lower(): values.number(name) for name in NUMBERS},
        "regulariser": values.choice("REGULARISER") or None,
    }


def deconvolution_outputs() -> dict[str, str]:
    """Return the labels of the numbers that deconvolution derives, for the first band."""
    return {
        "FOOTPRINT_ALONG": tr("Usual footprint along"),
        "FOOTPRINT_ACROSS": tr("Usual footprint across"),
        "REGULARISER": tr("Penalty for roughness"),
        "ALPHA": tr("Strength of the smoothing (α)"),
        "BETA": tr("Shape of the penalty (β)"),
        "RMSE": tr("RMSE of left-out samples, seen through their footprints"),
    }
