"""The experimental variogram and covariance (Zinger 2004, section 3.5; Kraus and Mikhail 1972, eq. 17)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Integers, Mask
from ....base.dependencies import require
from ....base.errors import GridwrightError, check_range
from ....base.feedback import Feedback
from ....geometry.charts import Sites
from .models import Covariance, Model

MAX_PAIRS = 3_000_000  # beyond about this many, those of a random subset of the points stand for all
WIDEST_TOLERANCE = 22.5  # degrees, by default
MAX_GROWTH = 8  # of that subset, from one attempt to the next


class Lags(NamedTuple):
    """The classes of distance that hold any pairs, in one direction; `azimuth` is None for all directions."""

    azimuth: float | None
    distance: Floats  # the mean over the class's pairs, on the ground
    pairs: Integers  # how many there are
    semivariance: Floats  # (classes,), like all arrays here; in the squared unit of the values
    covariance: Floats  # about the mean of the samples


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

    def measure(
        self,
        sites: Sites,
        residuals: Floats,
        model: Covariance,
        feedback: Feedback,
        are_paired: Callable[[Integers, Integers], Mask] | None = None,
    ) -> list[Lags]:
        """Return the classes of all directions together, and then those of each direction.

        `residuals` holds one value for each of the `sites`. The `model` only supplies defaults. `are_paired`
        flags the pairs that count, given the indices of their first and second sites.
        """
        positions = sites.matrix()
        if len(positions) < 2:
            raise GridwrightError("A variogram needs points at two positions or more. Check the selection and filter.")
        first, second, longest = self._choose_pairs(positions, model, feedback)
        if are_paired:
            counts = are_paired(first, second)
            first, second = first[counts], second[counts]
            feedback.info(f"FAULTS separate {counts.size - first.size:,} of these pairs, which do not count.")
            if not first.size:
                raise GridwrightError(
                    "FAULTS separate all pairs of points. Give fewer faults, or ask for no variogram."
                )

        offsets = (positions[second] - positions[first]).T
        distances = np.sqrt((offsets**2).sum(axis=0))
        classes = np.clip(np.ceil(distances * (self.count / longest)) - 1, 0, self.count - 1).astype(np.intp)
        centred = residuals - residuals.mean()
        half_squares = (centred[first] - centred[second]) ** 2 / 2
        products = centred[first] * centred[second]

        def average(azimuth: float | None, chosen: Integers | slice) -> Lags:
            pair_counts = np.bincount(classes[chosen], minlength=self.count)
            is_filled = pair_counts > 0

            def class_means(values: Floats) -> Floats:
                sums = np.bincount(classes[chosen], weights=values[chosen], minlength=self.count)
                return sums[is_filled] / pair_counts[is_filled]

            return Lags(
                azimuth=azimuth,
                distance=class_means(distances),
                pairs=pair_counts[is_filled],
                semivariance=class_means(half_squares),
                covariance=class_means(products),
            )

        measured = [average(None, slice(None))]
        directions = self.directions or (2 if model.ratio > 1 else 1)
        if directions > 1:
            bearings = np.degrees(np.arctan2(offsets[0], offsets[1]))
            tolerance = self.tolerance or min(90 / directions, WIDEST_TOLERANCE)
            for direction in range(directions):
                azimuth = round((model.azimuth + 180 * direction / directions) % 180, 6)
                is_aligned = abs((bearings - azimuth + 90) % 180 - 90) <= tolerance
                measured.append(average(azimuth, np.flatnonzero(is_aligned)))
        return measured

    def _choose_pairs(
        self, positions: Floats, model: Covariance, feedback: Feedback
    ) -> tuple[Integers, Integers, float]:
        """Return each pair's first and second point, and the distance at which the classes end."""
        extent = float(np.linalg.norm(np.ptp(positions, axis=0)))
        default_longest = extent / 3 if model.model == Model.LINEAR else min(extent / 3, 2 * model.range)
        longest = self.longest or default_longest
        first, second, points_used = _pairs_within(positions, longest)
        if not self.longest and first.size < self.count:
            longest = extent * (1 + 1e-9)  # so that rounding does not lose the farthest pair
            first, second, points_used = _pairs_within(positions, longest)
        if not first.size:
            raise GridwrightError(f"No two points lie within MAX_LAG {longest:g}. They span {extent:g}; give more.")
        source = "all points" if points_used == len(positions) else f"{points_used:,} points drawn at random"
        feedback.info(f"{first.size:,} pairs up to {longest:g} apart, of {source}, in {self.count} classes.")
        return first, second, longest


def _pairs_within(positions: Floats, longest: float) -> tuple[Integers, Integers, int]:
    """Return the first and second points of pairs up to `longest` apart, and how many points were searched.

    Those are drawn at random, as many as `MAX_PAIRS` allows, so that each pair is equally likely.
    """
    total = len(positions)
    order = np.random.default_rng(0).permutation(total)
    count = min(total, int((2 * MAX_PAIRS) ** 0.5))
    while True:
        tree = require("scipy.spatial").cKDTree(positions[order[:count]], balanced_tree=False)
        pairs = tree.query_pairs(longest, output_type="ndarray")
        if count == total or 2 * len(pairs) > MAX_PAIRS:
            return order[pairs[:, 0]], order[pairs[:, 1]], count
        growth = min((MAX_PAIRS / (len(pairs) + 1)) ** 0.5, MAX_GROWTH)  # pairs grow as the square of the points
        count = min(total, int(count * growth))
