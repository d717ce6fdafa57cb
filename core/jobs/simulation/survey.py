"""Noisy measurements of a smooth field, at random places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...base.arrays import Floats


class FieldSurvey(NamedTuple):
    x: Floats
    y: Floats
    clean: Floats
    noise: Floats  # of unit variance
    truth: Floats  # north up, on cells of 1 from the origin; of about unit variance


def simulate_survey(count: int, widths: tuple[float, float], side: int = 512, seed: int = 1) -> FieldSurvey:
    """The field has fine and broad features, of these `widths`."""
    generator = np.random.default_rng(seed)
    fine, broad = (ndimage.gaussian_filter(generator.normal(size=(side, side)), width) for width in widths)
    truth, (x, y) = 0.45 * fine / fine.std() + 0.8 * broad / broad.std(), generator.uniform(0, side, (2, count))
    clean = ndimage.map_coordinates(truth, [side - 0.5 - y, x - 0.5], mode="nearest")
    return FieldSurvey(x, y, clean, generator.normal(size=count), truth)
