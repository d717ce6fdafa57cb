"""Nearest neighbour (Ringaby et al. 2014, eq. 24)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..feedback import Feedback
from ..geometry.search import EUCLIDEAN
from ..swath.metric import Anisotropy, Metric, Widths
from ..swath.sheet import Sheet
from ..threads import Pool
from .base import Method, Targets, Weigher
from .stencil import Stencil

WIDTHS = {
    Anisotropy.STRUCTURE: Widths(0.4, 0.1, 0.15, 1.2),
    Anisotropy.FOOTPRINT: Widths(1.0, 0.7, 0.7),
}


@dataclass(frozen=True)
class Nearest(Method):
    """Copies the nearest sample, so that classes and spectra stay as they were measured."""

    name = "nearest"
    copies_values = True

    metric: Metric = Metric(Anisotropy.ISOTROPIC)

    def prepare(self, samples: Sheet, pool: Pool, feedback: Feedback) -> Weigher:
        isotropic = self.metric.kind == Anisotropy.ISOTROPIC
        forms = EUCLIDEAN if isotropic else self.metric.field(samples, WIDTHS, pool, feedback).forms
        search = samples.search(pool)

        def weigh(targets: Targets) -> Stencil:
            indices, _ = search.nearest(targets.x, targets.y, 1, targets.usable, forms, targets.home)
            return Stencil.uniform(indices, np.ones(indices.shape, np.float32))

        return weigh
