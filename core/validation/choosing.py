"""Chooses the method for an input by cross-validation."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..covariance.models import Variogram
from ..errors import GridwrightError, check_choice
from ..feedback import Feedback, Phase
from ..methods.base import Method
from ..methods.convolution import Convolution
from ..methods.energy import Energy
from ..methods.idw import InverseDistance
from ..methods.kriging import Kriging
from ..methods.linear import Linear
from ..methods.natural_neighbour import NaturalNeighbour
from ..methods.nearest import Nearest
from ..methods.splat import Splat
from ..resampling.kernels import Kernel
from ..samples import Layout
from ..swath.sheet import SwathLayout
from ..threads import Pool
from .cross import FEWEST, Validated, make_folds, validate
from .folds import Validation
from .scores import Scores
from .swath_folds import scored_band
from .tuning import Tuned

CHANCE, NEGLIGIBLE = 2.0, 0.01  # standard errors of a difference; a share of the score
CRITERIA = ("RMSE", "MAE")


class Candidate(NamedTuple):
    method: Method
    algorithm: str
    parameters: dict[str, Any]  # the algorithm's


class Entry(NamedTuple):
    candidate: Candidate
    validated: Validated
    scores: Scores  # on the tests that every method reaches


class Choice(NamedTuple):
    winner: Candidate
    ranking: list[Entry]  # best first, one for each algorithm; empty if nothing was validated
    reason: str

    @property
    def entry(self) -> Entry | None:
        return next((entry for entry in self.ranking if entry.candidate.algorithm == self.winner.algorithm), None)

    @property
    def findings(self) -> dict[str, Any]:
        command = " ".join(f"{name}={value}" for name, value in self.winner.parameters.items())
        scores = dict(zip(("RMSE", "MAE", "BIAS"), self.entry.scores)) if self.entry else {}
        return {"ALGORITHM": f"gridwright:{self.winner.algorithm}", "PARAMETERS": command, **scores}


@dataclass(frozen=True)
class Auto(Method):
    """Tries the methods that suit the input, and applies the best by `criterion`: 0 RMSE, 1 MAE.

    Where scores differ only by chance, the safer method wins, and kriging first of all.
    """

    name = "auto"

    criterion: int = 0
    validation: Validation = Validation()

    def __post_init__(self) -> None:
        check_choice("CRITERION", self.criterion, len(CRITERIA))

    def fit(self, layout: Layout, pool: Pool, feedback: Feedback) -> Method:
        return self.choose(layout, pool, feedback).winner.method.fit(layout, pool, feedback)

    def choose(self, layout: Layout, pool: Pool, feedback: Feedback) -> Choice:
        choice = self._choose(layout, pool, feedback)
        for entry in choice.ranking:
            feedback.info("{}: RMSE {:.4g}, MAE {:.4g}, bias {:.2g}.".format(entry.candidate.algorithm, *entry.scores))
        say = feedback.info if choice.ranking else feedback.warn
        say("{} It equals {ALGORITHM} {PARAMETERS}".format(choice.reason, **choice.findings).strip())
        return choice

    def _choose(self, layout: Layout, pool: Pool, feedback: Feedback) -> Choice:
        family = "swath" if isinstance(layout, SwathLayout) else "points"
        if any(band.info.palette or band.info.categories for band in layout.bands):
            return Choice(
                Candidate(Nearest(), family + "nearest", {}), [], "The input holds classes, so nearest is used."
            )
        folds, tried = make_folds(layout, self.validation, pool), []
        candidates = (
            list(_swath_candidates() if family == "swath" else _point_candidates(layout, pool)) if folds else []
        )
        for done, candidate in enumerate(candidates):
            with contextlib.suppress(GridwrightError):  # such as triangles from points on a line
                tried.append((candidate, validate(candidate.method, folds, pool)))
            feedback.progress(0.7 * done / len(candidates))
        # A method that reaches few of the tests is no rival, and must not thin them out for the others.
        reached = [np.isfinite(found.predicted) for _, found in tried]
        wide = [own.sum() >= max(0.6 * max(map(np.sum, reached)), 1) for own in reached]
        if not any(wide):
            reason = f"The samples are too few to validate ({FEWEST} or more are needed), so kriging is used."
            return Choice(Candidate(Kriging(), family + "kriging", {}), [], reason)
        if isinstance(layout, SwathLayout) and len(layout.bands) > 1:
            feedback.info(f"Methods are scored on band {scored_band(layout) + 1}, the cleanest.")
        shared = np.logical_and.reduce([own for own, is_wide in zip(reached, wide) if is_wide])
        best: dict[str, Entry] = {}
        for candidate, found in (pair for pair, is_wide in zip(tried, wide) if is_wide):
            entry = Entry(candidate, found, Scores.of(found.predicted[shared], found.observed[shared]))
            if candidate.algorithm not in best or self._beats(entry, best[candidate.algorithm], shared, 1.0):
                best[candidate.algorithm] = entry
        ranking = sorted(best.values(), key=lambda entry: entry.scores[self.criterion])
        winner = next(entry for entry in best.values() if not self._beats(ranking[0], entry, shared, CHANCE)).candidate
        name, first = CRITERIA[self.criterion], ranking[0].candidate
        reason = f"{winner.algorithm} has the lowest {name} in {shared.sum():,} tests."
        if winner is not first:
            reason = (
                f"{first.algorithm} has the lowest {name}, but within chance of {winner.algorithm}, which is safer."
            )
        if family == "swath" and winner.algorithm != "swathnearest":
            winner = self._tuned(winner, layout, pool, Phase(feedback, 0.7, 1))
        return Choice(winner, ranking, reason)

    def _beats(self, one: Entry, other: Entry, shared: Any, margin: float) -> bool:
        """Compare test by test. Tests of one sample are not independent, so they are summed first."""
        losses = [abs(own.predicted - own.observed)[shared] ** (2 - self.criterion) for own in (one[1], other[1])]
        samples = np.unique(one.validated.samples[shared], return_inverse=True)[1]
        gains = losses[1] - losses[0]
        doubt = np.sqrt(np.sum(np.bincount(samples, gains - gains.mean()) ** 2))
        rounding = (1e-7 * abs(one.validated.observed).max()) ** (2 - self.criterion) * gains.size
        return bool(gains.sum() > max(margin * doubt, NEGLIGIBLE * losses[1].sum(), rounding))

    def _tuned(self, winner: Candidate, layout: Layout, pool: Pool, feedback: Feedback) -> Candidate:
        method = winner.method
        if not isinstance(method, (Kriging, InverseDistance, Splat)) or getattr(method, "variogram", None):
            return winner
        tuning = Tuned(method, self.validation).tune(layout, pool, feedback)
        widths = {name.upper(): width for name, width in tuning.optimum.items() if tuning.improved}
        return Candidate(tuning.method, winner.algorithm, winner.parameters | widths)


def _point_candidates(layout: Layout, pool: Pool) -> Iterator[Candidate]:
    """Yield the safest first. The variogram is fitted once, to all points, as the other settings are tuned on all."""
    fitted = Kriging().fit(layout, pool, Feedback())
    found = {name: value for name, value in fitted.findings.items() if value is not None}
    yield Candidate(fitted, "pointskriging", found if len(layout.bands) == 1 else {})
    yield Candidate(NaturalNeighbour(), "pointsnaturalneighbour", {})
    yield Candidate(Linear(), "pointslinear", {})
    for power, count in ((2, 12), (1, 12), (3, 12), (5, 12), (1, 32)):
        yield Candidate(InverseDistance(None, count, power), "pointsidw", {"POWER": power, "NEIGHBOURS": count})
    for count in (10, 40):
        yield Candidate(Splat(None, count), "pointssplat", {"NEIGHBOURS": count})
    if layout.x.size > 1000:  # walls take many points to show
        for preset in (0, 1):
            yield Candidate(Energy(preset), "pointsenergy", {"PRESET": preset})
    yield Candidate(Nearest(), "pointsnearest", {})


def _swath_candidates() -> Iterator[Candidate]:
    yield Candidate(Kriging(), "swathkriging", {})
    yield Candidate(Kriging(variogram=Variogram()), "swathkriging", {"USE_VARIOGRAM": "true"})
    yield Candidate(InverseDistance(), "swathidw", {})
    yield Candidate(Splat(), "swathsplat", {})
    yield Candidate(NaturalNeighbour(), "swathnaturalneighbour", {})
    yield Candidate(Linear(), "swathlinear", {})
    for kernel in (Kernel.CUBIC, Kernel.BILINEAR, Kernel.LANCZOS):
        yield Candidate(Convolution(kernel), "swathconvolution", {"KERNEL": int(kernel)})
    yield Candidate(Nearest(), "swathnearest", {})
