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

GUIDES = 3  # bands that the structure is read from, at most
CANDIDATES = 12  # bands that are rated for that, at most

RUN_LENGTH = 24  # samples in each run that noise is estimated from
RUN_COUNT = 2000
FOURTH_DIFFERENCE_GAIN = 70  # of white noise's variance: 1 + 4² + 6² + 4² + 1
QUIET_RUN = 0.36  # the fifth percentile of a run's variance in white noise of variance 1

DAMPING = 0.02  # of the window's variance
TAPS = 3  # on either side: the paper's 7 x 7


class Guide(NamedTuple):
    """A band that the structure is read from."""

    number: int  # counted from 0
    level: float  # the median value
    span: float  # plays the part of the paper's [0, 1]
    noise: float  # standard deviation, as a share of the span


def choose_guides(bands: Sequence[Band]) -> list[Guide]:
    """Return the cleanest band from each part of the spectrum. Constant and empty bands are never chosen."""
    numbers = np.unique(np.linspace(0, len(bands) - 1, CANDIDATES).round().astype(int))
    rated = [_rate(int(number), bands[number]) for number in numbers]
    candidates = [guide for guide in rated if guide is not None]
    guides = []
    for indices in np.array_split(np.arange(len(candidates)), GUIDES):
        rivals = [candidates[index] for index in indices]
        if rivals:
            guides.append(min(rivals, key=lambda guide: guide.noise))
    return guides


def _rate(number: int, band: Band) -> Guide | None:
    """Describe a band as a guide; None if it is empty or constant."""
    values = band.typical_values()
    if not values.size:
        return None
    low, median, high = np.percentile(values, [0.5, 50, 99.5])
    span = float(high - low or np.ptp(values))
    return Guide(number, level=float(median), span=span, noise=_noise(band) / span) if span > 0 else None


def _noise(band: Band) -> float:
    """Estimate white noise where the ground is flattest, from fourth differences along short runs of samples."""
    lines, samples = band.values.shape
    if samples < RUN_LENGTH:
        return 0.0
    # `probe` leaves out the last line and sample, so it is given one more of each than a run can start at.
    line, sample = probe((lines + 1, samples - RUN_LENGTH + 2), RUN_COUNT)
    starts = line * samples + sample
    runs = band.unpack(starts[:, None] + np.arange(RUN_LENGTH))
    variances = (np.diff(runs, 4) ** 2).mean(axis=1) / FOURTH_DIFFERENCE_GAIN
    variances = variances[np.isfinite(variances)]
    return float(np.percentile(variances, 5) / QUIET_RUN) ** 0.5 if variances.size else 0.0


def structure_tensor(
    x: Floats, y: Floats, links: Integers, bands: Sequence[Band], guides: Sequence[Guide], window: Floats, pool: Pool
) -> Floats:
    """Return xx, xy and yy of the tensor as (samples, 3), in spans² per chart length².

    `x`, `y` and `window`, which is each sample's sigma, are flat and in chart lengths. `links` is (lines, samples).
    """
    images = np.empty((len(guides), x.size), np.float32)

    def normalise(image: Floats, guide: Guide) -> None:
        values = bands[guide.number].unpack()
        values -= guide.level
        np.divide(values, guide.span, out=image, casting="same_kind")

    list(pool.map(normalise, images, guides))
    line_length = links.shape[1]
    links = links.reshape(-1)
    tensors, smoothed = np.empty((2, x.size, 3), np.float32)
    pool.split(_gradient_products, x.size, x, y, links, line_length, images, window, tensors)
    # Along the lines into `smoothed`, then across them and back into `tensors`.
    pool.split(_smooth, x.size, x, y, links, 1, NEXT_SAMPLE, PREVIOUS_SAMPLE, window, tensors, smoothed)
    pool.split(_smooth, x.size, x, y, links, line_length, NEXT_LINE, PREVIOUS_LINE, window, smoothed, tensors)
    return np.asarray(tensors)


