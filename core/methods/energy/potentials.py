"""The potential functions (Zinger 2004, eqs. 3.1 to 3.4). Their argument t is a slope."""

from __future__ import annotations

import enum
from typing import NamedTuple

from ...base.jit import inlined
from ...base.lanes import Lanes, maximum, minimum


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
