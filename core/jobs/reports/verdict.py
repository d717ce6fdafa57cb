"""Puts the scores of a map into words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from .page import rounded

# By the error as a share of that of one value everywhere: the highest share, the grade and the answer.
ANSWERS = (
    (0.35, "good", "Yes, where there are samples around."),
    (0.7, "fair", "Mostly. The map shows the real pattern, but single cells can be well off."),
    (0.9, "fair", "Only roughly. The map explains a small part of how the samples vary."),
    (np.inf, "poor", "No. The map is hardly better than one value everywhere, or even worse."),
)
FEWEST_IN_RASTER = 10  # samples, to judge it by
CLEARLY_WORSE = 1.25  # its misfit over the error of the tests
ROUNDING = 1e-6  # a spread below this share of the values is none


class Verdict(NamedTuple):
    """Whether a map can be trusted."""

    grade: str  # as `Page.verdict` takes it
    answer: str
    reason: str


def judge(errors: Floats, misfits: Floats, mean: float, spread: float, unit: str) -> Verdict:
    """Judge the errors of left-out samples against their `spread` about the `mean`. `unit` follows a number.

    `misfits` are the errors of the written raster at the same samples, or NaN. If those are worse, they decide.
    """
    rmse = root_mean_square(errors)
    if spread <= ROUNDING * abs(mean):
        return Verdict("unknown", "There is no pattern to judge.", "All tested samples have the same value.")
    reason = (
        f"Left-out samples are predicted with an RMSE of {rounded(rmse)}{unit}, "
        f"which is {_percentage(rmse / spread)} of their spread of {rounded(spread)}{unit}."
    )
    misfits = misfits[np.isfinite(misfits)]
    misfit = root_mean_square(misfits) if misfits.size >= FEWEST_IN_RASTER else 0.0
    if misfit > CLEARLY_WORSE * rmse and _answer(misfit / spread) != _answer(rmse / spread):
        reason += (
            f" But the raster that was written misses the samples by {rounded(misfit)}{unit}, which is "
            f"{_percentage(misfit / spread)}. Its cells may be too large, or its data type or its limits may have "
            "cut the values. In a mosaic, the swaths may disagree."
        )
        return Verdict(*_answer(misfit / spread), reason)
    return Verdict(*_answer(rmse / spread), reason)


def judge_classes(observed: Floats, predicted: Floats) -> Verdict:
    """Judge the predictions of left-out samples whose values are classes, against guessing the commonest."""
    wrong = float(np.mean(predicted != observed))
    commonest = np.unique(observed, return_counts=True)[1].max() / observed.size
    if commonest == 1:
        return Verdict("unknown", "There is no pattern to judge.", "All tested samples have the same class.")
    reason = f"{1 - wrong:.0%} of the left-out samples get their own class. The commonest class has {commonest:.0%}."
    return Verdict(*_answer(wrong / (1 - commonest)), reason)


def for_a_part(verdict: Verdict) -> Verdict:
    """Return a verdict for a map of which the tests cover less than half. It can only get worse."""
    if verdict.grade in ("poor", "unknown"):
        return verdict
    return Verdict("fair", "At best close to the samples. Most of the map could not be tested.", verdict.reason)


def _answer(share: float) -> tuple[str, str]:
    _, grade, answer = next((row for row in ANSWERS if share <= row[0]), ANSWERS[-1])
    return grade, answer


def _percentage(share: float) -> str:
    return f"{rounded(100 * share, digits=2)}%"


def root_mean_square(values: Floats) -> float:
    """Return the root of the mean of the squares."""
    return float(np.sqrt(np.mean(values**2)))
