"""The contract between methods and the rest: fit and prepare once, then estimate at any targets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol

from ..arrays import Floats, Integers, Mask
from ..bands import Band
from ..feedback import Feedback
from ..samples import Layout, Samples
from ..threads import Pool

MAX_NEIGHBOURS = 128
# Targets weighed in one go. Their stencil is read again for every band, so it should stay in the cache.
BATCH = 16_384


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


@dataclass(frozen=True)
class Method:
    """Subclasses are frozen dataclasses of their parameters."""

    name: ClassVar[str]
    estimates_error: ClassVar[bool] = False
    needs_samples: ClassVar[bool] = False  # in every cell, so its default cells are larger

    @property
    def copies_values(self) -> bool:
        """Tell whether the output can keep the input's data type and classes."""
        return False

    @property
    def clamps_to_range(self) -> bool:
        """Tell whether estimates may overshoot, and are to be kept within each band's range."""
        return False

    @property
    def findings(self) -> dict[str, float | None]:
        """Return what was fitted, under the names of the algorithm's numeric outputs."""
        return {}

    def fit(self, layout: Layout, pool: Pool, feedback: Feedback) -> Method:
        """Learn what holds for the whole input, on all of its charts. Return the method to go on with."""
        return self

    def prepare(self, samples: Samples, pool: Pool, feedback: Feedback) -> Weigher:
        """Do the work that all tiles share. The result is called from several threads at once."""
        raise NotImplementedError
