"""The potential functions (Zinger 2004, eqs. 3.1 to 3.4). Their argument is a slope."""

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
    QUADRATIC = 5

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ").replace("huber", "Huber").replace("gaussian", "Gaussian")

    @property
    def has_beta(self) -> bool:
        return self in (Potential.HUBER, Potential.GENERALISED_GAUSSIAN, Potential.TRUNCATED_QUADRATIC)


class Penalty(NamedTuple):
    """One of the cost's two terms: `weight` times a potential."""

    kind: int
    beta: float
    weight: float = 1.0

    def force(self, slope: float) -> float:
        """Return the potential's steepest rise up to this slope."""
        if self.kind == Potential.GENERALISED_GAUSSIAN:
            return float(self.beta * slope ** (self.beta - 1))
        limit = {Potential.HUBER: self.beta, Potential.TRUNCATED_QUADRATIC: self.beta**0.5}.get(Potential(self.kind))
        return 1.0 if self.kind == Potential.TOTAL_VARIATION else 2 * min(slope, limit or slope)

    def __str__(self) -> str:
        kind = Potential(self.kind)
        return f"{kind.label} with β {self.beta:g}" if kind.has_beta else kind.label


@inlined
def penalise(penalty: Penalty, slopes: Lanes) -> Lanes:
    size = maximum(slopes, 0.0 - slopes)
    if penalty.kind == 1:
        within = minimum(size, penalty.beta)
        size = within * (size + size - within)
    elif penalty.kind == 3:
        size = size**penalty.beta
    elif penalty.kind == 4:
        size = minimum(size * size, penalty.beta)
    elif penalty.kind == 5:
        size = size * size
    return penalty.weight * size
