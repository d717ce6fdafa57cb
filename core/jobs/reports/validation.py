"""Reports on the automatic choice, on tuning, and on a comparison with a reference."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.arrays import Floats, spread_picks
from ...methods.selection.choosing import Choice
from ...methods.selection.tuning import Tuning
from .page import Page, new_figure

DOTS = 6000


def choice_page(choice: Choice) -> Page:
    page = Page("Automatic choice of method")
    page.paragraph(choice.reason)
    page.heading("To repeat it")
    page.paragraph("Run {ALGORITHM} on the same input and grid.".format(**choice.summary))
    if choice.winner.parameters:
        page.table(["Parameter", "Value"], choice.winner.parameters.items())
    if not (entry := choice.entry):
        return page
    page.heading("Ranking")
    rows = []
    for candidate, algorithm, validated, (rmse, mae, bias, relative, _) in choice.ranking:
        settings = (
            "fitted"
            if "SILL" in candidate.parameters
            else " ".join(map("{0[0]}={0[1]}".format, candidate.parameters.items()))
        )
        numbers = (float(f"{value:.4g}") for value in (rmse, mae, bias, 100 * relative))
        rows.append([algorithm, settings, *numbers, round(validated.seconds, 2)])
    page.table(["Algorithm", "Best settings", "RMSE", "MAE", "Bias", "Relative error, %", "Time to validate, s"], rows)
    page.paragraph(
        f"Scores are of {entry.scores.count:,} predictions of left-out samples. They include the samples' own noise, "
        "and are somewhat above the errors of the map, which uses every sample."
    )
    page.heading(f"Left-out samples, as predicted by {entry.algorithm}")
    known = np.flatnonzero(np.isfinite(entry.validated.predicted))
    x, y, observed, predicted = (part[known[spread_picks(known.size, DOTS)]] for part in entry.validated[:4])
    figure, (against, on_map) = new_figure(2)
    _scatter(against, observed, predicted, "Observed", "Predicted")
    limit = float(np.percentile(abs(predicted - observed), 98)) or 1.0
    dots = on_map.scatter(x, y, _size(x), predicted - observed, cmap="coolwarm", vmin=-limit, vmax=limit)
    on_map.set_aspect("equal", "datalim")
    on_map.locator_params(nbins=5)
    figure.colorbar(dots, label="Predicted less observed")
    page.plot(figure, "Predicted against observed values, and the residuals on a map")
    return page


def tuning_page(tuning: Tuning) -> Page:
    page = Page("Tuning of the swath's metric")
    verdict = "The optimum is clearly better than the defaults, and is passed on."
    page.paragraph(verdict if tuning.improved else "The optimum is not clearly better, so the defaults are kept.")
    rows = ([name.upper(), width, *tuning.brackets[name]] for name, width in tuning.optimum.items())
    page.table(["Parameter", "Optimum", "Within 1 % from", "to"], rows)
    page.heading("Relative error of left-out samples, %")
    scores = ([label, *(round(100 * error, 3) for error in errors)] for label, errors in tuning.errors.items())
    page.table(["Widths", "All", "Most structured tenth", "Least structured tenth"], scores)
    page.paragraph(f"The isotropic baseline is at its own best SIGMA_SURFACE, {tuning.isotropic_sigma:.4g}.")
    figure, panels = new_figure(len(tuning.profiles))
    for axes, (name, (widths, costs)) in zip(panels, tuning.profiles.items()):
        axes.plot(widths, 100 * costs, "o-")
        axes.axhline(101 * costs[len(costs) // 2], color="grey", linestyle=":")
        axes.set(xlabel=name.upper())
    panels[0].set(ylabel="Error on the most structured tenth, %")
    page.plot(figure, "The error along each parameter, through the optimum")
    page.paragraph("The dotted line is 1 % above the optimum.")
    return page


def comparison_page(summary: Mapping[str, float | None], pairs: Floats) -> Page:
    page, errors = Page("Surface less reference"), pairs[0] - pairs[1]
    page.table(["Output", "Value"], summary.items())
    figure, (histogram, against) = new_figure(2)
    low, high = np.percentile(errors, [0.5, 99.5])
    histogram.hist(
        errors.clip(low, high), min(int(errors.size**0.5) + 1, 80), weights=np.full(errors.size, 100 / errors.size)
    )
    histogram.set(xlabel="Surface less reference", ylabel="Share of places, %")
    surface, reference = pairs[:, spread_picks(errors.size, DOTS)]
    _scatter(against, reference, surface, "Reference", "Surface")
    page.plot(figure, "A histogram of the errors, and the surface against the reference")
    page.paragraph("The outer bars also hold the lowest and highest 0.5 %. Large inputs are plotted from a sample.")
    return page


def _size(values: Floats) -> float:
    return float(np.clip(6000 / values.size, 3, 25))


def _scatter(axes: Any, x: Floats, y: Floats, across: str, up: str) -> None:
    axes.scatter(x, y, _size(x), alpha=0.5, linewidths=0)
    axes.plot([x.min(), x.max()], [x.min(), x.max()], color="black", linewidth=0.7)
    axes.set(xlabel=across, ylabel=up)
