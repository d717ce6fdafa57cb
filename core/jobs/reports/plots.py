"""The plots that several reports share. Each draws into matplotlib axes."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...base.arrays import Floats, stratified_indices

MOST_DOTS = 6000  # in one plot
MOST_BARS = 60  # in a histogram
OUTER_PERCENT = 0.5  # of the errors on either side, which a histogram gathers in its outer bars


def plot_agreement(axes: Any, x: Floats, y: Floats, x_label: str, y_label: str) -> None:
    """Plot y against x, or a sample of them, with the line on which the two are equal."""
    shown = stratified_indices(x.size, MOST_DOTS)
    axes.scatter(x[shown], y[shown], s=dot_size(shown.size), alpha=0.5, linewidths=0)
    axes.plot([x.min(), x.max()], [x.min(), x.max()], color="black", linewidth=0.7)
    axes.set(xlabel=x_label, ylabel=y_label)


def plot_histogram(axes: Any, errors: Floats, x_label: str, y_label: str) -> None:
    """Plot the share of the errors in each class of size, in per cent."""
    low, high = np.percentile(errors, [OUTER_PERCENT, 100 - OUTER_PERCENT])
    bars = min(int(errors.size**0.5) + 1, MOST_BARS)
    axes.hist(errors.clip(low, high), bins=bars, weights=np.full(errors.size, 100 / errors.size))
    axes.axvline(0, color="black", linewidth=0.7)
    axes.set(xlabel=x_label, ylabel=y_label)


def dot_size(count: int) -> float:
    """Return the area of each of `count` dots, in square points. The more there are, the smaller they get."""
    return float(np.clip(6000 / count, 3, 25))
