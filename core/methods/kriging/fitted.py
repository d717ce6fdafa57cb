"""A fitted kriging model: the fields, with their drift and their search neighbourhood."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from ...base.arrays import Floats
from ...base.bands import Band
from ...base.feedback import Feedback
from ...base.run import Run
from ...base.threads import Pool
from ...gridding.contract import Halo
from ...gridding.tiles import Extra
from ...gridding.weighting import FittedWeighting
from ...gridding.weights import BATCH, LARGE_BATCH, NO_LIMITS, Targets, Weigher
from ...samples.layout import Layout, Samples
from ..barriers.barriers import Barriers
from ..barriers.sight import Sight
from ..selection.cross_validation import CrossValidation
from .covariance.drift import Drift
from .covariance.observations import BandTransform, Observations
from .field import Field
from .krigers import LocalKriger, PatchKriger, WholeKriger
from .prediction import Prediction
from .search_neighbourhood import SearchNeighbourhood, choose_neighbourhood

PATCH_HALO = 12  # a chunk's margin for so many neighbours holds all that a patch of dense points reaches
FEW_FIELDS = 4  # whose estimates a large batch may hold


@dataclass(frozen=True, eq=False)
class FittedKriging(FittedWeighting):
    """What `Kriging` and `LeastSquares` become once they are fitted."""

    observations: Observations
    fields: list[Field]  # one for each variable of the observations
    leaders: list[int]  # for each field, the one whose weights it uses
    drift: Drift
    simple: bool  # the means are known
    transform: BandTransform = list  # from the bands to the fields' variables
    mixing: Floats | None = None  # (bands, fields), if the fields are independent factors of the bands
    logarithmic: bool = False
    limits: tuple[float, float] = (-np.inf, np.inf)  # on the estimates
    keep_range: bool = False
    stays_positive: bool = False  # the values are amounts
    with_nugget: bool = True  # in the standard error
    error_factor: float = 1.0  # on the standard error
    outputs: dict[str, float | None] = field(default_factory=dict)  # the summary
    neighbourhood: SearchNeighbourhood = SearchNeighbourhood(neighbours=None)
    barriers: Barriers | None = None  # with the faults
    left_out: CrossValidation | None = None  # the tests behind the output RMSE

    @property
    def batch_size(self) -> int:
        # A patch is solved once for each batch that it reaches into.
        return LARGE_BATCH if self.neighbourhood.frame and len(self.fields) <= FEW_FIELDS else BATCH

    def limits_for(self, band: Band) -> tuple[float, float]:
        if self.keep_range:
            return band.value_range()
        # The model may have been fitted to a pilot, which need not hold the lowest value.
        return (0.0, np.inf) if self.stays_positive and band.value_range()[0] >= 0 else NO_LIMITS

    def chance_above(self, limit: float, estimates: Floats, errors: Floats) -> Floats:
        lowest, highest = self.limits
        if self.stays_positive or self.logarithmic:
            lowest = max(lowest, 0)
        if limit < lowest or limit >= highest or (self.logarithmic and limit == 0):
            return np.full(estimates.shape, float(limit < highest))
        if not self.logarithmic:
            return super().chance_above(limit, estimates, errors)
        with np.errstate(all="ignore"):  # in cells that are discarded
            variances = np.log1p((errors / estimates) ** 2)  # of the logarithms
            return super().chance_above(math.log(limit), np.log(estimates) - variances / 2, np.sqrt(variances))

    @property
    def summary(self) -> dict[str, float | None]:
        return self.outputs

    @property
    def extras(self) -> frozenset[Extra]:
        return frozenset({Extra.STANDARD_ERROR, Extra.PROBABILITY})

    @property
    def halo(self) -> Halo:
        if self.neighbourhood.frame:
            return Halo(PATCH_HALO)
        if self.neighbourhood.window:
            return Halo(radius=self.neighbourhood.window / math.sqrt(2))
        in_each_sector = math.ceil((self.neighbourhood.neighbours or 1) / self.neighbourhood.sectors)
        return Halo(in_each_sector, ratio=max(field.covariance.ratio for field in self.fields))

    def with_neighbourhood(
        self, layout: Layout, neighbours: int | None, sectors: int | None, pool: Pool, feedback: Feedback
    ) -> FittedKriging:
        """Return the model with its search neighbourhood. `neighbours` and `sectors` are derived if they are None."""
        covariances = [self.fields[leader].covariance for leader in set(self.leaders)]
        has_faults = self.barriers is not None
        adapts = any(field.local_models for field in self.fields)
        chosen = choose_neighbourhood(
            layout, self.observations.count, covariances, neighbours, sectors, has_faults, adapts, pool, feedback
        )
        return replace(self, neighbourhood=chosen)

    def for_samples(self, layout: Layout) -> FittedKriging:
        return replace(self, observations=self.drift.covered(Observations.of(layout, self.transform)))

    def without_samples(self) -> FittedKriging:
        return replace(self, observations=cast(Observations, None))

    def residuals(self, number: int) -> tuple[Observations, Floats]:
        """Return the samples at which a field has values, and those values less its mean and drift."""
        samples = self.observations.having(number)
        field = self.fields[number]
        residuals = samples.values(number) - field.mean - field.drift.coefficients @ samples.evaluate(self.drift)
        return samples, residuals

    def prepare(self, samples: Samples, run: Run) -> Weigher:
        sight = Sight(samples, self.barriers, run) if self.barriers else None
        kriger: PatchKriger | WholeKriger | LocalKriger
        if self.neighbourhood.frame:
            kriger = PatchKriger(self, samples, self.neighbourhood.frame, run.pool)
        elif self.neighbourhood.is_whole:
            kriger = WholeKriger(self)
        else:
            kriger = LocalKriger(self, samples, run.pool, sight)

        def weigh(targets: Targets) -> Prediction:
            is_cut_off = sight.is_cut_off(targets) if sight else None
            prediction = Prediction(self, samples, targets, kriger.krige, is_cut_off)
            if self.neighbourhood.window:  # which may hold no sample, as only solving shows
                kriger.krige(prediction, 0)
            return prediction

        return weigh


def logarithms(bands: Sequence[Band]) -> list[Band]:
    """Return the natural logarithms of the bands' physical values."""
    with np.errstate(all="ignore"):
        return [replace(band, values=np.log(band.unpack()), scale=1.0, offset=0.0) for band in bands]
