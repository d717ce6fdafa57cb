"""The algorithms that undo the sensor's response while they grid."""

from __future__ import annotations

from typing import Any

from .families.base import GridwrightAlgorithm
from .families.points import PointAlgorithm
from .families.swath import SwathAlgorithm
from .parameters.definitions import Parameter, basic, number, optional_raster, tr
from .parameters.footprint import (
    deconvolution_outputs,
    deconvolution_values,
    footprint_parameters,
    ifov_parameters,
    regulariser_parameters,
)
from .parameters.values import Values


class _Deconvolution(GridwrightAlgorithm):
    method = "deconvolution"
    manual_page = "deconvolution"
    extra_output = "OUTPUT_SOURCES"
    extra = "SOURCES"

    def method_keywords(self) -> str:
        return tr("sharpen,super-resolution,resolution enhancement,footprint,beam,psf,radiometer,point sources")

    def summary(self) -> str:
        return tr(
            "For sensors whose footprints overlap, such as radiometers. It finds the surface which, seen through each "
            "sample's elliptical Gaussian response, best explains all samples, and so is sharper than any of them. "
            "Give the footprint's widths. How much to sharpen is found by cross-validation."
        )

    def method_parameters(self) -> list[Parameter]:
        sources = basic(
            optional_raster("OUTPUT_SOURCES", tr("Point sources")),
            tr(
                "If set, bright points are split off, and the main raster holds only the smooth rest. A source's flux "
                "is the value of its cell times the cell's area."
            ),
        )
        return [*self.footprint_parameters(), *regulariser_parameters(), sources]

    def footprint_parameters(self) -> list[Parameter]:
        """Return the parameters that give the size and the direction of the footprints."""
        raise NotImplementedError

    def numeric_outputs(self) -> dict[str, str]:
        return deconvolution_outputs()

    def method_values(self, values: Values) -> dict[str, Any]:
        return {**deconvolution_values(values), "point_sources": bool(values.destination("OUTPUT_SOURCES"))}


class SwathDeconvolution(_Deconvolution, SwathAlgorithm):
    def displayName(self) -> str:
        return tr("Rectify swath by deconvolution (sharper than the footprints)")

    def footprint_parameters(self) -> list[Parameter]:
        return [*footprint_parameters(tr("the track"), tr("Empty: from the IFOV, or the spacing.")), *ifov_parameters()]


class PointsDeconvolution(_Deconvolution, PointAlgorithm):
    def displayName(self) -> str:
        return tr("Grid points by deconvolution (sharper than the footprints)")

    def footprint_parameters(self) -> list[Parameter]:
        azimuth = basic(
            number("AZIMUTH", tr("Azimuth of the footprints"), lowest=None),
            tr("In degrees clockwise from north. Empty: 0."),
        )
        return [*footprint_parameters(tr("the azimuth"), tr("Empty: the other width, or the spacing.")), azimuth]
