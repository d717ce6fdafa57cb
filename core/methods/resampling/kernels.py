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
    """Return the weights of cubic convolution at offsets in samples. `a` is the kernel's slope at 1."""
    x = np.minimum(abs(offsets), 2)
    return np.where(x < 1, (x - 1) * ((a + 2) * x * x - x - 1), a * (x - 1) * (x - 2) ** 2)


def quartic(offsets: Floats) -> Floats:
    """Return the weights of the four-tap quartic at offsets in samples.

    The cubic's conditions and a continuous second derivative, at 2 as well as 1, leave no freedom.
    """
    x = np.minimum(abs(offsets), 2)
    return np.where(x < 1, 1 - x * x * (3 - x * (2.5 - 0.5 * x)), 0.5 * (1 - x) * (2 - x) ** 3)


def lagrange(offsets: Floats) -> Floats:
    """Return the weights that give the cubic polynomial through the four nearest samples."""
    x = np.minimum(abs(offsets), 2)
    return np.asarray((1 - x) * (2 - x) * np.where(x < 1, (1 + x) / 2, (3 - x) / 6))


def interpolating_filter(kernel: Kernel, a: float | None = None, taps: int | None = None) -> Filter:
    """Tabulate a kernel. `a` replaces a cubic's parameter, and `taps` the default width of sinc or Lanczos."""
    if kernel in CUBIC_PARAMETERS:
        slope = CUBIC_PARAMETERS[kernel] if a is None else a
        return Filter.separable(lambda offsets: cubic(offsets, slope), taps=4)
    if kernel == Kernel.SINC:
        return Filter.separable(np.sinc, taps or DEFAULT_TAPS[kernel])
    if kernel == Kernel.LANCZOS:
        width = taps or DEFAULT_TAPS[kernel]
        return Filter.separable(lambda offsets: np.sinc(offsets) * np.sinc(2 * offsets / width), width)
    if kernel == Kernel.NEAREST:
        return Filter.separable(np.ones_like, taps=1)
    if kernel == Kernel.BILINEAR:
        return Filter.separable(lambda offsets: 1 - abs(offsets), taps=2)
    return Filter.separable(quartic if kernel == Kernel.QUARTIC else lagrange, taps=4)


def rounded_off(plain: Filter) -> Filter:
    """Return a form of a filter that can be widened, even if its kernel jumps from tap to tap.

    The result is the filter as applied at the samples of a raster that cubic convolution has shrunk.
    """
    taps = plain.taps
    # A target lies on a sample at the middle phase if the taps are odd in number, and otherwise at phase 0.
    if taps % 2:
        phase_on_sample = (plain.across.shape[2] - 1) // 2
        offsets = tap_offsets(taps, 2)[:, 1]
        wide_taps = taps + 3
    else:
        phase_on_sample = 0
        offsets = tap_offsets(taps, 2)[:, 0]
        wide_taps = taps + 4
    cubic_weights = cubic(tap_offsets(wide_taps, PHASES // 8)[..., None] - offsets)  # (wide taps, phases, taps)

    def convolved(table: Floats) -> Floats:
        return np.ascontiguousarray(np.einsum("rt,wpt->rwp", table[:, :, phase_on_sample], cubic_weights))

    return Filter(across=convolved(plain.across), down=convolved(plain.down))
