"""The algorithms that give each cell a statistic of the samples inside it."""

from __future__ import annotations

from typing import Any

from .families.base import GridwrightAlgorithm
from .families.points import PointAlgorithm
from .families.swath import SwathAlgorithm
from .parameters.definitions import Parameter, basic, choice, optional_raster, tr
from .parameters.values import Values


class _Binning(GridwrightAlgorithm):
    method = "binning"
    extra_output = "OUTPUT_COUNT"
    extra = "HITS"
    unused_parameters = ("MAX_DISTANCE", "MAX_GAP", "DUPLICATES")

    def method_keywords(self) -> str:
        return tr("bin,mean,median,count,density,aggregate,rasterize")

    def summary(self) -> str:
        return tr(
            "Gives each cell a statistic of the samples inside it, and leaves cells without any empty. Use it where "
            "cells are larger than the sample spacing; by default they hold about four samples. For finer cells, "
            "interpolate instead."
        )

    def method_parameters(self) -> list[Parameter]:
        choices = [tr("Mean"), tr("Median"), tr("Minimum"), tr("Maximum"), tr("Standard deviation"), tr("Count")]
        return [
            basic(
                choice("STATISTIC", tr("Statistic"), choices),
                tr("The standard deviation is that of the samples themselves: 0 for a single one."),
            ),
            basic(
                optional_raster("OUTPUT_COUNT", tr("Count of samples")),
                tr("The number of samples in each cell; 0 where there are none."),
            ),
        ]

    def method_values(self, values: Values) -> dict[str, Any]:
        return {"statistic": values.choice("STATISTIC")}


class PointsBinning(_Binning, PointAlgorithm):
    def displayName(self) -> str:
        return tr("Grid points by binning")


class SwathBinning(_Binning, SwathAlgorithm):
    def displayName(self) -> str:
        return tr("Rectify swath by binning")
