"""Interpolation kernels (Simon 1975, section IV), as functions of the distance in samples."""

from __future__ import annotations

import enum

import numpy as np

from ...base.arrays import Floats
from .filters import PHASES, Filter, tap_offsets


class Kernel(enum.IntEnum):
    """The choices of KERNEL."""

    CUBIC = 0  # a = -0.5: exact on slopes and parabolas
    CUBIC_SMOOTH = 1  # a = -0.75: its second derivative is continuous at 1
    CUBIC_SHARP = 2  # a = -1: it has the slope of sinc at 1
    QUARTIC = 3
    LAGRANGE = 4
    NEAREST = 5
    BILINEAR = 6
    SINC = 7
    LANCZOS = 8


CUBIC_PARAMETERS = {Kernel.CUBIC: -0.5, Kernel.CUBIC_SMOOTH: -0.75, Kernel.CUBIC_SHARP: -1.0}
DEFAULT_TAPS = {Kernel.SINC: 10, Kernel.LANCZOS: 6}


def cubic(offsets: Floats, a: float = -0.5) -> Floats:
    x = np.minimum(abs(offsets), 2)
    return np.where(x < 1, (x - 1) * ((a + 2) * x * x - x - 1), a * (x - 1) * (x - 2) ** 2)


def quartic(offsets: Floats) -> Floats:
    """The cubic's conditions and a continuous second derivative, at 2 as well as 1, leave no freedom."""
    x = np.minimum(abs(offsets), 2)
    return np.where(x < 1, 1 - x * x * (3 - x * (2.5 - 0.5 * x)), 0.5 * (1 - x) * (2 - x) ** 3)


def lagrange(offsets: Floats) -> Floats:
    x = np.minimum(abs(offsets), 2)
    return np.asarray((1 - x) * (2 - x) * np.where(x < 1, (1 + x) / 2, (3 - x) / 6))


def interpolating_filter(kernel: Kernel, a: float | None = None, taps: int | None = None) -> Filter:
    if kernel in CUBIC_PARAMETERS:
        return Filter.separable(lambda offsets: cubic(offsets, CUBIC_PARAMETERS[kernel] if a is None else a), 4)
    if kernel in DEFAULT_TAPS:
        count = taps or DEFAULT_TAPS[kernel]
        return Filter.separable(lambda x: np.sinc(x) * np.sinc(2 * x / count * (kernel == Kernel.LANCZOS)), count)
    if kernel == Kernel.NEAREST:
        return Filter.separable(np.ones_like, 1)
    if kernel == Kernel.BILINEAR:
        return Filter.separable(lambda offsets: 1 - abs(offsets), 2)
    return Filter.separable(quartic if kernel == Kernel.QUARTIC else lagrange, 4)


def rounded_off(plain: Filter) -> Filter:
    """Make a filter fit to be widened, even if its kernel jumps from tap to tap.

    The result is the filter as applied at the samples of a raster that cubic convolution has shrunk.
    """
    taps = plain.taps
    phase, places = (plain.across.shape[2] - 1) // 2 * (taps % 2), tap_offsets(taps, 2)[:, taps % 2]
    spread = cubic(tap_offsets(taps + 3 + (taps + 1) % 2, PHASES // 8)[..., None] - places)
    return Filter(*(np.ascontiguousarray(np.einsum("rt,wpt->rwp", table[:, :, phase], spread)) for table in plain))
