"""The part of a map's report that answers whether the map can be trusted."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.bands import BandInfo
from ...base.feedback import counted
from ...methods.binning.method import FittedBinning
from ...methods.kriging.suspects import SUSPECT, Suspect
from ...methods.selection.cross_validation import CrossValidation
from ...methods.selection.folds import Scheme
from ...methods.selection.point_folds import WINDOW_POINTS, WINDOWS
from ...methods.selection.swath_folds import MOST_SAMPLES
from ...pipeline.maps import Map
from ...samples.layout import Kind
from ..legends import Legend
from .evidence import Evidence, estimates_points, limits_of_test
from .page import Page, new_figure, rounded
from .picture import Picture
from .plots import plot_agreement, plot_histogram
from .verdict import Verdict, for_a_part, judge, judge_classes, root_mean_square

LISTED_SAMPLES = 10
NOTABLE_SHARE = 0.02  # of the cells or the tests
MOST_UNTESTED = 0.5  # likewise; beyond it, a verdict says first that it is of a part

SCHEMES = {
    Scheme.LEAVE_ONE_OUT: "Samples were left out one at a time, and predicted from all the others.",
    Scheme.K_FOLD: "The samples were split into random parts, and each part was predicted from the others.",
    Scheme.BLOCKS: "Square blocks of samples were left out, and predicted from the samples around them.",
}
LIKE_CELLS_ON_POINTS = (
    "Each test picks a random place between the samples, and measures its distance to the nearest one. That sample is "
    "left out with all others within that distance of it, and is predicted from the rest. So the tests are as "
    "hard as the cells are, and a lone sample counts for more than one in a cluster. Leave-one-out, which most "
    "software reports, keeps every close neighbour and counts all samples alike. Its error is usually lower, and "
    "flatters a map of clustered samples or tracks."
)
LIKE_CELLS_ON_CONTOURS = (
    "Every other contour level was left out, and predicted from the levels that remain. The map uses all levels, so "
    "its errors are smaller than these."
)
LIKE_CELLS_ON_LINES = (
    "Every other line and sample was left out, and predicted from those that remain. The map uses four times as many "
    "samples, so its errors are smaller than these."
)


class Exhibit(NamedTuple):
    """A map as its report shows it."""

    made: Map
    info: BandInfo  # of the first band that is shown
    picture: Picture | None
    legend: Legend
    evidence: Evidence
    scheme: Scheme  # by which the samples were left out
    holds_classes: bool


def add_trust(page: Page, exhibit: Exhibit, warnings: Sequence[str]) -> Verdict:
    """Add the verdict, the map, the errors and the suspect samples, and return the verdict."""
    evidence = exhibit.evidence
    tests = None
    verdict = Verdict("unknown", "This map could not be tested.", evidence.obstacle)
    reservations = []
    if evidence.tests:
        tests = _with_predictions(evidence.tests)
        verdict = _verdict(exhibit, tests)
        beyond, unreached = _share_beyond(exhibit), 1 - tests.x.size / evidence.tests.x.size
        reservations = _reservations(exhibit, beyond, unreached)
        if max(beyond, unreached) > MOST_UNTESTED:
            verdict = for_a_part(verdict)
    page.heading("Can I trust this map?")
    page.verdict(verdict.answer, verdict.grade)
    page.paragraph(verdict.reason)
    if reservations:
        page.paragraph(" ".join(reservations))
    if warnings:
        page.paragraph("No test can show that the input was read and placed correctly, so read these warnings too.")
        page.bullets(warnings)
    if exhibit.picture:
        _add_picture(page, exhibit, exhibit.picture, tests)
    if tests and not exhibit.holds_classes:
        _add_errors(page, exhibit, tests)
        _add_suspects(page, evidence.suspects, tests)
    if tests:
        _add_method_of_test(page, exhibit, tests)
    return verdict


def _with_predictions(tests: CrossValidation) -> CrossValidation:
    kept = np.isfinite(tests.predicted)
    x, y, observed, predicted, samples, seconds = tests
    return CrossValidation(x[kept], y[kept], observed[kept], predicted[kept], samples[kept], seconds)


def _tested_band(exhibit: Exhibit) -> BandInfo:
    return exhibit.made.input_infos[exhibit.evidence.band]


def _verdict(exhibit: Exhibit, tests: CrossValidation) -> Verdict:
    if exhibit.holds_classes:
        return judge_classes(tests.observed, tests.predicted)
    made, evidence = exhibit.made, exhibit.evidence
    in_raster: Floats = np.full(tests.x.size, np.nan)
    if exhibit.picture and estimates_points(made.layout, made.fitted):
        in_raster = exhibit.picture.cells_at(tests.x, tests.y, made.layout.crs, made.first_band + evidence.band)
    verdict = judge(
        errors=tests.predicted - tests.observed,
        misfits=evidence.errors_of(in_raster, tests.observed),
        mean=evidence.mean,
        spread=evidence.spread_of(tests.observed),
        unit=_tested_band(exhibit).unit_suffix,
    )
    if isinstance(made.fitted, FittedBinning):
        answer = "Binning guesses nothing. Each cell is as good as the samples in it."
        return Verdict("unknown", answer, f"Only cells of twice the samples' spacing were tested. {verdict.reason}")
    return verdict


def _share_beyond(exhibit: Exhibit) -> float:
    """Return the share of a map of points that lies outside their outline, where that is known."""
    layout = exhibit.made.layout
    is_known = exhibit.made.is_whole and layout.kind == Kind.POINTS and len(layout.projected) == 1
    return exhibit.picture.share_beyond(layout) if exhibit.picture and is_known else 0.0


def _reservations(exhibit: Exhibit, beyond: float, unreached: float) -> list[str]:
    """Return sentences on what the verdict does not cover. The shares are of the cells and of the tests."""
    layout = exhibit.made.layout
    sentences = []
    band_count = len(exhibit.made.input_infos)
    if band_count > 1:
        name = _tested_band(exhibit).name or f"band {exhibit.evidence.band + 1}"
        sentences.append(f"Of the {band_count:,} bands, {name} was tested.")
    if exhibit.evidence.circle:
        sentences.append(
            "Directions differ by the shorter way round, so a prediction may be shown with a turn added or taken."
        )
    if beyond >= NOTABLE_SHARE:
        sentences.append(
            f"{beyond:.0%} of the map lies outside the outline of the samples, where it is a guess that no test "
            "reaches. A mask or a greatest distance trims that."
        )
    if layout.kind == Kind.POINTS and layout.x.size > WINDOWS * WINDOW_POINTS:
        sentences.append("The points are many, so only patches were tested. In wide gaps, errors may be far larger.")
    elif layout.kind == Kind.IMAGE:
        sentences.append(
            "The test is of the kernel, whatever the new cell size, and keeps to patches of a large raster."
        )
    elif layout.x.size > MOST_SAMPLES:
        sentences.append("The swath is large, so only patches of it were tested.")
    if unreached >= NOTABLE_SHARE:
        sentences.append(f"{unreached:.0%} of the left-out samples got no prediction, and do not count.")
    if exhibit.evidence.single_rmse is not None and exhibit.scheme != Scheme.LEAVE_ONE_OUT:
        sentences.append(
            f"Here, leave-one-out gives an RMSE of {rounded(exhibit.evidence.single_rmse)}. The section on how "
            "the map was tested says why the two differ."
        )
    if exhibit.evidence.suspects:
        sentences.append("Some samples are suspect, as listed below, and they may account for much of the error.")
    return sentences


def _add_picture(page: Page, exhibit: Exhibit, picture: Picture, tests: CrossValidation | None) -> None:
    layout = exhibit.made.layout
    _, rows, columns = picture.planes.shape
    figure, panels = new_figure(2 if tests else 1, height=float(np.clip(4.6 * rows / columns, 2.6, 6)))
    picture.draw(panels[0], exhibit.legend, exhibit.info)
    picture.draw_samples(panels[0], layout)
    titles = {Kind.POINTS: "The map and its samples", Kind.SWATH: "The map and some scan lines", Kind.IMAGE: "The map"}
    panels[0].set_title(titles[layout.kind])
    if tests:
        picture.draw_errors(panels[1], tests.x, tests.y, layout.crs, tests.predicted - tests.observed)
        panels[1].set_title("The errors of left-out samples")
    page.plot(figure, "The map with its samples, and where left-out samples were predicted too high or too low")
    if not exhibit.made.is_whole:
        page.paragraph("The samples that are drawn and tested are only a part of the input.")


def _add_errors(page: Page, exhibit: Exhibit, tests: CrossValidation) -> None:
    errors = tests.predicted - tests.observed
    half, most = np.percentile(abs(errors), [50, 95])
    figures = {
        "Root mean square error (RMSE)": root_mean_square(errors),
        "Spread, which is the RMSE of taking the mean everywhere": exhibit.evidence.spread_of(tests.observed),
        "Mean absolute error (MAE)": abs(errors).mean(),
        "Mean error (bias); above zero if the map is too high": errors.mean(),
        "Half of the errors are within": half,
        "95 % of the errors are within": most,
    }
    page.heading("How large are the errors?")
    unit = _tested_band(exhibit).unit_suffix
    page.table(["Of the left-out samples", ""], [(name, rounded(value) + unit) for name, value in figures.items()])
    figure, (agreement, histogram) = new_figure(2)
    plot_agreement(agreement, tests.observed, tests.predicted, x_label="Observed", y_label="Predicted")
    plot_histogram(histogram, errors, x_label="Predicted less observed", y_label="Share of the tests, %")
    page.plot(figure, "Predicted against observed values, and a histogram of the errors")
    page.paragraph(
        "Perfect predictions would lie on the line. Most methods smooth, so they predict the highest values too low "
        "and the lowest too high. The errors include the noise of the samples themselves."
    )


def _add_suspects(page: Page, suspects: list[Suspect] | None, tests: CrossValidation) -> None:
    page.heading("Suspect samples")
    if suspects is None:
        page.paragraph(
            "These left-out samples were predicted worst. Most lie on sharp edges, but a lone one may be a faulty "
            "measurement."
        )
        suspects = _worst_tests(tests)
    elif suspects:
        page.paragraph(
            f"The neighbours miss {counted(len(suspects), 'sample')} by over {SUSPECT:g} times the usual "
            "error, and the worst come first. They are kept in the map, since a hot spot or a wall is no mistake. "
            "Check them against your records."
        )
    else:
        page.paragraph(f"No sample misses what its neighbours predict by over {SUSPECT:g} times the usual error.")
        return
    listed = suspects[:LISTED_SAMPLES]
    rows = [(f"{x:.9g}", f"{y:.9g}", value, rounded(expected, 4)) for x, y, value, expected in listed]
    page.table(["X", "Y", "Observed", "Predicted"], rows)


def _worst_tests(tests: CrossValidation) -> list[Suspect]:
    """Return the samples with the largest errors, each once, the worst first."""
    worst_first = np.argsort(-abs(tests.predicted - tests.observed), kind="stable")
    _, first_places = np.unique(tests.samples[worst_first], return_index=True)
    chosen = worst_first[np.sort(first_places)[:LISTED_SAMPLES]]
    columns = np.column_stack([tests.x, tests.y, tests.observed, tests.predicted])
    return [Suspect(*map(float, row)) for row in columns[chosen]]


def _add_method_of_test(page: Page, exhibit: Exhibit, tests: CrossValidation) -> None:
    layout = exhibit.made.layout
    if exhibit.scheme != Scheme.LIKE_CELLS:
        description = SCHEMES[exhibit.scheme]
    elif layout.kind != Kind.POINTS:
        description = LIKE_CELLS_ON_LINES
    else:
        description = LIKE_CELLS_ON_CONTOURS if getattr(layout, "contours", None) else LIKE_CELLS_ON_POINTS
    sentences = [f"There were {tests.x.size:,} tests, of {np.unique(tests.samples).size:,} samples.", description]
    page.heading("How the map was tested")
    page.paragraph(" ".join([*sentences, *limits_of_test(exhibit.made.fitted)]))
