"""How a method that weighs samples is asked for estimates, in batches of targets."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats, Integers, Mask
from ..base.bands import Band
from ..base.dependencies import require
from ..base.run import Run
from ..samples.layout import Samples

MAX_NEIGHBOURS = 128  # the most that a method searches for around one target
# Targets weighed in one go. Their stencil is read again for every band, so it should stay in the cache.
BATCH = 16_384
LARGE_BATCH = 131_072  # for a method that keeps only a few numbers for each target
NO_LIMITS = -math.inf, math.inf


class Targets(NamedTuple):
    """Positions to estimate at, as (packets, WIDTH). Those close together in a packet are served fastest."""

    x: Floats
    y: Floats
    home: Integers  # in a swath, the usable sample in whose pixel a target lies, and whose metric it takes
    usable: Mask  # which samples may contribute; empty for all


class Estimator(Protocol):
    """What a method found for some targets; most often a `Stencil`. Arrays are (packets, WIDTH)."""

    @property
    def empty(self) -> Mask | None:
        """Flag the targets that the method does not reach."""

    def evaluate(
        self, number: int, band: Band, limits: tuple[float, float], with_error: bool
    ) -> tuple[Floats, Floats | None]:
        """Return a band's physical values, kept within `limits`, and if asked for their standard errors."""

    def draws_on_unusable(self, usable: Mask) -> Mask:
        """Flag the targets whose values so far used a sample outside `usable`."""


Weigher = Callable[[Targets], Estimator]


class Weighting:
    """A method, or a fitted one, that can weigh the samples of a chart for any targets."""

    @property
    def copies_values(self) -> bool:
        """Tell whether each target takes one sample as it is."""
        return False

    @property
    def batch_size(self) -> int:
        """Return how many cells are weighed in one go. More leave less Python between the kernels."""
        return BATCH

    def limits_for(self, band: Band) -> tuple[float, float]:
        """Return the lowest and highest allowed estimate of a band, which matters if estimates can overshoot."""
        return NO_LIMITS

    def chance_above(self, limit: float, estimates: Floats, errors: Floats) -> Floats:
        """Return the probability that each value is above a limit, from its estimate and its standard error."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            deviations = (estimates - limit) / errors
        return np.where(errors > 0, require("scipy.special").ndtr(deviations), estimates > limit)

    def prepare(self, samples: Samples, run: Run) -> Weigher:
        """Do the work that all tiles share, and return the function that weighs `samples` for a batch of targets.

        That function is called from several threads at once.
        """
        raise NotImplementedError
