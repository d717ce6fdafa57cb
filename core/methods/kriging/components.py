"""Splits a vector field into uncorrelated factors.

With a covariance function for each factor, the cross-covariances of Kraus and Mikhail's (1972)
eqs. 12 and 13 are C(d) = A diag(c(d)) A', for the mixing matrix A. That is jointly positive
definite whatever is fitted, and the block system falls apart into one for each factor.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...base.arrays import Floats
from ...base.bands import Band
from ...base.dependencies import require
from ...geometry.charts import Sites
from .covariance.drift import combine

CLOSE_SAMPLES = 5  # that count as close to a sample, itself among them


def short_lag_semivariance(sites: Sites, residuals: Floats) -> Floats:
    """Return the matrix of semivariances between close samples. `residuals` is (components, samples)."""
    positions = sites.matrix()
    count = min(CLOSE_SAMPLES, len(positions))
    ranks = list(range(1, count + 1))  # as a list, so that the result has two axes even for one rank
    neighbours = require("scipy.spatial").cKDTree(positions).query(positions, ranks)[1]
    differences = (residuals[:, neighbours] - residuals[:, :, None]).reshape(len(residuals), -1)
    pair_count = len(positions) * max(count - 1, 1)
    return np.asarray(differences @ differences.T / (2 * pair_count))


def factorise(total: Floats, rough: Floats) -> tuple[Floats, Floats]:
    """Return the matrix that unmixes components into factors of unit variance, and each factor's share of `rough`.

    The factors are uncorrelated both in the covariance matrix `total` and in its part `rough`
    (Switzer and Green 1984). The smoothest comes first. All three matrices are square, with a
    column for each component.
    """
    deviations = np.sqrt(np.diag(total))
    deviations[deviations == 0] = 1
    scaling = np.outer(deviations, deviations)
    # The small diagonal keeps components that repeat each other from making the correlations singular.
    correlations = total / scaling + 1e-12 * np.eye(len(total))
    shares, factors = require("scipy.linalg").eigh(rough / scaling, correlations)
    return factors.T / deviations, np.clip(shares, 0, 1)


def unmix(unmixing: Floats, bands: Sequence[Band]) -> list[Band]:
    """Return a band for each factor, or row of `unmixing`. Factors are missing wherever any component is."""
    components = [band.unpack() for band in bands]
    missing = np.asarray(~np.isfinite(components).all(axis=0))
    return [Band(combine(row, components), missing if missing.any() else None) for row in unmixing]
