"""The settings of a cross-validation, and the folds that it splits the samples into."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import NamedTuple

from ...base.arrays import Floats, Integers, Mask
from ...base.errors import check_choice, check_range
from ...samples.layout import Layout

BLOCK_SPACINGS = 5  # the default side of a block, in sample spacings


class Scheme(enum.IntEnum):
    """The choices of VALIDATION."""

    LIKE_CELLS = 0  # left-out samples lie as far from the others as output cells do
    LEAVE_ONE_OUT = 1
    K_FOLD = 2
    BLOCKS = 3


@dataclass(frozen=True)
class Validation:
    """How samples are left out for cross-validation.

    `folds` applies to k-fold and blocks. `block_size` is a distance on the ground, by default about five sample
    spacings. The same `seed` gives the same folds.
    """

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
    """Left-out samples to predict, called tests, and the layout to predict them from.

    The arrays have one entry for each test, and positions are in the layout's CRS.
    """

    layout: Layout  # holds none of the tests' values
    x: Floats
    y: Floats
    observed: Floats
    samples: Integers  # a sample that is tested twice has one number
    coarseness: float = 1.0  # the layout's spacing, as a multiple of the input's
    band: int = 0  # of the layout: the one that is scored

    def with_tests(self, chosen: Mask) -> Fold:
        """Return the same fold with only the chosen tests."""
        return self._replace(
            x=self.x[chosen], y=self.y[chosen], observed=self.observed[chosen], samples=self.samples[chosen]
        )
