"""A model as cubic pieces in the squared lag, so that kernels evaluate every model alike, and without a root."""

from __future__ import annotations

import functools

import numpy as np

from ....base.arrays import Floats, Integers
from ....base.jit import inlined
from ....base.lanes import Lanes, maximum, minimum, unsigned
from .models import Model, shape

# A double's exponent and first bits number its piece. With 64 to the octave, the relative error is about 1e-10.
PIECE_BITS, OCTAVES = 6, 80
SHIFT, FIRST_PIECE = 52 - PIECE_BITS, (1023 - OCTAVES) << PIECE_BITS
NEAREST, FARTHEST = 2.0**-OCTAVES, 2.0**OCTAVES


@functools.lru_cache(maxsize=16)
def tabulate(model: Model, smoothness: float = 1.0) -> Floats:
    """Return (pieces, 4) coefficients of `shape`, by rising power of the squared lag."""
    edges = ((FIRST_PIECE + np.arange((2 * OCTAVES << PIECE_BITS) + 2, dtype=np.int64)) << SHIFT).view(np.float64)
    nodes = edges[:-1] + np.diff(edges) * (0.5 - 0.5 * np.cos(np.pi * (np.arange(4)[:, None] + 0.5) / 4))
    terms = shape(model, smoothness, np.sqrt(nodes)).copy()
    for order in range(1, 4):  # Newton's divided differences
        terms[order:] = (terms[order:] - terms[order - 1 : -1]) / (nodes[order:] - nodes[:-order])
    for order in (2, 1, 0):  # multiplied out
        terms[order:-1] -= nodes[order] * terms[order + 1 :]
    terms[:, 0] = 0
    return np.ascontiguousarray(terms.T)


@inlined
def on_table(squares: Lanes) -> Lanes:
    """Keep squared lags, also NaN, within the table."""
    return minimum(maximum(squares, NEAREST), FARTHEST)


@inlined
def look_up(table: Floats, squares: Floats, bits: Integers) -> None:
    """Replace squared lags by semivariances. `bits` is the same flat memory, as integers."""
    for slot in range(len(squares)):
        piece, square = unsigned((bits[slot] >> SHIFT) - FIRST_PIECE), squares[slot]
        low, high = table[piece, 0] + square * table[piece, 1], table[piece, 2] + square * table[piece, 3]
        squares[slot] = low + square * square * high
