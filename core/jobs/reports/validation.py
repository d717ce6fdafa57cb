"""Reports on the automatic choice, on tuning, and on a comparison with a reference."""

from __future__ import annotations

from collections.abc import Mapping

from ...base.arrays import Floats
from ...methods.selection.choosing import Choice, Entry
from ...methods.selection.tuning import Tuning
from .details import add_summary
from .page import Page, new_figure
from .plots import OUTER_PERCENT, plot_agreement, plot_histogram


def add_choice(page: Page, choice: Choice) -> None:
    """Add why a method was chosen, how each algorithm did if any was validated, and how to repeat the map."""
    page.heading("The choice of method")
    page.paragraph(choice.reason)
    winner = choice.entry
    if winner:
        header = ["Method", "Algorithm", "Best settings", "RMSE", "MAE", "Bias", "Relative error, %", "Time to test, s"]
        rows = [_ranking_row(entry, has_won=entry is winner) for entry in choice.ranking]
        page.table(header, rows, marked=[entry is winner for entry in choice.ranking].index(True))
        page.paragraph(
            f"These scores are of the {winner.scores.count:,} tests in which every method gave a value. The verdict "
            "above rests on all of the winner's tests, so its RMSE can differ a little."
        )
    if choice.dropped:
        page.paragraph("These methods could no longer be expected to win, and were not tested to the end.")
        dropped = [(own.label, own.algorithm, round(own.ratio, 3), own.tests) for own in choice.dropped]
        page.table(["Method", "Algorithm", "Error over the winner's", "Tests"], dropped)
    page.paragraph(f"To repeat the map without the search, run {choice.summary['ALGORITHM']} on the same grid.")
    if choice.winner.parameters:
        page.table(["Parameter", "Value"], choice.winner.parameters.items())


def tuning_page(tuning: Tuning) -> Page:
    """Report the best widths, their errors beside those of the defaults, and the error along each width."""
    page = Page("Tuning of the swath's metric")
    if tuning.improved:
        page.paragraph("The optimum is clearly better than the defaults, and is passed on.")
    else:
        page.paragraph("The optimum is not clearly better, so the defaults are kept.")
    width_rows = [[name.upper(), width, *tuning.brackets[name]] for name, width in tuning.optimum.items()]
    page.table(["Parameter", "Optimum", "Within 1 % from", "to"], width_rows)

    page.heading("Relative error of left-out samples, %")
    error_rows = []
    for label, errors in tuning.errors.items():
        percentages = [round(100 * error, 3) for error in errors]
        error_rows.append([label, *percentages])
    page.table(["Widths", "All", "Most structured tenth", "Least structured tenth"], error_rows)
    page.paragraph(f"The isotropic baseline is at its own best SIGMA_SURFACE, {tuning.isotropic_sigma:.4g}.")

    figure, panels = new_figure(len(tuning.profiles))
    for axes, (name, (widths, costs)) in zip(panels, tuning.profiles.items()):
        cost_at_optimum = costs[len(costs) // 2]
        axes.plot(widths, 100 * costs, "o-")
        axes.axhline(101 * cost_at_optimum, color="grey", linestyle=":")
        axes.set(xlabel=name.upper())
    panels[0].set(ylabel="Error on the most structured tenth, %")
    page.plot(figure, "The error along each parameter, through the optimum")
    page.paragraph("The dotted line is 1 % above the optimum.")
    return page


def comparison_page(summary: Mapping[str, float | None], pairs: Floats) -> Page:
    """Report a comparison's outputs, and plot its `pairs`: the surface's and the reference's values, as (2, places)."""
    surface, reference = pairs
    errors = surface - reference
    page = Page("Surface less reference")
    add_summary(page, summary)
    figure, (histogram, agreement) = new_figure(2)
    plot_histogram(histogram, errors, x_label="Surface less reference", y_label="Share of places, %")
    plot_agreement(agreement, reference, surface, x_label="Reference", y_label="Surface")
    page.plot(figure, "A histogram of the errors, and the surface against the reference")
    page.paragraph(
        f"The outer bars also hold the lowest and highest {OUTER_PERCENT} %. Large inputs are plotted from a sample."
    )
    return page


def _ranking_row(entry: Entry, has_won: bool) -> list[object]:
    parameters = entry.candidate.parameters
    settings = " ".join(f"{name}={value}" for name, value in parameters.items())
    scores = entry.scores
    rounded = [float(f"{score:.4g}") for score in (scores.rmse, scores.mae, scores.bias, 100 * scores.relative)]
    label = f"{entry.label} (winner)" if has_won else entry.label
    return [label, entry.algorithm, settings, *rounded, round(entry.validated.seconds, 2)]
