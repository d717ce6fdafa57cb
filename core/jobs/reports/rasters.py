"""The report of a raster: whether each of its maps can be trusted, and then the details of its method."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ...base.errors import GridwrightError
from ...base.run import Run
from ...gridding.contract import Method
from ...io.output.display import Display
from ...methods.comparison.comparer import Comparer
from ...methods.comparison.method import FittedComparison
from ...methods.kriging.fitted import FittedKriging
from ...methods.selection.choosing import Auto, FittedAuto
from ...methods.selection.folds import Scheme
from ...pipeline.maps import Map
from ...pipeline.rasterise import Result
from ..legends import legend_of_values
from ..styles import subject_of
from .details import add_summary
from .evidence import Evidence, gather_evidence, winner_of
from .page import Page
from .picture import Picture
from .trust import Exhibit, add_trust
from .validation import add_choice, comparison_page
from .variogram import add_variograms

MAX_REPORTED_MAPS = 24
MOST_CLASSES = 20


class Finished(NamedTuple):
    """A raster that has been written, with what its report needs to know of the run."""

    result: Result
    method: Method
    title: str
    path: Path  # where the file lies now
    input_path: str
    display: Display
    holds_angles: bool
    warnings: Sequence[str]


def raster_page(finished: Finished, run: Run) -> Page:
    """Return the report of a raster. If that cannot be made, the page says why, since the map is worth keeping."""
    try:
        return _full_page(finished, run)
    except (GridwrightError, ArithmeticError, ValueError, RuntimeError, MemoryError) as error:
        complaint = f"The map was written, but it could not be tested or drawn: {error!s}"
        run.feedback.warn(complaint)
        page = Page(finished.title)
        page.verdict(complaint, "unknown")
        return page


def _full_page(finished: Finished, run: Run) -> Page:
    """Return the report, with a part for each map if there are several. Log the first verdict, and any poor ones."""
    maps = finished.result.maps
    if isinstance(maps[0].fitted, FittedComparison):
        return comparison_page(maps[0].tiles.summary, cast(Comparer, maps[0].tiles).pairs)
    page = Page(finished.title)
    reported = maps[:MAX_REPORTED_MAPS]
    if len(maps) > len(reported):
        page.paragraph(
            f"These are the first {len(reported)} of {len(maps):,} maps. Each band's metadata holds its fit."
        )
    evidence_of_fit: dict[tuple[int, int], Evidence] = {}  # the periods of a mosaic share one
    for number, made in enumerate(reported):
        fit = id(made.layout), id(made.fitted)
        if fit not in evidence_of_fit:
            evidence_of_fit[fit] = gather_evidence(made, finished.method, finished.holds_angles, run.pool)
        exhibit = _exhibit(finished, made, evidence_of_fit[fit])
        if len(maps) > 1:
            page.part(exhibit.info.name)
        verdict = add_trust(page, exhibit, finished.warnings if number == 0 else ())
        _add_details(page, made)
        subject = f"the map of {exhibit.info.name}" if len(maps) > 1 else "the map"
        if verdict.grade == "poor" or number == 0:
            tell = run.feedback.warn if verdict.grade == "poor" else run.feedback.info
            tell(f"Can {subject} be trusted? {verdict.answer} {verdict.reason}")
        run.feedback.progress((number + 1) / len(reported))
    return page


def _exhibit(finished: Finished, made: Map, evidence: Evidence) -> Exhibit:
    shown = finished.display.shown if len(finished.result.maps) == 1 else [made.first_band]
    infos = [finished.display.bands[index] for index in shown]
    picture = Picture.read(finished.path, finished.result.grid, shown)
    cells = picture.planes[0] if picture else np.empty(0)
    subject = subject_of(infos, finished.input_path)
    legend = legend_of_values(cells[np.isfinite(cells)], infos[0], subject, finished.holds_angles)
    scheme = finished.method.validation.scheme if isinstance(finished.method, Auto) else Scheme.LIKE_CELLS
    holds_classes = not evidence.circle and _holds_classes(made, finished.method)
    return Exhibit(made, infos[0], picture, legend, evidence, Scheme(scheme), holds_classes)


def _holds_classes(made: Map, method: Method) -> bool:
    """Tell whether the values are classes: by their band, or as a few whole numbers that the method only copies."""
    band = made.layout.bands[0]
    if band.info.palette or band.info.categories:
        return True
    values = band.typical_values()
    codes = np.unique(values)
    return method.copies_values and not (codes % 1).any() and codes.size <= min(MOST_CLASSES, values.size / 4)


def _add_details(page: Page, made: Map) -> None:
    if isinstance(made.fitted, FittedAuto):
        add_choice(page, made.fitted.choice)
        if made.angles:
            page.paragraph("Where the band holds directions, these scores are of their cosines or sines.")
    winner = winner_of(made.fitted)
    summary = winner.summary | made.tiles.summary
    if any(value is not None for value in summary.values()):
        page.heading("The model")
        add_summary(page, summary)
    if isinstance(winner, FittedKriging):
        add_variograms(
            page, winner, made.angles.component_names() if made.angles else [info.name for info in made.input_infos]
        )