@inlined
def _difference(
    x: Floats, y: Floats, image: Floats, before: int, sample: int, after: int
) -> tuple[float, float, float]:
    """Return a central difference in x, y and value, one-sided next to a missing value."""
    before = before if image[before] == image[before] else sample  # NaN differs from itself
    after = after if image[after] == image[after] else sample
    return x[after] - x[before], y[after] - y[before], image[after] - image[before]


@kernel
def _gradient_products(
    first: int, last: int, x: Floats, y: Floats, links: Integers, line_length: int, images: Floats, window: Floats,
    tensors: Floats,
) -> None:  # fmt: skip
    """Fill in the mean of g gᵀ over the guides, where g is a guide's gradient on the chart.

    With steps u and v, over which the value changes by du and dv, g solves (u uᵀ + v vᵀ + damping I) g = u du + v dv.
    """
    for sample in range(first, last):
        left = sample - (1 if links[sample] & PREVIOUS_SAMPLE else 0)
        right = sample + (1 if links[sample] & NEXT_SAMPLE else 0)
        back = sample - (line_length if links[sample] & PREVIOUS_LINE else 0)
        front = sample + (line_length if links[sample] & NEXT_LINE else 0)
        # Damping keeps the gradient finite where lines bunch or cross and the Jacobian is singular.
        damping = DAMPING * window[sample] ** 2
        xx, xy, yy = 0.0, 0.0, 0.0
        count = 0
        for guide in range(len(images)):
            image = images[guide]
            if image[sample] == image[sample] and damping > 0 and links[sample]:
                ux, uy, du = _difference(x, y, image, left, sample, right)
                vx, vy, dv = _difference(x, y, image, back, sample, front)
                matrix_xx = ux * ux + vx * vx + damping
                matrix_xy = ux * uy + vx * vy
                matrix_yy = uy * uy + vy * vy + damping
                change_x, change_y = ux * du + vx * dv, uy * du + vy * dv
                inverse_determinant = 1 / (matrix_xx * matrix_yy - matrix_xy * matrix_xy)
                gx = (matrix_yy * change_x - matrix_xy * change_y) * inverse_determinant
                gy = (matrix_xx * change_y - matrix_xy * change_x) * inverse_determinant
                xx += gx * gx
                xy += gx * gy
                yy += gy * gy
                count += 1
        inverse_count = 1 / max(count, 1)
        tensors[sample, 0] = xx * inverse_count
        tensors[sample, 1] = xy * inverse_count
        tensors[sample, 2] = yy * inverse_count


@kernel
def _smooth(
    first: int, last: int, x: Floats, y: Floats, links: Integers, stride: int, forward: int, backward: int,
    window: Floats, tensors: Floats, out: Floats,
) -> None:  # fmt: skip
    """Average in one direction of the image, weighting by distance on the ground.

    In that direction, neighbours lie `stride` samples apart and are joined by the links `forward` and `backward`.
    """
    for sample in range(first, last):
        xx, xy, yy = float(tensors[sample, 0]), float(tensors[sample, 1]), float(tensors[sample, 2])
        total_weight = 1.0
        falloff = 1 / (9 * window[sample] ** 2 + 1e-300)
        for step, link in ((stride, forward), (-stride, backward)):
            neighbour = sample
            for _ in range(TAPS):
                if not links[neighbour] & link:
                    break
                neighbour += step
                # (1 - d²/9σ²)⁴ is close to a Gaussian, and costs no exponential.
                squared_distance = (x[neighbour] - x[sample]) ** 2 + (y[neighbour] - y[sample]) ** 2
                weight = max(1 - squared_distance * falloff, 0.0) ** 4
                xx += weight * tensors[neighbour, 0]
                xy += weight * tensors[neighbour, 1]
                yy += weight * tensors[neighbour, 2]
                total_weight += weight
        out[sample, 0] = xx / total_weight
        out[sample, 1] = xy / total_weight
        out[sample, 2] = yy / total_weight
