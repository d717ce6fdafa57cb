"""The contract between methods and the rest: prepare once, then give weights at any targets."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ..arrays import Floats, Integers, Mask
from ..feedback import Feedback
from ..samples import Samples
from ..threads import Pool
from .stencil import Stencil

MAX_NEIGHBOURS = 128


class Targets(NamedTuple):
    """Positions to estimate at, as (packets, WIDTH). Those close together in a packet are served fastest."""

    x: Floats
    y: Floats
    home: Integers  # in a swath, the usable sample in whose pixel a target lies, and whose metric it takes
    usable: Mask  # which samples may contribute; empty for all


Weigher = Callable[[Targets], Stencil]


@dataclass(frozen=True)
class Method:
    """Subclasses are frozen dataclasses of their parameters."""

    name: ClassVar[str]
    copies_values: ClassVar[bool] = False  # then the output keeps the input's data type and classes
    estimates_error: ClassVar[bool] = False
    needs_samples: ClassVar[bool] = False  # in every cell, so its default cells are larger

    @property
    def clamps_to_range(self) -> bool:
        """Tell whether estimates may overshoot, and are to be kept within each band's range."""
        return False

    def prepare(self, samples: Samples, pool: Pool, feedback: Feedback) -> Weigher:
        """Do the work that all tiles share. The result is called from several threads at once."""
        raise NotImplementedError
