"""Reports on the automatic choice, on tuning, and on a comparison with a reference."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.arrays import Floats, stratified_indices
from ...methods.selection.choosing import Choice, Entry
from ...methods.selection.cross_validation import CrossValidation
from ...methods.selection.tuning import Tuning
from .page import Page, new_figure

MOST_DOTS = 6000  # in one plot
MOST_BARS = 80  # in a histogram


def choice_page(choice: Choice) -> Page:
    """Report why a method was chosen, how to repeat it, and how each algorithm did if any was validated."""
    page = Page("Automatic choice of method")
    page.paragraph(choice.reason)
    page.heading("To repeat it")
    page.paragraph(f"Run {choice.summary['ALGORITHM']} on the same input and grid.")
    if choice.winner.parameters:
        page.table(["Parameter", "Value"], choice.winner.parameters.items())
    winner = choice.entry
    if winner is None:
        return page
    page.heading("Ranking")
    header = ["Algorithm", "Best settings", "RMSE", "MAE", "Bias", "Relative error, %", "Time to validate, s"]
    page.table(header, [_ranking_row(entry) for entry in choice.ranking])
    page.paragraph(
        f"Scores are of {winner.scores.count:,} predictions of left-out samples. They include the samples' own noise, "
        "and are somewhat above the errors of the map, which uses every sample."
    )
    if choice.dropped:
        page.paragraph("These could no longer be expected to win, and were not tested to the end.")
        rows = [(own.algorithm, round(own.ratio, 3), own.tests) for own in choice.dropped]
        page.table(["Algorithm", "Error over the winner's", "Tests"], rows)
    page.heading(f"Left-out samples, as predicted by {winner.algorithm}")
    _plot_residuals(page, winner.validated)
    return page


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
    page.table(["Output", "Value"], summary.items())
    figure, (histogram, scatter_plot) = new_figure(2)
    low, high = np.percentile(errors, [0.5, 99.5])
    bars = min(int(errors.size**0.5) + 1, MOST_BARS)
    histogram.hist(errors.clip(low, high), bins=bars, weights=np.full(errors.size, 100 / errors.size))
    histogram.set(xlabel="Surface less reference", ylabel="Share of places, %")
    shown = stratified_indices(errors.size, MOST_DOTS)
    _plot_agreement(scatter_plot, reference[shown], surface[shown], x_label="Reference", y_label="Surface")
    page.plot(figure, "A histogram of the errors, and the surface against the reference")
    page.paragraph("The outer bars also hold the lowest and highest 0.5 %. Large inputs are plotted from a sample.")
    return page


def _ranking_row(entry: Entry) -> list[object]:
    parameters = entry.candidate.parameters
    has_variogram = "SILL" in parameters
    settings = "fitted" if has_variogram else " ".join(f"{name}={value}" for name, value in parameters.items())
    scores = entry.scores
    rounded = [float(f"{score:.4g}") for score in (scores.rmse, scores.mae, scores.bias, 100 * scores.relative)]
    return [entry.algorithm, settings, *rounded, round(entry.validated.seconds, 2)]


def _plot_residuals(page: Page, validated: CrossValidation) -> None:
    """Plot the predicted against the observed values, and their differences on a map."""
    with_prediction = np.flatnonzero(np.isfinite(validated.predicted))
    shown = with_prediction[stratified_indices(with_prediction.size, MOST_DOTS)]
    x, y = validated.x[shown], validated.y[shown]
    observed = validated.observed[shown]
    predicted = validated.predicted[shown]
    residuals = predicted - observed

    figure, (scatter_plot, residual_map) = new_figure(2)
    _plot_agreement(scatter_plot, observed, predicted, x_label="Observed", y_label="Predicted")
    limit = float(np.percentile(abs(residuals), 98)) or 1.0  # so that a few outliers do not pale all other dots
    dots = residual_map.scatter(x, y, s=_dot_size(x.size), c=residuals, cmap="coolwarm", vmin=-limit, vmax=limit)
    residual_map.set_aspect("equal", "datalim")
    residual_map.locator_params(nbins=5)
    figure.colorbar(dots, label="Predicted less observed")
    page.plot(figure, "Predicted against observed values, and the residuals on a map")


def _plot_agreement(axes: Any, x: Floats, y: Floats, x_label: str, y_label: str) -> None:
    """Plot y against x, with the line on which the two are equal."""
    axes.scatter(x, y, s=_dot_size(x.size), alpha=0.5, linewidths=0)
    axes.plot([x.min(), x.max()], [x.min(), x.max()], color="black", linewidth=0.7)
    axes.set(xlabel=x_label, ylabel=y_label)


def _dot_size(count: int) -> float:
    """Return the area of each of `count` dots, in square points. The more there are, the smaller they get."""
    return float(np.clip(6000 / count, 3, 25))
