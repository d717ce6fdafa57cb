"""Tests each point against what its neighbours predict for it (Baarda 1968)."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.bands import Band
from ...base.dependencies import require
from ...base.lanes import packets
from ...geometry.charts import Sites
from ...geometry.search import Neighbours, as_packets
from ...gridding.weights import BATCH
from .fitted import FittedKriging
from .local import solve

NEIGHBOURS, SWAYED = 48, 12  # that predict a point; that its gross error could make look wrong


def standardised_errors(
    predictor: FittedKriging, at: Sites, residuals: Floats, is_sample: Mask
) -> tuple[Floats, Integers]:
    """Return (components, points): each point's error over its standard deviation, when predicted from the others.

    `residuals` are the points' values of each field, less the trend. The second result lists
    the samples around each point, the nearest first; that is its own, if it `is_sample`.
    """
    samples, places = predictor.observations.sites, at.matrix()
    count = min(NEIGHBOURS, predictor.observations.count - 1)
    tree, around = require("scipy.spatial").cKDTree(samples.matrix()), []
    bands = [Band(predictor.residuals(number)[1]) for number in range(len(residuals))]
    errors, variances = np.empty((2, *residuals.shape))
    for start in range(0, len(places), BATCH):
        batch = np.arange(start, min(start + BATCH, len(places)))
        near = tree.query(places[batch], count + 1)[1].astype(np.int32)
        others = as_packets(np.where(is_sample[batch, None], near[:, 1:], near[:, :-1]))
        found, targets = Neighbours(others, np.zeros(others.shape)), Sites(*map(packets, at.take(batch)))
        for number, (own, band) in enumerate(zip(predictor.fields, bands)):
            weights = solve(samples, found, targets, own.covariance, simple=True)
            errors[number, batch] = residuals[number, batch] - weights.apply(band, 0.0).reshape(-1)[: batch.size]
            variances[number, batch] = own.covariance.sill * weights.variance.reshape(-1)[: batch.size]
        around.append(near[:, : SWAYED + 1])
    if predictor.mixing is not None:
        errors, variances = predictor.mixing @ errors, predictor.mixing**2 @ variances
    # Where nothing else varies, an error above rounding is as gross as can be.
    rounding = 1e-9 * max(max(abs(own.mean) for own in predictor.fields), float(abs(residuals).max()), 1e-150)
    return errors / np.sqrt(np.maximum(variances, rounding**2)), np.concatenate(around)


def culprits(sizes: Floats, around: Integers, threshold: float) -> list[int]:
    """Return the points over the threshold that are the worst in their neighbourhood."""
    worst = np.zeros(int(around.max()) + 1)
    np.maximum.at(worst, around[:, 0], sizes)
    return [int(point) for point in np.flatnonzero((sizes > threshold) & (sizes >= worst[around].max(axis=1)))]
