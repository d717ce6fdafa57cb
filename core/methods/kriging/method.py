"""Kriging: ordinary, simple and with drift (Zinger 2004, section 3.5)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base.bands import Band
from ...base.errors import GridwrightError, check_range
from ...base.feedback import Feedback
from ...base.run import Run
from ...base.threads import Pool
from ...geometry.grid import Grid
from ...geometry.segment_tree import tree_of
from ...gridding.contract import Candidate, Fitted, Halo, Method
from ...gridding.tiles import Extra
from ...gridding.weighting import AsGiven, FittedWeighting
from ...gridding.weights import MAX_NEIGHBOURS, NO_LIMITS, Weigher
from ...samples.covariate import Covariate
from ...samples.layout import Kind, Layout, Samples
from ...samples.lines import Lines
from ...samples.swath.metric import Metric
from ...samples.swath.projected import ProjectedSwath, SwathLayout
from ..barriers.barriers import Barriers
from ..metric_method import MetricMethod
from .amounts import holds_amounts
from .covariance.drift import Drift
from .covariance.models import Model, Variogram
from .covariance.observations import BandTransform, Observations
from .field import Field, Modeller, Trend, choose_leader
from .fitted import FittedKriging, logarithms
from .search_neighbourhood import check_neighbourhood
from .swath_kriging import NEIGHBOURS, WIDTHS, swath_weigher

MODELS_WITH_SILL = (Model.SPHERICAL, Model.EXPONENTIAL, Model.GAUSSIAN, Model.MATERN)


@dataclass(frozen=True)
class Kriging(MetricMethod):
    """The best linear unbiased estimate.

    Points are kriged with a `variogram`, of which whatever is open is fitted. A swath is too, if
    one is given, even an empty `Variogram()`. Otherwise its covariance is Gaussian in the `metric`.

    Args:
        neighbours, sectors: by default all of a few hundred points, and otherwise as many as the noise calls for.
        noise_ratio: in the metric, the noise variance over the signal's. None follows the surface
            structure, so that edges stay sharp while flat ground is denoised.
        keep_range: cuts off what overshoots a band's lowest and highest sample. None does so for swaths.
        mean: makes it simple kriging. With `logarithmic`, it is the mean of the natural logarithms.
        drift: the degree of a polynomial in the coordinates, up to 2.
        covariates: rasters that serve as external drift.
        logarithmic: kriges the logarithms, and transforms back without bias.
        minimum, maximum: limits on the estimates. Without a minimum, amounts at points stay at or above 0.
        with_nugget: the standard error is that of predicting a new measurement, not the noise-free signal.
        faults: lines that hide the points behind them, from the targets and from each other when the model is fitted.
    """

    name = "kriging"
    extras = frozenset({Extra.STANDARD_ERROR})
    swath_widths = WIDTHS

    metric: Metric = Metric()
    neighbours: int | None = None
    noise_ratio: float | None = None
    keep_range: bool | None = None
    variogram: Variogram | None = None
    sectors: int | None = None
    mean: float | None = None
    drift: int = 0
    covariates: Sequence[Covariate] = ()
    logarithmic: bool = False
    minimum: float | None = None
    maximum: float | None = None
    with_nugget: bool = True
    faults: Lines | None = None

    def __post_init__(self) -> None:
        check_neighbourhood(self.neighbours, self.sectors)
        check_range("NOISE_RATIO", self.noise_ratio, 0, 1000)
        check_range("DRIFT", self.drift, 0, 2)
        for name, value in {"MEAN": self.mean, "MINIMUM": self.minimum, "MAXIMUM": self.maximum}.items():
            check_range(name, value, -1e300)
        lowest, highest = self._limits
        if lowest >= highest:
            raise GridwrightError("MINIMUM must be below MAXIMUM. Change one, or leave it empty.")
        if self.mean is not None and (self.drift or self.covariates):
            raise GridwrightError("MEAN says that the mean is constant. Leave it empty to use DRIFT or COVARIATES.")
        if self.mean is not None and self.variogram and self.variogram.model == Model.LINEAR:
            raise GridwrightError("The linear model has no mean to return to. Leave MEAN empty, or change MODEL.")

    @property
    def _limits(self) -> tuple[float, float]:
        lowest = -np.inf if self.minimum is None else self.minimum
        highest = np.inf if self.maximum is None else self.maximum
        return lowest, highest

    def limits_for(self, band: Band) -> tuple[float, float]:
        return NO_LIMITS if self.keep_range is False else band.value_range()

    def candidates(self, layout: Layout, run: Run) -> Iterable[Candidate]:
        if layout.kind == Kind.SWATH:
            yield Candidate(self, {}, risk=0, is_tunable=True)
            yield Candidate(replace(self, variogram=Variogram()), {"USE_VARIOGRAM": "true"}, risk=0)
            return
        # The variogram is fitted once, to all points, as the settings of the other methods are chosen on all.
        fitted = self.fit(layout, None, run.quiet())
        variogram = {name: value for name, value in fitted.summary.items() if value is not None}
        parameters = variogram if len(layout.bands) == 1 else {}  # several bands have a variogram each
        yield Candidate(_WithFittedVariogram(fitted), parameters, risk=0)

    @property
    def halo(self) -> Halo:
        return self.halo_of_search(self.neighbours or NEIGHBOURS)

    def check_angles(self) -> None:
        if self.logarithmic or any(value is not None for value in (self.minimum, self.maximum, self.mean)):
            raise GridwrightError("Angles have no order. With ANGLES, leave MINIMUM, MAXIMUM, MEAN and LOG_TRANSFORM.")

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> FittedWeighting:
        # Any parameter beyond these four calls for a variogram.
        metric_only = Kriging(
            metric=self.metric, neighbours=self.neighbours, noise_ratio=self.noise_ratio, keep_range=self.keep_range
        )
        if isinstance(layout, SwathLayout) and self == metric_only:
            check_range("NEIGHBOURS", self.neighbours, 2, MAX_NEIGHBOURS)
            return AsGiven(self)
        if self.noise_ratio is not None or self.metric != Metric():
            raise GridwrightError(
                "NOISE_RATIO, METRIC and its widths describe a swath that is kriged without a variogram. "
                "With one, leave them as they were, and set NUGGET, AZIMUTH and RATIO."
            )
        fitted = self.fit_model(layout, run.pool, run.feedback)
        has_floor = self.minimum is not None or self.logarithmic or self.keep_range
        if not has_floor and holds_amounts(layout, has_trend=bool(self.drift or self.covariates)):
            run.feedback.info("No sample is below zero, so no cell will be. A MINIMUM below zero allows that.")
            fitted = replace(fitted, stays_positive=True)
        return fitted.with_neighbourhood(layout, self.neighbours, self.sectors, run.pool, run.feedback)

    def prepare(self, samples: Samples, run: Run) -> Weigher:
        assert isinstance(samples, ProjectedSwath)  # nosec B101 # points are kriged by what `fit` returns
        count = self.neighbours or NEIGHBOURS
        return swath_weigher(samples, self.metric, count, self.noise_ratio, run.pool, run.feedback)

    def fit_model(self, layout: Layout, pool: Pool, feedback: Feedback) -> FittedKriging:
        """Fit the variogram and drift of each band. The search neighbourhood is not chosen yet."""
        worldwide = len(layout.projected) > 1
        is_swath = isinstance(layout, SwathLayout)
        self._check_samples(layout, worldwide)
        transform: BandTransform = logarithms if self.logarithmic else list
        drift = Drift(self.drift, self.covariates, layout.crs)
        observations = drift.select_terms(Observations.of(layout, transform), worldwide, feedback)
        barriers = Barriers.fit(layout, None, self.faults, Run(pool, feedback))
        faults = tree_of(barriers.faults) if barriers else None

        # A swath's bands share their weights, so that spectra stay physical.
        band_count = len(layout.bands)
        leaders = [choose_leader(observations)] * band_count if is_swath else list(range(band_count))
        fields: dict[int, Field] = {}
        for leader in sorted(set(leaders)):
            modeller = Modeller(observations, leader, drift, worldwide, pool, feedback, faults)
            followers = [number for number in range(band_count) if leaders[number] == leader and number != leader]
            fields |= self._fit_fields(modeller, leader, followers)
            of_logarithms = " of the logarithms" if self.logarithmic else ""
            of_band = f" of band {leader + 1}" if band_count > 1 else ""
            feedback.info(f"Variogram{of_logarithms}{of_band}: {fields[leader].covariance}.")

        variogram = fields[leaders[0]].covariance.as_variogram()
        outputs = {name.upper(): value for name, value in vars(variogram).items()}
        outputs["MODEL"] = int(variogram.model)
        return FittedKriging(
            observations=observations,
            fields=[fields[number] for number in range(band_count)],
            leaders=leaders,
            drift=drift,
            simple=self.mean is not None,
            transform=transform,
            logarithmic=self.logarithmic,
            limits=self._limits,
            keep_range=is_swath if self.keep_range is None else self.keep_range,
            with_nugget=self.with_nugget,
            outputs=outputs,
            barriers=barriers,
        )

    def _check_samples(self, layout: Layout, worldwide: bool) -> None:
        """Refuse settings that do not suit these samples."""
        is_anisotropic = self.variogram is not None and (self.variogram.ratio or 1) != 1
        if worldwide and is_anisotropic:
            raise GridwrightError("The samples span too much of the globe for one azimuth. Leave RATIO empty.")
        if self.logarithmic:
            lowest = min(band.value_range()[0] for band in layout.bands)
            if lowest <= 0:
                raise GridwrightError(
                    f"LOG_TRANSFORM needs values above zero, and the lowest is {lowest:g}. Turn it off, or replace "
                    "zeros, for example by half the detection limit."
                )

    def _fit_fields(self, modeller: Modeller, leader: int, followers: list[int]) -> dict[int, Field]:
        """Return the fields of a leading band and of those that share its weights, by band number."""
        given = self.variogram or Variogram()
        if self.mean is None:
            leading = modeller.fit(given, (*MODELS_WITH_SILL, Model.LINEAR))
        else:
            leading = modeller.fit(given, MODELS_WITH_SILL, Trend.constant(self.mean))
        fields = {leader: leading}
        for number in followers:
            field = modeller.follow(number, leading, keeps_sill=given.sill is not None)
            fields[number] = field if self.mean is None else replace(field, mean=self.mean)
        return fields


@dataclass(frozen=True)
class _WithFittedVariogram(Method):
    """Kriging that keeps a model fitted before, whichever samples it is given."""

    name = Kriging.name

    fitted: Fitted

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> Fitted:
        return self.fitted.for_samples(layout)
