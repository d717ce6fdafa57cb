"""The report of a raster, for each kind of fitted method that has something to show."""

from __future__ import annotations

from collections.abc import Callable
from typing import cast

from ...gridding.contract import Fitted
from ...methods.comparison.comparer import Comparer
from ...methods.comparison.method import FittedComparison
from ...methods.kriging.fitted import FittedKriging
from ...methods.selection.choosing import FittedAuto
from ...pipeline.rasterise import Result
from .page import Page
from .validation import choice_page, comparison_page
from .variogram import variogram_page


def _of_choice(result: Result) -> Page:
    return choice_page(cast(FittedAuto, result.fitted).choice)


def _of_kriging(result: Result) -> Page:
    band_names = [band.info.name for band in result.layout.bands]
    return variogram_page(cast(FittedKriging, result.fitted), band_names)


def _of_comparison(result: Result) -> Page:
    return comparison_page(result.summary, cast(Comparer, result.tiles).pairs)


# By the type of the fitted method.
PAGES: dict[type[Fitted], Callable[[Result], Page]] = {
    FittedAuto: _of_choice,
    FittedKriging: _of_kriging,
    FittedComparison: _of_comparison,
}
