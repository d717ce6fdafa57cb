"""The variogram models: their formulas, their parameters as given, and a model with every parameter known."""

from __future__ import annotations

import enum
import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ....base.arrays import Floats
from ....base.dependencies import require
from ....base.errors import GridwrightError, check_choice, check_range

DECAY = 3.0  # at the practical range, correlation has fallen to exp(-3), or 5 %
STRUCTURE_STEP = 4  # from the range of one nested structure to that of the next
MATERN_CUTOFF = 80  # in scales; beyond it, the Matérn correlation is taken as zero


class Model(enum.IntEnum):
    """The choices of MODEL."""

    AUTOMATIC = 0
    SPHERICAL = 1
    EXPONENTIAL = 2
    GAUSSIAN = 3
    MATERN = 4
    LINEAR = 5

    @property
    def label(self) -> str:
        """Return the name as it is written within a sentence."""
        return {Model.GAUSSIAN: "Gaussian", Model.MATERN: "Matérn"}.get(self, self.name.lower())


class Fitting(enum.IntEnum):
    """The choices of FITTING: what a model is fitted to."""

    LIKELIHOOD = 0  # the samples
    LEAST_SQUARES = 1  # the experimental variogram


@dataclass(frozen=True)
class Variogram:
    """A variogram model. Whatever is None, or automatic, is left to be fitted.

    `range` is the practical range, along the `azimuth` (degrees clockwise from north); across it,
    the range is `ratio` times shorter. A range without either is the same in all directions.
    `sill` includes the `nugget`. The linear model passes through the sill at the range, and keeps
    rising. The range is on the ground, and sill and nugget are in the squared unit of the values.
    `smoothness` is the Matérn model's order.
    """

    model: Model | int = Model.AUTOMATIC
    range: float | None = None
    sill: float | None = None
    nugget: float | None = None
    azimuth: float | None = None
    ratio: float | None = None
    smoothness: float | None = None

    def __post_init__(self) -> None:
        check_choice("MODEL", self.model, len(Model))
        object.__setattr__(self, "model", Model(self.model))
        check_range("RANGE", self.range, 0, open_below=True)
        check_range("SILL", self.sill, 0)
        check_range("NUGGET", self.nugget, 0)
        check_range("AZIMUTH", self.azimuth, -360, 360)
        check_range("RATIO", self.ratio, 1, 100)
        check_range("SMOOTHNESS", self.smoothness, 0.1, 10)
        if self.sill is not None and (self.nugget or 0) > self.sill:
            raise GridwrightError(
                f"NUGGET {self.nugget:g} exceeds SILL {self.sill:g}. SILL is the total sill: add the nugget to it."
            )

    def semivariance(self, distance: ArrayLike, azimuth: float | None = None) -> Floats:
        """Evaluate a complete model in one direction, or as the mean of all. At distance 0 it gives the nugget."""
        return Covariance.of(self).semivariance(distance, azimuth)


