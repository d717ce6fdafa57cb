"""What energy minimisation derives from the samples and the cells, before any tile is solved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from .potentials import Penalty


class Terms(NamedTuple):
    """The cost of one band."""

    data: Penalty
    smoothness: Penalty  # its weight is twice α, as each pair of cells appears twice
    typical_slope: float  # between neighbouring samples, away from walls
    height_step: float  # between the levels that iterated conditional modes may choose
    reach: float  # the distance on the ground over which the regulariser carries a change

    @property
    def alpha(self) -> float:
        """Return α, the regulariser's weight in Zinger's cost."""
        return self.smoothness.weight / 2


@dataclass(frozen=True)
class Settings:
    """All that is the same for every tile. Lengths are on the ground."""

    terms: list[Terms]  # one for each band
    radius: float | None  # of the samples that pull on a cell; None for its natural neighbours
    offset: float  # is added to each sample's distance
    spacing: float  # of the samples
    margin: int  # the cells that are solved around each tile, and thrown away
    icm: bool  # solve by iterated conditional modes
    max_iterations: int
