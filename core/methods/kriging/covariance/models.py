"""The variogram models."""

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
        return {Model.GAUSSIAN: "Gaussian", Model.MATERN: "Matérn"}.get(self, self.name.lower())


@dataclass(frozen=True)
class Variogram:
    """A variogram model. Whatever is None, or automatic, is left to be fitted.

    `range` is the practical range, along the `azimuth` (degrees clockwise from north); across it,
    the range is `ratio` times shorter. A range without either is the same in all directions.
    `sill` includes the `nugget`. The linear model passes through the sill at the range, and keeps
    rising. `smoothness` is the Matérn model's order.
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
    """A variogram with nothing left open."""

    model: Model
    range: float
    sill: float = 1.0
    nugget: float = 0.0
    azimuth: float = 0.0
    ratio: float = 1.0
    smoothness: float = 1.0

    @classmethod
    def of(cls, given: Variogram) -> Covariance:
        if not (given.model and given.range) or given.sill is None:
            raise GridwrightError("The variogram lacks its model, range or sill. Give them, or fit it first.")
        others = given.nugget or 0.0, given.azimuth or 0.0, given.ratio or 1.0, given.smoothness or 1.0
        return cls(Model(given.model), given.range, given.sill, *others)

    def as_variogram(self) -> Variogram:
        order = self.smoothness if self.model == Model.MATERN else None
        return Variogram(self.model, self.range, self.sill, self.nugget, self.azimuth, self.ratio, order)

    @property
    def shares(self) -> tuple[float, float]:
        """Return the signal's and the nugget's share of the sill. A constant field counts as all signal."""
        noise = self.nugget / self.sill if self.sill else 0.0
        return 1 - noise, noise

    @property
    def form(self) -> tuple[float, float, float, float]:
        """Return xx, xy, yy and zz, which measure the squared distance in ranges."""
        east, north = math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))
        along, across = self.range**-2, (self.ratio / self.range) ** 2
        xx, yy = along * east**2 + across * north**2, along * north**2 + across * east**2
        return xx, (along - across) * east * north, yy, math.sqrt(along * across)

    def scaled(self, factor: float) -> Covariance:
        return replace(self, sill=self.sill * factor, nugget=self.nugget * factor)

    def semivariance(self, distance: ArrayLike, azimuth: float | None = None) -> Floats:
        turn = np.radians(np.arange(2.5, 90, 5) if azimuth is None else np.array([azimuth - self.azimuth]))
        stretch = np.hypot(np.cos(turn), self.ratio * np.sin(turn))
        rise = shape(self.model, self.smoothness, np.asarray(distance, np.float64)[..., None] * stretch / self.range)
        return np.asarray(self.nugget + (self.sill - self.nugget) * rise.mean(axis=-1))

    def __str__(self) -> str:
        order = f" of smoothness {self.smoothness:g}" if self.model == Model.MATERN else ""
        stretch = f" along azimuth {self.azimuth:g}, ratio {self.ratio:g}" if self.ratio != 1 else ""
        return f"{self.model.label}{order}, range {self.range:g}{stretch}, sill {self.sill:g}, nugget {self.nugget:g}"


def shape(model: Model, smoothness: float, lag: Floats) -> Floats:
    """Return the semivariance at lags counted in ranges, for a sill of 1 and no nugget."""
    if model == Model.SPHERICAL:
        within = np.minimum(lag, 1)
        return np.asarray(within * (1.5 - 0.5 * within**2))
    if model == Model.MATERN:
        return 1 - _matern(smoothness, lag * _matern_reach(smoothness))
    if model == Model.LINEAR:
        return lag
    return np.asarray(-np.expm1(-DECAY * (lag if model == Model.EXPONENTIAL else lag**2)))


def _matern(order: float, lag: Floats) -> Floats:
    near = (lag > 0) & (lag < 80)
    correlation = np.where(lag > 0, 0.0, 1.0)
    correlation[near] = 2 / math.gamma(order) * (lag[near] / 2) ** order * require("scipy.special").kv(order, lag[near])
    return np.asarray(np.minimum(correlation, 1))


@functools.lru_cache(maxsize=32)
def _matern_reach(order: float) -> float:
    """Return the practical range of a Matérn model whose scale is 1."""

    def excess_correlation(lag: float) -> float:
        return float(_matern(order, np.array([lag]))[0]) - math.exp(-DECAY)

    return float(require("scipy.optimize").brentq(excess_correlation, 0.0, 40.0, xtol=1e-15))
