"""Puts the scores of a map into words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from .page import rounded

# By the RMSE as a share of the samples' spread: the highest share, the grade and the answer.
ANSWERS = (
    (0.35, "good", "Yes, where there are samples around."),
    (0.7, "fair", "Mostly. The map shows the real pattern, but single cells can be well off."),
    (0.9, "fair", "Only roughly. The map explains a small part of how the samples vary."),
    (np.inf, "poor", "No. The map is hardly better than the mean of the samples, or even worse."),
)
# Likewise, by the share of the tests that get the wrong class.
CLASS_ANSWERS = (
    (0.1, "good", "Yes, where there are samples around."),
    (0.3, "fair", "Mostly. The larger patches are right, but their borders are uncertain."),
    (np.inf, "poor", "Only roughly. The classes change too quickly for the spacing of the samples."),
)
ROUNDING = 1e-6  # a spread below this share of the values is none


class Verdict(NamedTuple):
    """Whether a map can be trusted."""

    grade: str  # as `Page.verdict` takes it
    answer: str
    reason: str


def judge(observed: Floats, predicted: Floats, mean: float, unit: str) -> Verdict:
    """Judge the predictions of left-out samples against `mean`, that of all samples. `unit` follows a number."""
    rmse = root_mean_square(predicted - observed)
    spread = root_mean_square(observed - mean)
    if spread <= ROUNDING * abs(mean):
        return Verdict("unknown", "There is no pattern to judge.", "All tested samples have the same value.")
    _, grade, answer = next(row for row in ANSWERS if rmse / spread <= row[0])
    reason = (
        f"Left-out samples are predicted with an RMSE of {rounded(rmse)}{unit}, "
        f"which is {rounded(100 * rmse / spread, digits=2)}% of their spread of {rounded(spread)}{unit}."
    )
    return Verdict(grade, answer, reason)


def judge_classes(observed: Floats, predicted: Floats) -> Verdict:
    """Judge the predictions of left-out samples whose values are classes."""
    wrong = float(np.mean(predicted != observed))
    _, grade, answer = next(row for row in CLASS_ANSWERS if wrong <= row[0])
    return Verdict(grade, answer, f"{1 - wrong:.0%} of the left-out samples get their own class.")


def root_mean_square(values: Floats) -> float:
    """Return the root of the mean of the squares."""
    return float(np.sqrt(np.mean(values**2)))
