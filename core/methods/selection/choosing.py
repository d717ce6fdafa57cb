"""Chooses the method for an input by cross-validation."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from ...base.arrays import Floats
from ...base.errors import GridwrightError, check_choice
from ...base.feedback import Feedback, Phase
from ...base.run import Run
from ...base.threads import Pool
from ...geometry.grid import Grid
from ...gridding.contract import Candidate, Fitted, Halo, Method
from ...gridding.tiles import Extra, Tiles, TileSpec
from ...samples.layout import Layout
from ...samples.swath.projected import SwathLayout
from ..kriging.method import Kriging
from ..metric_method import MetricMethod
from ..nearest import Nearest
from ..registry import METHODS
from .cross import FEWEST, Validated, make_folds, validate
from .folds import Validation
from .scores import Scores
from .swath_folds import scored_band
from .tuning import Tuned

CHANCE, NEGLIGIBLE = 2.0, 0.01  # standard errors of a difference; a share of the score
CRITERIA = ("RMSE", "MAE")


class Entry(NamedTuple):
    """A candidate, with how it did."""

    candidate: Candidate
    algorithm: str  # its id, without the provider's
    validated: Validated
    scores: Scores  # on the tests that every method reaches


class Choice(NamedTuple):
    """The method that was chosen, and the evidence for it."""

    winner: Candidate
    algorithm: str  # the winner's
    ranking: list[Entry]  # best first, one for each algorithm; empty if nothing was validated
    reason: str

    @property
    def entry(self) -> Entry | None:
        """Return how the winner did; None if nothing was validated."""
        return next((entry for entry in self.ranking if entry.algorithm == self.algorithm), None)

    @property
    def summary(self) -> dict[str, Any]:
        """Return the algorithm's outputs: the command that gives the same raster, and the winner's scores."""
        command = " ".join(f"{name}={value}" for name, value in self.winner.parameters.items())
        scores = dict(zip(("RMSE", "MAE", "BIAS"), self.entry.scores)) if self.entry else {}
        return {"ALGORITHM": f"gridwright:{self.algorithm}", "PARAMETERS": command, **scores}


@dataclass(frozen=True)
class Chosen(Fitted):
    """The fitted winner, together with the choice that it won."""

    winner: Fitted
    choice: Choice

    @property
    def summary(self) -> dict[str, Any]:
        return self.winner.summary | self.choice.summary

    @property
    def halo(self) -> Halo | None:
        return self.winner.halo

    @property
    def extras(self) -> frozenset[Extra]:
        return self.winner.extras

    def tiles(self, layout: Layout, spec: TileSpec, run: Run) -> Tiles:
        return self.winner.tiles(layout, spec, run)

    def values_at(
        self, layout: Layout, bands: Sequence[int], x: Floats, y: Floats, run: Run, with_error: bool = True
    ) -> Floats:
        return self.winner.values_at(layout, bands, x, y, run, with_error)

    def for_samples(self, layout: Layout) -> Fitted:
        return self.winner.for_samples(layout)

    def without_samples(self) -> Fitted:
        return self.winner.without_samples()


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

    @property
    def keeps_classes(self) -> bool:
        return True  # for classes, it chooses nearest

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> Fitted:
        choice = self._choose(layout, run.pool, run.feedback)
        for entry in choice.ranking:
            run.feedback.info("{}: RMSE {:.4g}, MAE {:.4g}, bias {:.2g}.".format(entry.algorithm, *entry.scores))
        say = run.feedback.info if choice.ranking else run.feedback.warn
        say("{} It equals {ALGORITHM} {PARAMETERS}".format(choice.reason, **choice.summary).strip())
        return Chosen(choice.winner.method.fit(layout, grid, run), choice)

    def _choose(self, layout: Layout, pool: Pool, feedback: Feedback) -> Choice:
        if any(band.info.palette or band.info.categories for band in layout.bands):
            return _untested(Nearest(), layout, "The input holds classes, so nearest is used.")
        folds = make_folds(layout, self.validation, pool)
        candidates = _candidates(layout, Run(pool, feedback)) if folds else []
        tried = []
        for done, candidate in enumerate(candidates):
            with contextlib.suppress(GridwrightError):  # such as triangles from points on a line
                tried.append((candidate, validate(candidate.method, folds, pool)))
            feedback.progress(0.7 * done / len(candidates))
        # A method that reaches few of the tests is no rival, and must not thin them out for the others.
        reached = [np.isfinite(found.predicted) for _, found in tried]
        wide = [own.sum() >= max(0.6 * max(map(np.sum, reached)), 1) for own in reached]
        if not any(wide):
            reason = f"The samples are too few to validate ({FEWEST} or more are needed), so kriging is used."
            return _untested(Kriging(), layout, reason)
        if isinstance(layout, SwathLayout) and len(layout.bands) > 1:
            feedback.info(f"Methods are scored on band {scored_band(layout) + 1}, the cleanest.")
        shared = np.logical_and.reduce([own for own, is_wide in zip(reached, wide) if is_wide])
        best: dict[str, Entry] = {}
        for candidate, found in (pair for pair, is_wide in zip(tried, wide) if is_wide):
            scores = Scores.of(found.predicted[shared], found.observed[shared])
            entry = Entry(candidate, _algorithm(candidate.method, layout), found, scores)
            if entry.algorithm not in best or self._beats(entry, best[entry.algorithm], shared, 1.0):
                best[entry.algorithm] = entry
        ranking = sorted(best.values(), key=lambda entry: entry.scores[self.criterion])
        first = ranking[0]
        winner = next(entry for entry in best.values() if not self._beats(first, entry, shared, CHANCE))
        name = CRITERIA[self.criterion]
        reason = f"{winner.algorithm} has the lowest {name} in {shared.sum():,} tests."
        if winner is not first:
            reason = (
                f"{first.algorithm} has the lowest {name}, but within chance of {winner.algorithm}, which is safer."
            )
        candidate = winner.candidate
        if candidate.is_tunable:
            candidate = self._tuned(candidate, layout, pool, Phase(feedback, 0.7, 1))
        return Choice(candidate, winner.algorithm, ranking, reason)

    def _beats(self, one: Entry, other: Entry, shared: Any, margin: float) -> bool:
        """Compare test by test. Tests of one sample are not independent, so they are summed first."""
        losses = [
            abs(own.predicted - own.observed)[shared] ** (2 - self.criterion)
            for own in (one.validated, other.validated)
        ]
        samples = np.unique(one.validated.samples[shared], return_inverse=True)[1]
        gains = losses[1] - losses[0]
        doubt = np.sqrt(np.sum(np.bincount(samples, gains - gains.mean()) ** 2))
        rounding = (1e-7 * abs(one.validated.observed).max()) ** (2 - self.criterion) * gains.size
        return bool(gains.sum() > max(margin * doubt, NEGLIGIBLE * losses[1].sum(), rounding))

    def _tuned(self, winner: Candidate, layout: Layout, pool: Pool, feedback: Feedback) -> Candidate:
        tuning = Tuned(cast(MetricMethod, winner.method), self.validation).tune(layout, pool, feedback)
        widths = {name.upper(): width for name, width in tuning.optimum.items() if tuning.improved}
        return winner._replace(method=tuning.method, parameters=winner.parameters | widths)


def _candidates(layout: Layout, run: Run) -> list[Candidate]:
    """Return what the registered methods offer for this input, the safest first."""
    suited = [method for method in METHODS if layout.kind in method.inputs]
    offered = [candidate for method in suited for candidate in method.candidates(layout, run)]
    return sorted(offered, key=lambda candidate: candidate.risk)


def _algorithm(method: Method, layout: Layout) -> str:
    return f"{layout.kind.value}{method.name}"


def _untested(method: Method, layout: Layout, reason: str) -> Choice:
    return Choice(Candidate(method, {}, risk=0), _algorithm(method, layout), [], reason)
