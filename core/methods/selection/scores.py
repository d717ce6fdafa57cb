"""Measures of how far estimates lie from known values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats


class Scores(NamedTuple):
    rmse: float
    mae: float
    bias: float  # estimate less known value
    relative: float  # the mean of `relative_errors`
    count: int  # type: ignore[assignment]

    @classmethod
    def of(cls, predicted: Floats, observed: Floats) -> Scores:
        known = np.isfinite(predicted)
        if not known.any():
            return cls(np.inf, np.inf, np.nan, np.inf, 0)
        errors, relative = (predicted - observed)[known], float(relative_errors(predicted, observed)[known].mean())
        return cls(
            float(np.sqrt(np.mean(errors**2))), float(abs(errors).mean()), float(errors.mean()), relative, errors.size
        )


def relative_errors(predicted: Floats, observed: Floats) -> Floats:
    """Return Ringaby et al.'s (2014) eq. 30. Values near zero count as half a standard deviation, or it would fail."""
    return np.asarray(abs(predicted - observed) / np.maximum(abs(observed), observed.std() / 2 + 1e-300))
