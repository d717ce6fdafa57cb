"""Measures of how far estimates lie from known values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats


class Scores(NamedTuple):
    """The errors of `count` estimates. RMSE, MAE and bias are in the values' units."""

    rmse: float
    mae: float
    bias: float  # estimate less known value
    relative: float  # the mean of `relative_errors`
    count: int  # type: ignore[assignment]

    @classmethod
    def of(cls, predicted: Floats, observed: Floats) -> Scores:
        """Score flat arrays of equal length, passing over missing predictions. With none, errors are infinite."""
        is_predicted = np.isfinite(predicted)
        if not is_predicted.any():
            return cls(rmse=np.inf, mae=np.inf, bias=np.nan, relative=np.inf, count=0)
        errors = (predicted - observed)[is_predicted]
        return cls(
            rmse=float(np.sqrt(np.mean(errors**2))),
            mae=float(abs(errors).mean()),
            bias=float(errors.mean()),
            relative=float(relative_errors(predicted, observed)[is_predicted].mean()),
            count=errors.size,
        )


def relative_errors(predicted: Floats, observed: Floats) -> Floats:
    """Return |predicted - observed| / |observed| for each test (Ringaby et al. 2014, eq. 30).

    Values near zero count as half a standard deviation, since dividing by them would swamp all other errors.
    """
    floor = observed.std() / 2 + 1e-300  # above zero even if all values are equal
    return np.asarray(abs(predicted - observed) / np.maximum(abs(observed), floor))
