"""The filter that convolution, the optimal estimator and the hypersurface each come down to."""

from __future__ import annotations

from dataclasses import dataclass, field

from ...base.arrays import Floats
from .filters import Filter


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A filter, with what is known about its error."""

    filter: Filter
    wide: Filter  # for an axis along which cells are larger than samples
    is_nearest: bool = False
    band_means: Floats | None = None  # if they are known; the filter then weighs deviations from them
    variances: Floats | None = None  # of the error, as (phase down, phase across)
    variance_scales: Floats | None = None  # each band's multiple of those
    window: int = 0  # the side of a hypersurface's window, in samples; otherwise 0
    summary: dict[str, float | None] = field(default_factory=dict)