@dataclass(frozen=True)
class Covariance:
    """A variogram with nothing left open. The fields are those of `Variogram`.

    A nested one also has `structures`: the shares of the signal in models that differ only in their ranges. The first
    has `range`, and each next one is `STRUCTURE_STEP` times as long.
    """

    model: Model
    range: float
    sill: float = 1.0
    nugget: float = 0.0
    azimuth: float = 0.0
    ratio: float = 1.0
    smoothness: float = 1.0
    structures: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, given: Variogram) -> Covariance:
        """Complete a variogram that has a model, range and sill. By default it is isotropic and has no nugget."""
        if not (given.model and given.range) or given.sill is None:
            raise GridwrightError("The variogram lacks its model, range or sill. Give them, or fit it first.")
        return cls(
            model=Model(given.model),
            range=given.range,
            sill=given.sill,
            nugget=given.nugget or 0.0,
            azimuth=given.azimuth or 0.0,
            ratio=given.ratio or 1.0,
            smoothness=given.smoothness or 1.0,
        )

    def as_variogram(self) -> Variogram:
        """Return the same model as parameters for `Kriging`. Only the Matérn model keeps its smoothness."""
        smoothness = self.smoothness if self.model == Model.MATERN else None
        return Variogram(self.model, self.range, self.sill, self.nugget, self.azimuth, self.ratio, smoothness)

    @property
    def nugget_share(self) -> float:
        """Return the nugget over the sill. A constant field counts as all signal."""
        return self.nugget / self.sill if self.sill else 0.0

    @property
    def signal_share(self) -> float:
        """Return the share of the sill that is not nugget."""
        return 1 - self.nugget_share

    @property
    def form(self) -> tuple[float, float, float, float]:
        """Return xx, xy, yy and zz. The squared distance in ranges is xx dx² + 2 xy dx dy + yy dy² + zz dz²."""
        east, north = math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))
        along, across = self.range**-2, (self.ratio / self.range) ** 2
        xx = along * east**2 + across * north**2
        xy = (along - across) * east * north
        yy = along * north**2 + across * east**2
        zz = math.sqrt(along * across)
        return xx, xy, yy, zz

    def scaled(self, factor: float) -> Covariance:
        """Return the model with its sill and nugget multiplied by `factor`."""
        return replace(self, sill=self.sill * factor, nugget=self.nugget * factor)

    def stretched(self, azimuth: float, ratio: float) -> Covariance:
        """Return the model with a further anisotropy on top of its own. The ellipse of its ranges keeps its area."""

        def stretching(azimuth: float, ratio: float) -> Floats:
            along = np.array([math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))])
            return np.asarray(np.eye(2) * ratio**0.5 + np.outer(along, along) * (ratio**-0.5 - ratio**0.5))

        _, (across, along), (_, direction) = np.linalg.svd(
            stretching(azimuth, ratio) @ stretching(self.azimuth, self.ratio)
        )
        new_ratio = float(across / along)
        new_azimuth = math.degrees(math.atan2(*direction)) % 180
        return replace(self, range=self.range * (new_ratio / self.ratio) ** 0.5, azimuth=new_azimuth, ratio=new_ratio)

    def semivariance(self, distance: ArrayLike, azimuth: float | None = None) -> Floats:
        """Return the semivariance at ground distances along `azimuth` (degrees), or as the mean of all directions."""
        # Angles from the long axis. By symmetry, a quarter turn stands for all directions.
        angles = np.radians(np.arange(2.5, 90, 5) if azimuth is None else np.array([azimuth - self.azimuth]))
        stretch = np.hypot(np.cos(angles), self.ratio * np.sin(angles))
        lags = np.asarray(distance, np.float64)[..., None] * stretch / self.range
        unit_semivariance = sum(
            share * shape(self.model, self.smoothness, lags / STRUCTURE_STEP**number).mean(axis=-1)
            for number, share in enumerate(self.structures)
        )
        return np.asarray(self.nugget + (self.sill - self.nugget) * unit_semivariance)

    def __str__(self) -> str:
        order = f" of smoothness {self.smoothness:g}" if self.model == Model.MATERN else ""
        stretch = f" along azimuth {self.azimuth:g}, ratio {self.ratio:g}" if self.ratio != 1 else ""
        ranges = f"range {self.range:g}"
        if len(self.structures) > 1:
            longest = self.range * STRUCTURE_STEP ** (len(self.structures) - 1)
            ranges = f"{len(self.structures)} nested ranges from {self.range:g} to {longest:g}"
        return f"{self.model.label}{order}, {ranges}{stretch}, sill {self.sill:g}, nugget {self.nugget:g}"


def shape(model: Model, smoothness: float, lag: Floats) -> Floats:
    """Return the semivariance at lags counted in ranges, for a sill of 1 and no nugget."""
    if model == Model.SPHERICAL:
        within = np.minimum(lag, 1)
        return np.asarray(within * (1.5 - 0.5 * within**2))
    if model == Model.MATERN:
        return 1 - _matern_correlation(smoothness, lag * _matern_range(smoothness))
    if model == Model.LINEAR:
        return lag
    return np.asarray(-np.expm1(-DECAY * (lag if model == Model.EXPONENTIAL else lag**2)))


def _matern_correlation(order: float, lag: Floats) -> Floats:
    """Return 2 / Γ(order) (lag / 2)^order K(order, lag), where K is the modified Bessel function of the second kind."""
    bessel_k = require("scipy.special").kv
    near = (lag > 0) & (lag < MATERN_CUTOFF)
    correlation = np.where(lag > 0, 0.0, 1.0)
    correlation[near] = 2 / math.gamma(order) * (lag[near] / 2) ** order * bessel_k(order, lag[near])
    return np.asarray(np.minimum(correlation, 1))


@functools.lru_cache(maxsize=32)
def _matern_range(order: float) -> float:
    """Return the practical range of a Matérn model whose scale is 1.

    A library's root finder differs in the last bit, which the optimal estimator's fit turns into another raster.
    """
    low, high = 0.0, 40.0
    for _ in range(9):  # each round narrows the bracket 64 times
        lags = np.linspace(low, high, 65)
        first_beyond = int(np.argmax(_matern_correlation(order, lags) < math.exp(-DECAY)))
        low, high = lags[first_beyond - 1], lags[first_beyond]
    return float(high)
