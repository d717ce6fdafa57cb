"""The potential functions (Zinger 2004, eqs. 3.1 to 3.4). Their argument t is a slope."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.errors import GridwrightError
from ...base.jit import inlined
from ...base.lanes import Lanes, maximum, minimum

GAUSSIAN_EXPONENT = 1.2  # Zinger's choice of β
GRADUATION = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)  # the truncated quadratic's concavity, stage by stage


class Potential(enum.IntEnum):
    """The choices of DATA_POTENTIAL and REGULARISER."""

    PRESET = 0
    HUBER = 1  # t² up to |t| = β, then 2β|t| - β²
    TOTAL_VARIATION = 2  # |t|
    GENERALISED_GAUSSIAN = 3  # |t|^β, for β from 1 to 2
    TRUNCATED_QUADRATIC = 4  # min(t², β)
    QUADRATIC = 5  # t²

    @property
    def label(self) -> str:
        """Return its name as the log writes it."""
        return self.name.lower().replace("_", " ").replace("huber", "Huber").replace("gaussian", "Gaussian")

    @property
    def has_beta(self) -> bool:
        """Tell whether its formula has the parameter β."""
        return self in (Potential.HUBER, Potential.GENERALISED_GAUSSIAN, Potential.TRUNCATED_QUADRATIC)

    def check_beta(self, beta: float | None, parameter: str) -> None:
        """Refuse a β that the generalised Gaussian cannot take, naming the parameter that gave it."""
        if self == Potential.GENERALISED_GAUSSIAN and beta and not 1 <= beta <= 2:
            raise GridwrightError(f"{parameter} is the generalised Gaussian's exponent, from 1 to 2, not {beta:g}.")

    def penalty(self, beta: float | None, huber_slope: float, truncated_slope: float) -> Penalty:
        """Return the penalty at weight 1. Without a `beta`, it stops being quadratic at the slope for its kind."""
        default_betas = {
            Potential.HUBER: huber_slope,
            Potential.GENERALISED_GAUSSIAN: GAUSSIAN_EXPONENT,
            Potential.TRUNCATED_QUADRATIC: truncated_slope**2,
        }
        beta = beta or float(f"{default_betas.get(self, 0.0):.6g}")  # as the log shows it
        is_total_variation = self == Potential.GENERALISED_GAUSSIAN and beta == 1
        return Penalty(kind=int(Potential.TOTAL_VARIATION if is_total_variation else self), beta=float(beta))


# Kernels compare with plain integers.
_HUBER = int(Potential.HUBER)
_GENERALISED_GAUSSIAN = int(Potential.GENERALISED_GAUSSIAN)
_TRUNCATED_QUADRATIC = int(Potential.TRUNCATED_QUADRATIC)
_QUADRATIC = int(Potential.QUADRATIC)


class Penalty(NamedTuple):
    """One of the cost's two terms: `weight` times a potential."""

    kind: int  # a `Potential`, as a plain integer for the kernels
    beta: float
    weight: float = 1.0

    def force(self, slope: float) -> float:
        """Return the potential's largest derivative between 0 and `slope`, without the weight."""
        if self.kind == Potential.GENERALISED_GAUSSIAN:
            return float(self.beta * slope ** (self.beta - 1))
        if self.kind == Potential.TOTAL_VARIATION:
            return 1.0
        if self.kind == Potential.QUADRATIC:
            return 2 * slope
        quadratic_up_to = self.beta if self.kind == Potential.HUBER else self.beta**0.5
        return 2 * min(slope, quadratic_up_to or slope)

    def stiffness(self, slopes: Floats, concavity: float | None = None) -> Floats:
        """Return the multiple of t² that touches the potential from above at slopes over 0, without the weight.

        A `concavity` puts a milder potential in the place of the truncated quadratic (Blake and Zisserman 1987).
        """
        if self.kind == Potential.QUADRATIC:
            return np.ones_like(slopes)
        if self.kind == Potential.HUBER:
            return np.asarray(np.minimum(self.beta / slopes, 1))
        if self.kind == Potential.TOTAL_VARIATION:
            return np.asarray(0.5 / slopes)
        if self.kind == Potential.GENERALISED_GAUSSIAN:
            return np.asarray(self.beta / 2 * slopes ** (self.beta - 2))
        if concavity is None:
            return np.asarray(slopes**2 < self.beta, slopes.dtype)
        return np.asarray(np.clip((self.beta * concavity * (concavity + 1)) ** 0.5 / slopes - concavity, 0, 1))

    def convex(self) -> Penalty:
        """Return the same penalty or, for a truncated quadratic, Huber's with the same quadratic core."""
        if self.kind != Potential.TRUNCATED_QUADRATIC:
            return self
        return self._replace(kind=int(Potential.HUBER), beta=self.beta**0.5)

    def __str__(self) -> str:
        kind = Potential(self.kind)
        return f"{kind.label} with β {self.beta:g}" if kind.has_beta else kind.label


@inlined
def penalise(penalty: Penalty, slopes: Lanes) -> Lanes:
    """Return the weighted potential of a packet of slopes, by the formulas listed in `Potential`."""
    magnitude = maximum(slopes, 0.0 - slopes)
    potential: Lanes
    if penalty.kind == _HUBER:
        capped = minimum(magnitude, penalty.beta)
        potential = capped * (magnitude + magnitude - capped)
    elif penalty.kind == _GENERALISED_GAUSSIAN:
        potential = magnitude**penalty.beta
    elif penalty.kind == _TRUNCATED_QUADRATIC:
        potential = minimum(magnitude * magnitude, penalty.beta)
    elif penalty.kind == _QUADRATIC:
        potential = magnitude * magnitude
    else:  # total variation
        potential = magnitude
    return penalty.weight * potential
