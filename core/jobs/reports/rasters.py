"""The report of a raster, for each kind of fitted method that has something to show."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import cast

from ...gridding.contract import Fitted
from ...methods.comparison.comparer import Comparer
from ...methods.comparison.method import FittedComparison
from ...methods.kriging.fitted import FittedKriging
from ...methods.selection.choosing import FittedAuto
from ...pipeline.maps import Map
from .page import Page
from .validation import choice_page, comparison_page
from .variogram import variogram_page

MAX_REPORTED_MAPS = 24


def _of_choice(made: Map) -> Page:
    return choice_page(cast(FittedAuto, made.fitted).choice)


def _of_kriging(made: Map) -> Page:
    band_names = [band.info.name for band in made.layout.bands]
    return variogram_page(cast(FittedKriging, made.fitted), band_names)


def _of_comparison(made: Map) -> Page:
    return comparison_page(made.tiles.summary, cast(Comparer, made.tiles).pairs)


# By the type of the fitted method.
PAGES: dict[type[Fitted], Callable[[Map], Page]] = {
    FittedAuto: _of_choice,
    FittedKriging: _of_kriging,
    FittedComparison: _of_comparison,
}


def raster_page(maps: Sequence[Map]) -> Page:
    """Return the report of a raster, with a section for each map if it has several."""
    pages = [PAGES[type(made.fitted)](made) for made in maps[:MAX_REPORTED_MAPS]]
    if len(maps) == 1:
        return pages[0]
    page = Page(pages[0].title)
    if len(maps) > len(pages):
        page.paragraph(f"These are the first {len(pages)} of {len(maps):,} maps. Each band's metadata holds its fit.")
    for made, own_page in zip(maps, pages):
        page.section(made.name, own_page)
    return page
