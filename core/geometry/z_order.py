"""Numbers the squares of a lattice along the Z curve, on which the four quarters of any square follow each other."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Integers

SPREADING_STEPS = (
    (16, 0x0000FFFF0000FFFF),
    (8, 0x00FF00FF00FF00FF),
    (4, 0x0F0F0F0F0F0F0F0F),
    (2, 0x3333333333333333),
    (1, 0x5555555555555555),
)


def z_codes(columns: Integers, rows: Integers) -> Integers:
    """Return the place of each square on the curve. Columns and rows are below 2³¹."""
    return _spread_out(columns) | _spread_out(rows) << 1


def _spread_out(numbers: Integers) -> Integers:
    """Put a zero between every two bits."""
    bits = numbers.astype(np.int64)
    for shift, mask in SPREADING_STEPS:
        bits = (bits | bits << shift) & mask
    return bits
