"""Tabulates a model as cubic pieces in the squared lag, so that kernels evaluate every model alike, without a root."""

from __future__ import annotations

import functools

import numpy as np

from ....base.arrays import Floats
from ....base.jit import inlined
from ....base.lanes import Lanes, gather_by_bits, maximum, minimum
from .models import STRUCTURE_STEP, Covariance, Model, shape

MANTISSA_BITS, EXPONENT_BIAS = 52, 1023  # of a double
# A double's exponent and first bits number its piece. With 64 to the octave, the relative error is about 1e-10.
PIECE_BITS = 6
OCTAVES = 80  # that the table covers on either side of 1
SHIFT = MANTISSA_BITS - PIECE_BITS
FIRST_PIECE = (EXPONENT_BIAS - OCTAVES) << PIECE_BITS
NEAREST, FARTHEST = 2.0**-OCTAVES, 2.0**OCTAVES  # squared lags


@functools.lru_cache(maxsize=16)
def tabulate(model: Model, smoothness: float = 1.0) -> Floats:
    """Return (pieces, 4) coefficients of `shape`, by rising power of the squared lag.

    Each cubic passes through the model at the four Chebyshev nodes of its piece. The first piece is zero.
    """
    piece_count = (2 * OCTAVES << PIECE_BITS) + 1  # the last begins at FARTHEST
    edge_bits = (FIRST_PIECE + np.arange(piece_count + 1, dtype=np.int64)) << SHIFT
    edges = edge_bits.view(np.float64)
    fractions = 0.5 - 0.5 * np.cos(np.pi * (np.arange(4)[:, None] + 0.5) / 4)
    nodes = edges[:-1] + np.diff(edges) * fractions
    terms = shape(model, smoothness, np.sqrt(nodes)).copy()
    for order in range(1, 4):  # Newton's divided differences
        terms[order:] = (terms[order:] - terms[order - 1 : -1]) / (nodes[order:] - nodes[:-order])
    for order in (2, 1, 0):  # Newton's form, multiplied out
        terms[order:-1] -= nodes[order] * terms[order + 1 :]
    terms[:, 0] = 0
    return np.ascontiguousarray(terms.T)


def table_of(covariance: Covariance) -> Floats:
    """Return the table of a model with all its structures."""
    if len(covariance.structures) == 1:
        return tabulate(covariance.model, covariance.smoothness)
    tables = _structure_tables(covariance.model, covariance.smoothness, len(covariance.structures))
    return np.asarray(np.einsum("s,spc->pc", covariance.structures, tables))


@functools.lru_cache(maxsize=2)
def _structure_tables(model: Model, smoothness: float, count: int) -> Floats:
    """Return the tables of so many structures. Each range is a power of two, which only moves the pieces along."""
    table = tabulate(model, smoothness)
    tables = []
    for octaves in 2 * int(np.log2(STRUCTURE_STEP)) * np.arange(count):
        pieces = np.maximum(np.arange(len(table)) - (octaves << PIECE_BITS), 0)
        tables.append(table[pieces] * 0.5 ** (octaves * np.arange(4)))
    return np.array(tables)


@inlined
def look_up(table: Floats, squared_lags: Lanes) -> Lanes:
    """Return the semivariances, for a sill of 1. Lags beyond the table, and NaN, are clamped to it."""
    squares = minimum(maximum(squared_lags, NEAREST), FARTHEST)
    constant, linear, quadratic, cubic = gather_by_bits(table, squares, SHIFT, FIRST_PIECE)
    low_terms = constant + squares * linear
    high_terms = quadratic + squares * cubic
    return low_terms + squares * squares * high_terms
