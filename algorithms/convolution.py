"""The algorithms that apply a reconstruction filter to a regular raster or to a swath."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..core.base.errors import GridwrightError
from .families.base import GridwrightAlgorithm
from .families.resample import ResampleAlgorithm
from .families.swath import SwathAlgorithm
from .parameters.definitions import Parameter, advanced, basic, choice, count, number, optional_raster, tr
from .parameters.values import Values

# A swath's KERNEL has two more choices, at these positions. To the core each is a method of its own.
METHOD_OF_KERNEL = {9: "optimal", 10: "hypersurface"}

Section = Callable[[Parameter, str], Parameter]  # `basic` or `advanced`


def _kernel_parameters(for_swath: bool) -> list[Parameter]:
    cubics = [tr("Cubic convolution, a = {}").format(a) for a in ("-0.5", "-0.75", "-1")]
    kernels = [
        *cubics,
        tr("Quartic spline"),
        tr("Four-point Lagrange"),
        tr("Nearest"),
        tr("Bilinear"),
        tr("Truncated sinc"),
        tr("Lanczos"),
    ]
    taps_help = tr("Empty: 10 for sinc, 6 for Lanczos")
    if for_swath:
        kernels += [tr("Optimal estimator"), tr("Hypersurface")]
        taps_help += tr(" and 4 for the optimal estimator.")
    else:
        taps_help += "."
    return [
        basic(
            choice("KERNEL", tr("Kernel"), kernels),
            tr("Cubic with a = -0.5 is GDAL's. Lanczos is sharper; bilinear never overshoots. Nearest keeps classes."),
        ),
        advanced(number("CUBIC_A", tr("Sharpness of the cubic (a)"), lowest=-3), tr("-3 to 0; lower is sharper.")),
        advanced(count("TAPS", tr("Width of the kernel, in samples"), lowest=2), taps_help),
    ]


def _kernel_values(values: Values) -> dict[str, Any]:
    return {"kernel": values.choice("KERNEL"), "a": values.number("CUBIC_A"), "taps": values.integer("TAPS")}


def _optimal_parameters(section: Section) -> list[Parameter]:
    covariances = [
        tr("Estimated from the image"),
        tr("Prewhitened (sinc)"),
        tr("Spherical"),
        tr("Exponential"),
        tr("Gaussian"),
    ]
    return [
        section(
            choice("COVARIANCE", tr("Covariance of the scene"), covariances),
            tr("Estimated gives the least error. Prewhitened counts all frequencies alike, and looks sharper."),
        ),
        advanced(number("RANGE", tr("Practical range")), tr("In input cells. Empty: fitted.")),
        section(
            number("NOISE_VARIANCE", tr("Noise variance")),
            tr("What is filtered out; 0 passes through the samples. Empty: fitted, or 0 if prewhitened."),
        ),
        section(
            choice("APERTURE", tr("Undo the blur of the sensor's aperture"), [tr("None"), tr("Box"), tr("Gaussian")]),
            tr("Estimates the scene before that blur. It sharpens, and brings out noise."),
        ),
        section(
            number("APERTURE_WIDTH", tr("Width of the aperture")),
            tr("In input cells, up to 6; for a Gaussian, at half maximum (2.355 σ). Empty: 1."),
        ),
    ]


def _optimal_values(values: Values) -> dict[str, Any]:
    return {
        "taps": values.integer("TAPS"),
        "covariance": values.choice("COVARIANCE"),
        "range": values.number("RANGE"),
        "noise": values.number("NOISE_VARIANCE"),
        "aperture": values.choice("APERTURE"),
        "aperture_width": values.number("APERTURE_WIDTH"),
    }


def _window_parameter(section: Section) -> Parameter:
    return section(count("WINDOW", tr("Window of the hypersurface")), tr("Samples along each side; odd. Empty: 3."))


class _Convolution(GridwrightAlgorithm):
    method = "convolution"
    manual_page = "resampling"

    def method_keywords(self) -> str:
        return tr("cubic,bilinear,lanczos,sinc,kernel")


class ResampleConvolution(_Convolution, ResampleAlgorithm):
    def displayName(self) -> str:
        return tr("Resample raster by convolution")

    def summary(self) -> str:
        return tr(
            "Interpolates with a fixed kernel: cubic, quartic, Lagrange, nearest, bilinear, sinc or Lanczos. It is the "
            "usual choice for images and terrain. For classes take nearest; for a noisy image, the optimal estimator."
        )

    def method_parameters(self) -> list[Parameter]:
        return _kernel_parameters(for_swath=False)

    def method_values(self, values: Values) -> dict[str, Any]:
        return _kernel_values(values)


class ResampleOptimal(ResampleAlgorithm):
    method = "optimal"
    extra_output = "OUTPUT_VARIANCE"
    extra = "ERROR_VARIANCE"

    def displayName(self) -> str:
        return tr("Resample raster by the optimal estimator")

    def method_keywords(self) -> str:
        return tr("wiener,denoise,deblur,sharpen")

    def summary(self) -> str:
        return tr(
            "Derives the kernel with the least error from the image's covariance (Simon 1975). It filters noise, can "
            "undo a known blur, and maps its error variance. All bands share one kernel. On a clean, sharp "
            "image, cubic convolution does as well and is faster."
        )

    def method_parameters(self) -> list[Parameter]:
        return [
            *_optimal_parameters(basic),
            advanced(count("TAPS", tr("Width of the kernel, in samples"), lowest=2), tr("Up to 12. Empty: 4.")),
            advanced(number("MEAN", tr("Known mean"), lowest=None), tr("Of every band. Empty: unknown.")),
            basic(
                optional_raster("OUTPUT_VARIANCE", tr("Error variance")),
                tr("Against the noise-free scene, for each band. Nodata where the kernel reaches a border or gap."),
            ),
        ]

    def numeric_outputs(self) -> dict[str, str]:
        return {"RANGE": tr("Practical range"), "NOISE_VARIANCE": tr("Noise variance")}

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**_optimal_values(values), "mean": values.number("MEAN")}


class ResampleHypersurface(ResampleAlgorithm):
    method = "hypersurface"
    extra_output = "OUTPUT_COEFFICIENTS"
    extra = "DERIVATIVES"

    def displayName(self) -> str:
        return tr("Resample raster by hypersurface")

    def method_keywords(self) -> str:
        return tr("quadratic,gradient,curvature,smooth")

    def summary(self) -> str:
        return tr(
            "Fits a quadratic by least squares to the window around the nearest sample (Kulkarni and Sivaraman 1983), "
            "and can map its gradient and curvature. It smooths, does not pass through the samples, and jumps at the "
            "borders of the input's cells."
        )

    def method_parameters(self) -> list[Parameter]:
        bands_help = tr(
            "Five bands for each: dz/dx, dz/dy, d²z/dx², d²z/dxdy and d²z/dy², by the input's east and north, in its "
            "units or metres. Nodata where the window reaches a border or gap."
        )
        return [
            _window_parameter(basic),
            basic(optional_raster("OUTPUT_COEFFICIENTS", tr("Gradient and curvature")), bands_help),
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {"window": values.integer("WINDOW")}


class SwathConvolution(_Convolution, SwathAlgorithm):
    def displayName(self) -> str:
        return tr("Rectify swath by convolution")

    def summary(self) -> str:
        return tr(
            "Finds each cell's fractional line and sample in the image, and applies a resampling kernel there. It is "
            "the fastest smooth method, and leaves no holes where lines cross or scans overlap. Kriging is more "
            "accurate. The kernel widens for cells of over twice a pixel's area."
        )

    def method_parameters(self) -> list[Parameter]:
        return [*_kernel_parameters(for_swath=True), *_optimal_parameters(advanced), _window_parameter(advanced)]

    def core_method(self, values: Values) -> str:
        return METHOD_OF_KERNEL.get(values.choice("KERNEL"), self.method)

    def method_values(self, values: Values) -> dict[str, Any]:
        fields_by_method = {
            "convolution": _kernel_values(values),
            "optimal": _optimal_values(values),
            "hypersurface": {"window": values.integer("WINDOW")},
        }
        chosen_fields = fields_by_method[self.core_method(values)]
        allowed_names = {"kernel", *chosen_fields}
        for fields in fields_by_method.values():
            if any(value for name, value in fields.items() if name not in allowed_names):
                raise GridwrightError("A parameter of another kernel is set. Leave it as it was, or change KERNEL.")
        return chosen_fields
