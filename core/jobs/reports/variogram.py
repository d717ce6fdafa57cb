"""Shows each fitted model beside the experimental variogram and covariance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...base.feedback import Feedback
from ...methods.kriging.covariance.experimental import LagClasses, Lags
from ...methods.kriging.covariance.models import Covariance
from ...methods.kriging.fitted import FittedKriging
from .page import Page, new_figure

MOST_FIELDS = 3


def variogram_page(predictor: FittedKriging, names: Sequence[str], first_lags: list[Lags] | None = None) -> Page:
    page = Page("Variogram and covariance")
    page.table(["Output", "Value"], ((name, value) for name, value in predictor.summary.items() if value is not None))
    for place, number in enumerate(sorted(set(predictor.leaders))[:MOST_FIELDS]):
        own, (sites, residuals) = predictor.fields[number], predictor.residuals(number)
        name = names[number] or f"Band {number + 1}"
        page.heading(f"Factor {number + 1}" if predictor.mixing is not None else name)
        subject = "natural logarithms" if predictor.logarithmic else "values"
        less = ", less their drift or trend" if len(predictor.drift) else ""
        page.paragraph(f"The {subject} at {residuals.size:,} positions{less}. Model: {own.covariance}.")
        if residuals.size > 1:
            given = first_lags if place == 0 else None
            measured = given or LagClasses().measure(sites, residuals, own.covariance, Feedback())
            _plot(page, measured, own.covariance, own.covariance.sill if predictor.simple else float(residuals.var()))
        if len(own.trials) > 1:
            page.paragraph(
                "Models are fitted to the samples by restricted maximum likelihood, not to the dots, and the lowest "
                "BIC wins. That favours short distances, which decide the map. Differences below 2 mean little."
            )
            best = own.trials[0].bic
            rows = ((str(trial.covariance), round(trial.bic - best, 1)) for trial in own.trials)
            page.table(["Model tried", "BIC above the best"], rows)
    return page


def _plot(page: Page, measured: list[Lags], model: Covariance, variance: float) -> None:
    """Covariances about the samples' own mean fall from their `variance`, not from the sill."""
    figure, (rising, falling) = new_figure(2)
    distances, most = np.linspace(0, measured[0].distance.max() * 1.03, 200), measured[0].pairs.max()
    for number, lags in enumerate(measured):
        colour, sizes = f"C{number - 1}" if number else "black", 10 + 50 * np.sqrt(lags.pairs / most)
        label = "All directions" if lags.azimuth is None else f"Azimuth {lags.azimuth:.0f}°"
        curve = model.semivariance(distances, lags.azimuth)
        rising.scatter(lags.distance, lags.semivariance, sizes, colour, label=label)
        falling.scatter(lags.distance, lags.covariance, sizes, colour)
        if model.ratio > 1 or not number:
            rising.plot(distances, curve, color=colour)
            falling.plot(distances, variance - curve, color=colour)
    rising.set(xlabel="Distance", ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
    falling.set(xlabel="Distance", ylabel="Covariance", xlim=(0, None))
    falling.axhline(0, color="grey", linewidth=0.5)
    rising.legend()
    page.plot(figure, "Experimental semivariance and covariance by distance, with the model as lines")
    page.paragraph("Dots are measured, and larger for more pairs. Lines are the model.")
