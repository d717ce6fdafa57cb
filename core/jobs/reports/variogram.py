"""Shows each fitted model beside the experimental variogram and covariance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...base.feedback import Feedback
from ...methods.kriging.covariance.experimental import LagClasses, Lags
from ...methods.kriging.covariance.models import Covariance
from ...methods.kriging.fitted import FittedKriging
from ...methods.kriging.variography import lags_of
from .page import Page, new_figure

MOST_MODELS = 3  # on one page


def variogram_page(fitted: FittedKriging, band_names: Sequence[str], first_lags: list[Lags] | None = None) -> Page:
    """Report the fitted outputs and the first few models, each with its plot and the other models that were tried.

    `first_lags` is the experimental variogram of the first model, if it has been measured already.
    """
    page = Page("Variogram and covariance")
    page.table(["Output", "Value"], [(name, value) for name, value in fitted.summary.items() if value is not None])
    for place, number in enumerate(sorted(set(fitted.leaders))[:MOST_MODELS]):
        if fitted.mixing is not None:
            page.heading(f"Factor {number + 1}")
        else:
            page.heading(band_names[number] or f"Band {number + 1}")
        _describe_field(page, fitted, number, first_lags if place == 0 else None)
    return page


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
        # Covariances about the samples' own mean fall from their variance, not from the sill.
        variance = model.sill if fitted.simple else float(residuals.var())
        _plot(page, directions, model, variance)
    if len(field.trials) > 1:
        page.paragraph(
            "Models are fitted to the samples by restricted maximum likelihood, not to the dots, and the lowest "
            "BIC wins. That favours short distances, which decide the map. Differences below 2 mean little."
        )
        best_bic = field.trials[0].bic
        rows = [(str(trial.covariance), round(trial.bic - best_bic, 1)) for trial in field.trials]
        page.table(["Model tried", "BIC above the best"], rows)


def _plot(page: Page, directions: list[Lags], model: Covariance, variance: float) -> None:
    """Plot semivariance and covariance by distance. The first of `directions` is that of all directions together."""
    figure, (variogram_axes, covariance_axes) = new_figure(2)
    all_directions = directions[0]
    distances = np.linspace(0, all_directions.distance.max() * 1.03, 200)
    most_pairs = all_directions.pairs.max()
    for number, lags in enumerate(directions):
        colour = "black" if number == 0 else f"C{number - 1}"
        sizes = 10 + 50 * np.sqrt(lags.pairs / most_pairs)
        label = "All directions" if lags.azimuth is None else f"Azimuth {lags.azimuth:.0f}°"
        variogram_axes.scatter(lags.distance, lags.semivariance, s=sizes, c=colour, label=label)
        covariance_axes.scatter(lags.distance, lags.covariance, s=sizes, c=colour)
        if number == 0 or model.ratio > 1:  # an isotropic model has one curve for every direction
            curve = model.semivariance(distances, lags.azimuth)
            variogram_axes.plot(distances, curve, color=colour)
            covariance_axes.plot(distances, variance - curve, color=colour)
    variogram_axes.set(xlabel="Distance", ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
    covariance_axes.set(xlabel="Distance", ylabel="Covariance", xlim=(0, None))
    covariance_axes.axhline(0, color="grey", linewidth=0.5)
    variogram_axes.legend()
    page.plot(figure, "Experimental semivariance and covariance by distance, with the model as lines")
    page.paragraph("Dots are measured, and larger for more pairs. Lines are the model.")
