"""Finds gross errors by data snooping: tests each point against what its neighbours predict for it (Baarda 1968)."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.bands import Band
from ...base.dependencies import require
from ...geometry.charts import Sites
from ...geometry.search import Neighbours, as_packets
from ...gridding.weights import BATCH
from .covariance.likelihood import in_packets
from .fitted import FittedKriging
from .local import solve

NEIGHBOURS = 48  # that predict a point
AFFECTED = 12  # the nearest samples, which a point's gross error could make look wrong


def standardised_errors(
    fitted: FittedKriging, sites: Sites, residuals: Floats, is_sample: Mask
) -> tuple[Floats, Integers]:
    """Predict each point from the other samples, and return its error in standard deviations, and the samples nearby.

    `residuals` is (fields, points): the values at `sites`, less the trend. The errors are (components, points).
    The samples nearby are (points, samples), the nearest first; that is the point itself, if it `is_sample`.
    """
    sample_sites = fitted.observations.sites
    positions = sites.matrix()
    count = min(NEIGHBOURS, fitted.observations.count - 1)
    tree = require("scipy.spatial").cKDTree(sample_sites.matrix())
    bands = [Band(fitted.residuals(number)[1]) for number in range(len(residuals))]
    errors, variances = np.empty((2, *residuals.shape))
    nearby = []
    for start in range(0, len(positions), BATCH):
        batch = np.arange(start, min(start + BATCH, len(positions)))
        nearest = tree.query(positions[batch], count + 1)[1].astype(np.int32)
        others = as_packets(np.where(is_sample[batch, None], nearest[:, 1:], nearest[:, :-1]))
        neighbours = Neighbours(others, squared_distances=np.zeros(others.shape))  # any finite distance will do
        targets = in_packets(sites.take(batch))
        for number, (field, band) in enumerate(zip(fitted.fields, bands)):
            weights = solve(sample_sites, neighbours, targets, field.covariance, simple=True)
            predicted = weights.apply(band, 0.0).reshape(-1)[: batch.size]
            errors[number, batch] = residuals[number, batch] - predicted
            variances[number, batch] = field.covariance.sill * weights.variance.reshape(-1)[: batch.size]
        nearby.append(nearest[:, : AFFECTED + 1])
    if fitted.mixing is not None:
        errors = fitted.mixing @ errors
        variances = fitted.mixing**2 @ variances
    # Where nothing else varies, an error above rounding is as gross as can be.
    largest_mean = max(abs(field.mean) for field in fitted.fields)
    rounding = 1e-9 * max(largest_mean, float(abs(residuals).max()), 1e-150)
    return errors / np.sqrt(np.maximum(variances, rounding**2)), np.concatenate(nearby)


def worst_points(error_sizes: Floats, nearby: Integers, threshold: float) -> list[int]:
    """Return the points whose error is over the threshold, and is the largest in their neighbourhood.

    `error_sizes` is (points,), in standard deviations. `nearby` comes from `standardised_errors`.
    """
    largest_at_sample = np.zeros(int(nearby.max()) + 1)
    np.maximum.at(largest_at_sample, nearby[:, 0], error_sizes)
    largest_nearby = largest_at_sample[nearby].max(axis=1)
    is_worst = (error_sizes > threshold) & (error_sizes >= largest_nearby)
    return [int(point) for point in np.flatnonzero(is_worst)]
