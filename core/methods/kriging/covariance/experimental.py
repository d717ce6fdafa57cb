"""The experimental variogram and covariance (Zinger 2004, section 3.5; Kraus and Mikhail 1972, eq. 17)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Integers
from ....base.dependencies import require
from ....base.errors import GridwrightError, check_range
from ....base.feedback import Feedback
from ....geometry.charts import Sites
from .models import Covariance, Model

PAIRS = 3_000_000  # beyond about this many, those of a random subset of the points stand for all


class Lags(NamedTuple):
    """The classes of distance that hold any pairs, in one direction; `azimuth` is None for all directions."""

    azimuth: float | None
    distance: Floats  # the mean of the pairs'
    pairs: Integers
    semivariance: Floats
    covariance: Floats


@dataclass(frozen=True)
class LagClasses:
    """`count` equal classes up to `longest`, in all directions together and in `directions` separate ones.

    Those start at the fitted or given azimuth, and take the pairs within `tolerance` degrees. By
    default there are two if the model is anisotropic, and they share out all pairs, up to 22.5
    degrees. `longest` defaults to twice the range, and at most a third of the points' extent.
    """

    count: int = 15
    longest: float | None = None
    directions: int | None = None
    tolerance: float | None = None

    def __post_init__(self) -> None:
        check_range("LAGS", self.count, 1, 1000)
        check_range("MAX_LAG", self.longest, 0, open_below=True)
        check_range("DIRECTIONS", self.directions, 1, 18)
        check_range("TOLERANCE", self.tolerance, 0, 90, open_below=True)

    def measure(self, sites: Sites, residuals: Floats, model: Covariance, feedback: Feedback) -> list[Lags]:
        places = sites.matrix()
        if len(places) < 2:
            raise GridwrightError("A variogram needs points at two positions or more. Check the selection and filter.")
        extent = float(np.linalg.norm(np.ptp(places, axis=0)))
        longest = self.longest or (min(extent / 3, 2 * model.range) if model.model != Model.LINEAR else extent / 3)
        first, second, used = _pairs(places, longest)
        if not self.longest and first.size < self.count:
            longest = extent * (1 + 1e-9)
            first, second, used = _pairs(places, longest)
        if not first.size:
            raise GridwrightError(f"No two points lie within MAX_LAG {longest:g}. They span {extent:g}; give more.")
        source = "all points" if used == len(places) else f"{used:,} points drawn at random"
        feedback.info(f"{first.size:,} pairs up to {longest:g} apart, of {source}, in {self.count} classes.")

        offsets, centred = (places[second] - places[first]).T, residuals - residuals.mean()
        distances = np.sqrt((offsets**2).sum(axis=0))
        classes = np.clip(np.ceil(distances * (self.count / longest)) - 1, 0, self.count - 1).astype(np.intp)
        columns = distances, (centred[first] - centred[second]) ** 2 / 2, centred[first] * centred[second]

        def lags(azimuth: float | None, chosen: Integers | slice) -> Lags:
            pairs = np.bincount(classes[chosen], minlength=self.count)
            sums = (np.bincount(classes[chosen], column[chosen], self.count) for column in columns)
            distance, semivariance, covariance = (total[pairs > 0] / pairs[pairs > 0] for total in sums)
            return Lags(azimuth, distance, pairs[pairs > 0], semivariance, covariance)

        found, directions = [lags(None, slice(None))], self.directions or (2 if model.ratio > 1 else 1)
        if directions > 1:
            bearings, tolerance = np.degrees(np.arctan2(*offsets[:2])), self.tolerance or min(90 / directions, 22.5)
            for azimuth in (round((model.azimuth + 180 * turn / directions) % 180, 6) for turn in range(directions)):
                found.append(lags(azimuth, np.flatnonzero(abs((bearings - azimuth + 90) % 180 - 90) <= tolerance)))
        return found


def _pairs(places: Floats, longest: float) -> tuple[Integers, Integers, int]:
    """Return the pairs within reach among as many random points as the budget allows. Each pair is equally likely."""
    order, count = np.random.default_rng(0).permutation(len(places)), min(len(places), int((2 * PAIRS) ** 0.5))
    while True:
        tree = require("scipy.spatial").cKDTree(places[order[:count]], balanced_tree=False)
        pairs = tree.query_pairs(longest, output_type="ndarray")
        if count == len(places) or 2 * len(pairs) > PAIRS:
            return order[pairs[:, 0]], order[pairs[:, 1]], count
        count = min(len(places), int(count * min((PAIRS / (len(pairs) + 1)) ** 0.5, 8)))
