"""Shows each fitted model beside the experimental variogram and covariance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...base.feedback import Feedback
from ...methods.kriging.covariance.experimental import LagClasses, Lags
from ...methods.kriging.covariance.models import Covariance, Model
from ...methods.kriging.fitted import FittedKriging
from ...methods.kriging.variography import lags_of
from .details import add_summary
from .page import Page, new_figure, rounded

MOST_MODELS = 3  # on one page


def variogram_page(fitted: FittedKriging, band_names: Sequence[str], lags: list[Lags]) -> Page:
    """Report a variogram that made no map. `lags` is the experimental variogram of the first model."""
    page = Page("Variogram and covariance")
    add_summary(page, fitted.summary)
    add_variograms(page, fitted, band_names, lags)
    return page


def add_variograms(
    page: Page, fitted: FittedKriging, band_names: Sequence[str], first_lags: list[Lags] | None = None
) -> None:
    """Add the first few models, each with its plot and the other models that were tried.

    `first_lags` is the experimental variogram of the first model, if it has been measured already.
    """
    for place, number in enumerate(sorted(set(fitted.leaders))[:MOST_MODELS]):
        name = f"factor {number + 1}" if fitted.mixing is not None else band_names[number] or f"band {number + 1}"
        page.heading(f"The variogram of {name}")
        _describe_field(page, fitted, number, first_lags if place == 0 else None)


def _describe_field(page: Page, fitted: FittedKriging, number: int, directions: list[Lags] | None) -> None:
    """Add the model of one band or factor. Its experimental variogram is measured unless `directions` holds it."""
    field = fitted.fields[number]
    model = field.covariance
    _, residuals = fitted.residuals(number)
    subject = "natural logarithms" if fitted.logarithmic else "values"
    detrended = ", less their drift or trend" if len(fitted.drift) else ""
    page.paragraph(f"The {subject} at {residuals.size:,} positions{detrended}. Model: {model}.")
    if field.nested_model:
        page.paragraph(f"The map also draws on a nested model, which is not plotted: {field.nested_model}.")
    if residuals.size > 1:
        directions = directions or lags_of(fitted, number, LagClasses(), Feedback())
        _plot(page, directions, model, float(residuals.var()))
    if len(field.trials) > 1:
        page.paragraph(
            "Models are fitted to the samples by restricted maximum likelihood, not to the dots, and the lowest "
            "BIC wins. That favours short distances, which decide the map. Differences below 2 mean little."
        )
        best_bic = field.trials[0].bic
        rows = [(str(trial.covariance), round(trial.bic - best_bic, 1)) for trial in field.trials]
        page.table(["Model tried", "BIC above the best"], rows, marked=0)


def _plot(page: Page, directions: list[Lags], model: Covariance, variance: float) -> None:
    """Plot semivariance and covariance by distance, for samples of this `variance`.

    The first of `directions` is that of all directions together.
    """
    has_covariance = model.model != Model.LINEAR
    figure, panels = new_figure(2 if has_covariance else 1)
    all_directions = directions[0]
    distances = np.linspace(0, all_directions.distance.max() * 1.03, 200)
    most_pairs = all_directions.pairs.max()
    for number, lags in enumerate(directions):
        colour = "black" if number == 0 else f"C{number - 1}"
        sizes = 10 + 50 * np.sqrt(lags.pairs / most_pairs)
        label = "All directions" if lags.azimuth is None else f"Azimuth {lags.azimuth:.0f}°"
        curve = model.semivariance(distances, lags.azimuth)
        measured = (lags.semivariance, lags.covariance)
        for axes, dots, line in zip(panels, measured, (curve, model.sill - curve)):
            axes.scatter(lags.distance, dots, s=sizes, c=colour, label=label)
            if number == 0 or model.ratio > 1:  # an isotropic model has one curve for every direction
                axes.plot(distances, line, color=colour)
    panels[0].set(xlabel="Distance", ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
    panels[0].legend()
    caption = "Dots are measured, and larger for more pairs. Lines are the model."
    if has_covariance:
        panels[1].set(xlabel="Distance", ylabel="Covariance", xlim=(0, None))
        panels[1].axhline(0, color="grey", linewidth=0.5)
        caption += (
            f" Measured covariances start from the samples' variance, {rounded(variance)}, and the model's from its "
            f"sill, {rounded(model.sill)}. The sill is the larger where a survey is too small to show the whole field."
        )
    else:
        caption += " The linear model has no sill, and so no covariance."
    page.plot(figure, "Experimental semivariance and covariance by distance, with the model as lines")
    page.paragraph(caption)
