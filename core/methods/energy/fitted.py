"""Energy minimisation with its cost and its starting surface fitted to an input."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...base.arrays import Floats
from ...base.run import Run
from ...gridding.contract import Fitted, Halo
from ...gridding.positions import values_of_cells
from ...gridding.tiles import Tiles, TileSpec
from ...gridding.weighting import FittedWeighting
from ...samples.layout import Layout
from .minimiser import Minimiser
from .potentials import Penalty, Potential
from .terms import Settings

FEWEST_NEIGHBOURS = 4  # that a chunk must hold around each cell


@dataclass(frozen=True, eq=False)
class FittedEnergy(Fitted):
    """The cost to minimise, and the method that gives the surface to start from."""

    settings: Settings
    start: FittedWeighting

    @property
    def summary(self) -> dict[str, Any]:
        first_band = self.settings.terms[0]
        return {
            "ALPHA": first_band.alpha,
            "BETA": _beta(first_band.smoothness),
            "DATA_BETA": _beta(first_band.data),
            "RADIUS": self.settings.radius,
            "OFFSET": self.settings.offset,
        }

    @property
    def halo(self) -> Halo:
        start_halo = self.start.halo or Halo()
        return Halo(
            neighbours=max(start_halo.neighbours, FEWEST_NEIGHBOURS),
            ratio=start_halo.ratio,
            radius=self.settings.radius or 0.0,
            cells=self.settings.margin,
        )

    def tiles(self, layout: Layout, spec: TileSpec, run: Run) -> Tiles:
        return Minimiser(layout, self.settings, self.start, spec, run)

    def values_at(
        self, layout: Layout, bands: Sequence[int], x: Floats, y: Floats, run: Run, with_error: bool = True
    ) -> Floats:
        return values_of_cells(self, layout, layout.default_grid(needs_samples=False), bands, x, y, run)

    def for_samples(self, layout: Layout) -> FittedEnergy:
        return replace(self, start=self.start.for_samples(layout))

    def without_samples(self) -> FittedEnergy:
        return replace(self, start=self.start.without_samples())


def _beta(penalty: Penalty) -> float | None:
    return penalty.beta if Potential(penalty.kind).has_beta else None
