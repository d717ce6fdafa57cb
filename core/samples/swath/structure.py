"""The structure tensor of the imaged surface (Ringaby et al. 2014, eq. 9), one for all bands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.bands import Band
from ...base.jit import inlined, kernel
from ...base.threads import Pool
from .links import NEXT_LINE, NEXT_SAMPLE, PREVIOUS_LINE, PREVIOUS_SAMPLE, probe

GUIDES = 3
CANDIDATES = 12
RUN = 24
QUIET_RUN = 0.36  # the fifth percentile of a run's variance in white noise of variance 1
TAPS = 3  # on either side: the paper's 7 x 7


class Guide(NamedTuple):
    """A band that the structure is read from."""

    number: int
    level: float
    span: float  # plays the part of the paper's [0, 1]
    noise: float  # standard deviation, as a share of the span


def choose_guides(bands: Sequence[Band]) -> list[Guide]:
    """Take the cleanest band from each part of the spectrum. Constant bands show nothing."""
    numbers = np.unique(np.linspace(0, len(bands) - 1, CANDIDATES).round().astype(int))
    rated = [guide for number in numbers if (guide := _rate(int(number), bands[number]))]
    parts = np.array_split(np.arange(len(rated)), GUIDES)
    return [min((rated[index] for index in part), key=lambda guide: guide.noise) for part in parts if part.size]


def _rate(number: int, band: Band) -> Guide | None:
    values = band.some_values()
    if not values.size:
        return None
    low, level, high = np.percentile(values, [0.5, 50, 99.5])
    span = float(high - low or np.ptp(values))
    return Guide(number, float(level), span, _noise(band) / span) if span > 0 else None


def _noise(band: Band) -> float:
    """Estimate white noise where the ground is flattest, from fourth differences along short runs of samples."""
    lines, samples = band.values.shape
    if samples < RUN:
        return 0.0
    line, sample = probe((lines + 1, samples - RUN + 2), 2000)
    differences = np.diff(band.unpack((line * samples + sample)[:, None] + np.arange(RUN)), 4)
    variances = (differences**2).mean(axis=1) / 70
    variances = variances[np.isfinite(variances)]
    return float(np.percentile(variances, 5) / QUIET_RUN) ** 0.5 if variances.size else 0.0


def structure_tensor(
    x: Floats, y: Floats, links: Integers, bands: Sequence[Band], guides: Sequence[Guide], window: Floats, pool: Pool
) -> Floats:
    """Return (samples, 3): xx, xy, yy in spans² per chart length². `window` is each sample's sigma."""
    images = np.empty((len(guides), x.size), np.float32)

    def normalise(image: Floats, guide: Guide) -> None:
        values = bands[guide.number].unpack()
        values -= guide.level
        np.divide(values, guide.span, out=image, casting="same_kind")

    list(pool.map(normalise, images, guides))
    samples, flags = links.shape[1], links.reshape(-1)
    tensors, smoothed = np.empty((2, x.size, 3), np.float32)
    pool.split(_gradient_products, x.size, x, y, flags, samples, images, window, tensors)
    pool.split(_smooth, x.size, x, y, flags, 1, NEXT_SAMPLE, PREVIOUS_SAMPLE, window, tensors, smoothed)
    pool.split(_smooth, x.size, x, y, flags, samples, NEXT_LINE, PREVIOUS_LINE, window, smoothed, tensors)
    return np.asarray(tensors)


@inlined
def _difference(x: Floats, y: Floats, image: Floats, before: int, at: int, after: int) -> tuple[float, float, float]:
    """Return a central difference in x, y and value, one-sided next to a missing value."""
    before = before if image[before] == image[before] else at
    after = after if image[after] == image[after] else at
    return x[after] - x[before], y[after] - y[before], image[after] - image[before]


@kernel
def _gradient_products(
    first: int, last: int, x: Floats, y: Floats, links: Integers, samples: int, images: Floats, window: Floats,
    tensors: Floats,
) -> None:  # fmt: skip
    for at in range(first, last):
        left, right = at - (links[at] & PREVIOUS_SAMPLE > 0), at + (links[at] & NEXT_SAMPLE > 0)
        back, front = at - samples * (links[at] & PREVIOUS_LINE > 0), at + samples * (links[at] & NEXT_LINE > 0)
        # Damping keeps the gradient finite where lines bunch or cross and the Jacobian is singular.
        damping = 0.02 * window[at] ** 2
        xx, xy, yy, count = 0.0, 0.0, 0.0, 0
        for guide in range(len(images)):
            image = images[guide]
            if image[at] == image[at] and damping > 0 and links[at]:
                ux, uy, du = _difference(x, y, image, left, at, right)
                vx, vy, dv = _difference(x, y, image, back, at, front)
                a, b, c = ux * ux + vx * vx + damping, ux * uy + vx * vy, uy * uy + vy * vy + damping
                px, py, inverse = ux * du + vx * dv, uy * du + vy * dv, 1 / (a * c - b * b)
                gx, gy = (c * px - b * py) * inverse, (a * py - b * px) * inverse
                xx, xy, yy, count = xx + gx * gx, xy + gx * gy, yy + gy * gy, count + 1
        share = 1 / max(count, 1)
        tensors[at, 0], tensors[at, 1], tensors[at, 2] = xx * share, xy * share, yy * share


@kernel
def _smooth(
    first: int, last: int, x: Floats, y: Floats, links: Integers, stride: int, forward: int, backward: int,
    window: Floats, tensors: Floats, out: Floats,
) -> None:  # fmt: skip
    """Average in one direction of the image, weighting by distance on the ground."""
    for at in range(first, last):
        xx, xy, yy, total = float(tensors[at, 0]), float(tensors[at, 1]), float(tensors[at, 2]), 1.0
        rate = 1 / (9 * window[at] ** 2 + 1e-300)
        for step, link in ((stride, forward), (-stride, backward)):
            other = at
            for _ in range(TAPS):
                if not links[other] & link:
                    break
                other += step
                # (1 - d²/9σ²)⁴ is close to a Gaussian, and costs no exponential.
                weight = max(1 - ((x[other] - x[at]) ** 2 + (y[other] - y[at]) ** 2) * rate, 0.0) ** 4
                xx, xy = xx + weight * tensors[other, 0], xy + weight * tensors[other, 1]
                yy, total = yy + weight * tensors[other, 2], total + weight
        out[at, 0], out[at, 1], out[at, 2] = xx / total, xy / total, yy / total
