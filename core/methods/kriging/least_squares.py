"""Linear least-squares interpolation with filtering (Kraus and Mikhail 1972). Equation numbers are theirs."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, spread_picks
from ...base.bands import numbered
from ...base.errors import GridwrightError, check_range
from ...base.feedback import Feedback
from ...base.run import Run
from ...base.threads import Pool
from ...geometry.grid import Grid
from ...gridding.contract import Method
from ...gridding.tiles import Extra
from ...samples.layout import Layout
from ...samples.points import MAX_COMPONENTS
from .components import factorise, short_lag_semivariance, unmix
from .covariance.drift import Drift
from .covariance.likelihood import Regression
from .covariance.models import DECAY, Covariance, Model, Variogram
from .covariance.observations import Observations, Recast
from .field import Field, Modeller, guide_among, trend_of
from .fitted import FittedKriging
from .search_neighbourhood import check_reach

FUNCTIONS = (Model.GAUSSIAN, Model.EXPONENTIAL)
ENOUGH_SAMPLES = 50_000  # for the trends of a whole spectrum, for cross-covariances, and for eq. 24


@dataclass(frozen=True)
class LeastSquares(Method):
    """Removes a trend surface, predicts the signal in what is left while filtering its noise, and restores the trend.

    Args:
        trend: the degree of the polynomial: 0 constant, 1 plane, 2 quadratic.
        model: `Model.GAUSSIAN` for C(0) exp(-k²d²), `Model.EXPONENTIAL` for C(0) exp(-kd), or whichever fits
            better. With `k` given, automatic means Gaussian.
        c0, k: fitted if None. They then hold for every component.
        variance: V; by default the mean square about the trend. The noise has V - C(0).
        cross: predicts two or three components from each other too.
        neighbours, sectors: as in `Kriging`.
    """

    name = "leastsquares"
    extras = frozenset({Extra.STANDARD_ERROR})

    trend: int = 1
    model: Model | int = Model.AUTOMATIC
    c0: float | None = None
    k: float | None = None
    variance: float | None = None
    cross: bool = False
    neighbours: int | None = None
    sectors: int | None = None

    def __post_init__(self) -> None:
        check_reach(self.neighbours, self.sectors)
        check_range("TREND", self.trend, 0, 2)
        for name, value in {"C0": self.c0, "K": self.k, "V": self.variance}.items():
            check_range(name, value, 0, open_below=True)
        if self.model not in (Model.AUTOMATIC, *FUNCTIONS):
            raise GridwrightError("The covariance function is Gaussian or exponential. For others, use kriging.")
        if self.c0 and self.variance and self.c0 > self.variance:
            raise GridwrightError("C0 exceeds V. C(0) is the signal's part of the variance V, so it must be smaller.")

    def fit(self, layout: Layout, grid: Grid | None, run: Run) -> FittedKriging:
        pool, feedback = run
        predictor = self.model_of(layout, pool, feedback).reaching(
            layout, self.neighbours, self.sectors, pool, feedback
        )
        count = len(layout.bands)
        shown = list(range(count)) if count <= MAX_COMPONENTS else predictor.leaders[:1]
        for place, number in enumerate(shown):
            found = _findings(predictor, number) | {"VR_POSTERIOR": _filtered_variance(predictor, layout, number, pool)}
            predictor.numbers.update({numbered(name, place): value for name, value in found.items()})
            share = f" ({found['VR_POSTERIOR'] / found['VR_PRIOR']:.0%} of it)" if found["VR_PRIOR"] else ""
            feedback.info(
                "{}: V {V:g}, C(0) {C0:g}, k {K:g}; V_r {VR_PRIOR:g} a priori, {VR_POSTERIOR:g} a posteriori{}.".format(
                    layout.bands[number].info.name or f"Band {number + 1}", share, **found
                )
            )
        return predictor

    def model_of(self, layout: Layout, pool: Pool, feedback: Feedback) -> FittedKriging:
        count, worldwide = len(layout.bands), len(layout.projected) > 1
        if self.cross and not 1 < count <= MAX_COMPONENTS:
            raise GridwrightError(
                f"Cross-covariances need two or three components, and there are {count}. Choose that many "
                "fields, columns or bands, or turn CROSS_COVARIANCES off."
            )
        drift = Drift(self.trend, (), layout.crs)
        observations = drift.settle(Observations.of(layout), worldwide, feedback)
        mixing, noises = None, None
        recast: Recast = list
        if self.cross:
            unmixing, noises = self._factors(observations, drift, feedback)
            recast, mixing = functools.partial(unmix, unmixing), np.linalg.inv(unmixing)
            observations = Observations.of(layout, recast)
        # A spectrum shares one correlation, and so its weights, unless C(0) sets each band's apart.
        leaders = [guide_among(observations)] * count if count > MAX_COMPONENTS and not self.c0 else list(range(count))
        model = Model(self.model or (Model.GAUSSIAN if self.k else Model.AUTOMATIC))
        reach = (DECAY**0.5 if model == Model.GAUSSIAN else DECAY) / self.k if self.k else None
        fields: dict[int, Field] = {}
        for number in sorted(range(count), key=lambda number: number != leaders[number]):
            some = observations if count <= MAX_COMPONENTS else observations.thinned(ENOUGH_SAMPLES)
            trend, residuals = _detrended(some.having(number), number, drift)
            sill, nugget = self._variances(float(np.mean(residuals**2)), feedback) if noises is None else (1.0, None)
            if noises is not None and self.c0:
                nugget = float(noises[number])
            if leaders[number] != number:
                shared = fields[leaders[number]].covariance
                fields[number] = Field(shared.scaled(sill / (shared.sill or 1)), *trend)
                continue
            modeller = Modeller(observations, number, drift, worldwide, pool, feedback)
            fields[number] = modeller.fit(Variogram(model, reach, sill, nugget, ratio=1), FUNCTIONS, trend)
            subject = f"factor {number + 1}" if self.cross else layout.bands[number].info.name or f"band {number + 1}"
            feedback.info(f"Covariance function of {subject}: {fields[number].covariance}.")
        ordered = [fields[number] for number in range(count)]
        if mixing is not None:
            signal = mixing * [own.covariance.sill - own.covariance.nugget for own in ordered] @ mixing.T
            pairs = (f"{a + 1} and {b + 1}: {signal[a, b]:g}" for b in range(count) for a in range(b))
            feedback.info(f"Cross-covariances at distance 0, of components {'; '.join(pairs)}.")
        return FittedKriging(observations, ordered, leaders, drift, True, recast, mixing, with_nugget=False)

    def _variances(self, measured: float, feedback: Feedback) -> tuple[float, float | None]:
        """Return V (eq. 14), and V_r (eq. 21) if it is not to be fitted."""
        total = self.variance or measured
        if self.c0 and self.c0 > total:
            feedback.warn(f"C0 exceeds the variance about the trend, {total:g}, so nothing is filtered. Set V too.")
        return (max(total, self.c0), max(total - self.c0, 0.0)) if self.c0 else (total, None)

    def _factors(self, observations: Observations, drift: Drift, feedback: Feedback) -> tuple[Floats, Floats]:
        for number in range(observations.variables):
            observations = observations.having(number)
        if observations.count < len(drift) + 2:
            raise GridwrightError("Too few samples hold all of the components. Turn CROSS_COVARIANCES off.")
        some = observations.thinned(ENOUGH_SAMPLES)
        residuals = np.array([_detrended(some, number, drift)[1] for number in range(some.variables)])
        total = residuals @ residuals.T / some.count
        spreads = np.sqrt(np.maximum(np.diag(total), 1e-300))
        sills, nuggets = zip(*(self._variances(float(own), feedback) for own in np.diag(total)))
        correlation = total / np.outer(spreads, spreads)
        if self.c0:  # the signals are correlated as the components are, and their noises are not
            np.fill_diagonal(correlation, 1)
            return factorise(self.c0 * correlation + np.diag(nuggets), np.diag(nuggets))
        rescale = np.outer(np.sqrt(sills) / spreads, np.sqrt(sills) / spreads)
        return factorise(total * rescale, short_lag_semivariance(some.sites, residuals) * rescale)


def _detrended(samples: Observations, number: int, drift: Drift) -> tuple[tuple[float, Regression], Floats]:
    values, terms = samples.values(number), samples.evaluate(drift)
    mean, trend = trend_of(values, terms)
    return (mean, trend), values - mean - trend.coefficients @ terms if values.size else np.zeros(1)


def _findings(predictor: FittedKriging, number: int) -> dict[str, float]:
    """Sum a component's variances over the factors. Its k is that of the factor which carries most of its signal."""
    shares = np.eye(len(predictor.fields))[number] if predictor.mixing is None else predictor.mixing[number] ** 2
    parts: list[Covariance] = [own.covariance.scaled(share) for own, share in zip(predictor.fields, shares)]
    total, noise = (float(sum(column)) for column in zip(*((part.sill, part.nugget) for part in parts)))
    main = max(zip(parts, shares), key=lambda pair: (pair[0].sill - pair[0].nugget, pair[1]))[0]
    k = (DECAY**0.5 if main.model == Model.GAUSSIAN else DECAY) / main.range
    return {"COVARIANCE": 1 + FUNCTIONS.index(main.model), "V": total, "C0": total - noise, "K": k, "VR_PRIOR": noise}


def _filtered_variance(predictor: FittedKriging, layout: Layout, number: int, pool: Pool) -> float:
    """Return the mean square of what is filtered out at the samples (eqs. 22 and 24)."""
    x, y, values = layout.x.reshape(-1), layout.y.reshape(-1), layout.bands[number].unpack()
    valid = np.flatnonzero(np.isfinite(x) & np.isfinite(values))
    picks = valid[spread_picks(valid.size, ENOUGH_SAMPLES // 5)]
    noise = values[picks] - predictor.values_at(layout, [number], x[picks], y[picks], Run(pool, Feedback()))[0, 0]
    return float(np.nanmean(noise**2)) if np.isfinite(noise).any() else 0.0
