"""How much each sample of a strip counts where swaths overlap. More is better."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Mask
from ...base.dependencies import require
from ...base.threads import Pool
from ...gridding.blending import smooth_step
from ...io.readers.options import Combine
from ...samples.swath.projected import ProjectedSwath
from ...samples.swath.spacing import measure_spacing
from .portions import Strip

FEATHER = 0.25  # of a swath's width, over which its weight rises from each edge
GAP_FEATHER = 16  # samples over which it rises from a wide gap, such as a cloud
WEIGHT_AT_GAP = 0.01
LATER_WINS = 1e-7  # a length that is added for each rank, to settle a tie in the distance from nadir


def sample_scores(strip: Strip, is_valid: Mask, swath: ProjectedSwath, combine: Combine, pool: Pool) -> Floats:
    """Return the score of each sample on one chart, as (lines, samples). `is_valid` covers the whole strip."""
    line_count, samples = swath.shape
    lines = slice(swath.first_sample // samples, swath.first_sample // samples + line_count)
    ranks = np.broadcast_to(strip.ranks[lines, None], swath.shape).astype(np.float64)
    if combine not in (Combine.MEAN, Combine.NADIR):
        return ranks

    spacing = measure_spacing(swath.pixels.corners, swath.shape, pool)
    scale = np.nan_to_num(swath.chart.scale(swath.x, swath.y), nan=1)
    sample_steps = (spacing.steady_along / scale).reshape(swath.shape)
    line_steps = (spacing.steady_across / scale).reshape(swath.shape)
    if combine == Combine.NADIR:
        along_line = np.cumsum(sample_steps, axis=1, dtype=np.float64) - sample_steps / 2
        middle = (along_line[:, (samples - 1) // 2] + along_line[:, samples // 2]) / 2
        return np.asarray(LATER_WINS * ranks - abs(along_line - middle[:, None]))

    feather_samples = FEATHER * samples
    from_sides = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    with np.errstate(divide="ignore", invalid="ignore"):
        from_ends = (strip.from_ends[lines, None] + 0.5) * line_steps / sample_steps  # as a number of samples
        feathering = smooth_step(from_sides / feather_samples) * smooth_step(from_ends / feather_samples)
        weights = feathering / (sample_steps * line_steps)
    if not is_valid.all():
        valid_share = require("scipy.ndimage").uniform_filter(is_valid.astype(np.float32), 2 * GAP_FEATHER + 1)
        weights *= np.maximum(smooth_step(2 * valid_share[lines] - 1), WEIGHT_AT_GAP)
    return np.asarray(np.nan_to_num(weights, nan=0, posinf=0))
