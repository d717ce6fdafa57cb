"""Recognises values that cannot be negative, such as rain or a concentration, which kriging could overshoot."""

from __future__ import annotations

import numpy as np

from ...samples.layout import Kind, Layout

SKEWED = 0.5  # the skewness above which values are taken to crowd against zero


def holds_amounts(layout: Layout, has_trend: bool) -> bool:
    """Tell whether points hold one quantity, whose estimates are to stay at or above zero like its samples.

    A trend may rightly lead below zero, as frost does on a summit above all stations. So with one, the values must
    also crowd against zero.
    """
    if layout.kind != Kind.POINTS or len(layout.bands) != 1:
        return False
    (band,) = layout.bands
    lowest, _ = band.value_range()
    if lowest <= 0 or not has_trend:
        return lowest >= 0
    deviations = band.typical_values() - band.typical_values().mean()
    return bool(np.mean(deviations**3) > SKEWED * deviations.std() ** 3)
