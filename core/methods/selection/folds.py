"""What a cross-validation is asked to do, and what it is made of."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import NamedTuple

from ...base.arrays import Floats, Integers, Mask
from ...base.errors import check_choice, check_range
from ...samples.layout import Layout


class Scheme(enum.IntEnum):
    """The choices of VALIDATION."""

    LIKE_CELLS = 0  # left-out samples lie as far from the others as output cells do
    LEAVE_ONE_OUT = 1
    K_FOLD = 2
    BLOCKS = 3


@dataclass(frozen=True)
class Validation:
    """`folds` applies to k-fold and blocks. `block_size` is on the ground; by default about five spacings."""

    scheme: Scheme | int = Scheme.LIKE_CELLS
    folds: int = 10
    block_size: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_choice("VALIDATION", self.scheme, len(Scheme))
        check_range("FOLDS", self.folds, 2, 100)
        check_range("BLOCK_SIZE", self.block_size, 0, open_below=True)
        check_range("SEED", self.seed, 0)


class Fold(NamedTuple):
    """Samples to predict, and a layout that holds none of their values. Its first band is the one that is scored."""

    layout: Layout
    x: Floats
    y: Floats
    observed: Floats
    samples: Integers  # a sample that is tested twice has one number
    coarseness: float = 1.0  # how many times the input's spacing the layout's is

    def testing(self, chosen: Mask) -> Fold:
        tests = self.x[chosen], self.y[chosen], self.observed[chosen], self.samples[chosen]
        return Fold(self.layout, *tests, self.coarseness)
