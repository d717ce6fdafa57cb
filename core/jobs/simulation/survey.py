"""Noisy measurements of a smooth field, at random places."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...base.arrays import Floats


class FieldSurvey(NamedTuple):
    """Samples of a field, with their noise apart so that the caller can scale it."""

    x: Floats
    y: Floats
    clean: Floats  # the field at x and y
    noise: Floats  # of unit variance
    truth: Floats  # north up, on cells of 1 from the origin; of about unit variance


def simulate_survey(count: int, widths: tuple[float, float], side: int = 512, seed: int = 1) -> FieldSurvey:
    """Sample a random field of `side` by `side` cells at `count` places.

    The field has fine and broad features. `widths` holds the sigmas of the Gaussians that smooth them, in cells.
    """
    generator = np.random.default_rng(seed)
    fine_width, broad_width = widths
    fine = ndimage.gaussian_filter(generator.normal(size=(side, side)), fine_width)
    broad = ndimage.gaussian_filter(generator.normal(size=(side, side)), broad_width)
    truth = 0.45 * fine / fine.std() + 0.8 * broad / broad.std()
    x, y = generator.uniform(0, side, (2, count))
    rows, columns = side - 0.5 - y, x - 0.5
    clean = ndimage.map_coordinates(truth, [rows, columns], mode="nearest")
    return FieldSurvey(x=x, y=y, clean=clean, noise=generator.normal(size=count), truth=truth)
