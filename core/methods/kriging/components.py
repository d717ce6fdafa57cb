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


def short_lag_semivariance(sites: Sites, residuals: Floats) -> Floats:
    """Return the matrix of semivariances between close samples. `residuals` is (components, samples)."""
    places = sites.matrix()
    count = min(5, len(places))
    near = require("scipy.spatial").cKDTree(places).query(places, list(range(1, count + 1)))[1]
    steps = (residuals[:, near] - residuals[:, :, None]).reshape(len(residuals), -1)
    return np.asarray(steps @ steps.T / (2 * len(places) * max(count - 1, 1)))


def factorise(total: Floats, rough: Floats) -> tuple[Floats, Floats]:
    """Return the matrix that unmixes components into factors of unit variance, and each factor's share of `rough`.

    The factors are uncorrelated both in the covariance matrix `total` and in its part `rough`
    (Switzer and Green 1984). The smoothest comes first.
    """
    spreads = np.sqrt(np.diag(total))
    spreads[spreads == 0] = 1
    scaling = np.outer(spreads, spreads)
    # The small diagonal keeps components that repeat each other from making the correlations singular.
    correlations = total / scaling + 1e-12 * np.eye(len(total))
    shares, factors = require("scipy.linalg").eigh(rough / scaling, correlations)
    return factors.T / spreads, np.clip(shares, 0, 1)


def unmix(unmixing: Floats, bands: Sequence[Band]) -> list[Band]:
    """Return the factors, which are missing wherever a component is."""
    components = [band.unpack() for band in bands]
    missing = np.asarray(~np.isfinite(components).all(axis=0))
    return [Band(combine(row, components), missing if missing.any() else None) for row in unmixing]
