"""Shows the numbers that a method has fitted, under names that need no manual."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ...methods.energy.potentials import Potential
from ...methods.kriging.covariance.models import Model
from .page import Page

# By the names of the algorithms' outputs.
LABELS = {
    "MODEL": "Variogram model",
    "RANGE": "Practical range",
    "SILL": "Total sill",
    "NUGGET": "Nugget (noise variance)",
    "AZIMUTH": "Direction of the longest range, in degrees from north",
    "RATIO": "Longest range over the shortest",
    "SMOOTHNESS": "Matérn smoothness",
    "COVERAGE": "Share of left-out samples within their 95 % interval",
    "COVARIANCE": "Covariance function",
    "V": "Variance about the trend",
    "C0": "Variance of the signal",
    "K": "Decay of the covariance",
    "VR_PRIOR": "Noise variance, as fitted",
    "VR_POSTERIOR": "Noise variance, as filtered out",
    "TENSION": "Tension",
    "SMOOTHING": "Smoothing",
    "REGULARISER": "Penalty for roughness",
    "ALPHA": "Strength of the smoothing",
    "BETA": "Shape of the penalty for roughness",
    "DATA_BETA": "Shape of the penalty for missing the samples",
    "RADIUS": "Search radius",
    "OFFSET": "Added to each sample's distance",
    "COST": "Cost of the surface",
    "CONVERGED": "The solver converged",
    "FOOTPRINT_ALONG": "Footprint along",
    "FOOTPRINT_ACROSS": "Footprint across",
    "NOISE_VARIANCE": "Noise variance",
    "RMSE": "Root mean square error",
    "MAE": "Mean absolute error",
    "BIAS": "Mean error (bias)",
    "CORRELATION": "Correlation",
    "COUNT": "Places compared",
}
COVARIANCE_FUNCTIONS = ("automatic", "Gaussian", "exponential")  # the choices of COVARIANCE in least squares
# For the outputs that are choices: what their numbers stand for.
WORDS: dict[str, Callable[[int], str]] = {
    "MODEL": lambda number: Model(number).label,
    "COVARIANCE": COVARIANCE_FUNCTIONS.__getitem__,
    "REGULARISER": lambda number: Potential(number).label,
    "CONVERGED": lambda number: "yes" if number else "no",
}


def add_summary(page: Page, summary: Mapping[str, Any]) -> None:
    """Add a table of an algorithm's outputs, each with its label, its value and its name in scripts."""
    rows = []
    for name, value in summary.items():
        if value is None:
            continue
        stem, _, component = name.rpartition("_") if name[-1].isdigit() and "_" in name else (name, "", "")
        label = LABELS.get(stem, stem) + (f", component {component}" if component else "")
        rows.append((label, WORDS[stem](int(value)) if stem in WORDS else value, name))
    if rows:
        page.table(["", "Value", "In scripts"], rows)
