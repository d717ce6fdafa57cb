"""Measures what the defaults of energy minimisation are multiples of."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, spread_picks
from ...base.bands import Band
from ...base.lanes import packets
from ...base.threads import Pool
from ...geometry.search import as_rows
from ...samples.layout import Samples

PROBES, CROWD, CLOSE = 1024, 96, 6


class Scales:
    """Lengths are on the ground, and judged at samples from all over."""

    def __init__(self, samples: Samples, pool: Pool) -> None:
        members, search = samples.members(), samples.search(pool)
        size = samples.x.size if members is None else members.size
        self._probes = spread_picks(size, PROBES) if members is None else members[spread_picks(size, PROBES)]
        x, y = packets(samples.x[self._probes]), packets(samples.y[self._probes])
        found, scale = search.nearest(x, y, min(CROWD + 1, size)), samples.chart.scale(x, y).reshape(-1)
        self._near, squares = (as_rows(part)[: self._probes.size, 1:] for part in found)
        self._distances = np.sqrt(squares) / scale[: self._probes.size, None]
        self.spacing = self.gap = 1.0
        if size > 1:
            crowd = min(32, size - 1)
            self.spacing = float(np.median(self._distances[:, crowd - 1])) * (np.pi / crowd) ** 0.5
            # From places strewn around the samples, the way to the nearest one shows the gaps between scan lines.
            shift = 1.5 * self.spacing * scale * np.exp(2.4j * np.arange(x.size))
            strewn = search.nearest(x + shift.real.reshape(x.shape), y + shift.imag.reshape(x.shape), 1)
            self.gap = float(np.percentile(np.sqrt(strewn.squared_distances.reshape(-1)) / scale, 80))

    def slope(self, band: Band) -> float:
        """Return the slope between neighbours that terrain and noise give, unswayed by walls and trees."""
        rises = abs(band.unpack(self._near[:, :CLOSE]) - band.unpack(self._probes)[:, None])
        slopes = (rises / np.maximum(self._distances[:, :CLOSE], self.spacing / 2))[np.isfinite(rises)]
        if not slopes.any():
            return float(np.ptp(band.value_range())) / self.spacing / 100 or 1.0
        gentle, most = np.percentile(slopes, [30, 70])
        return float(max(min(most, 4 * gentle), slopes.mean() / 20))

    def smoothing_length(self, band: Band) -> float:
        """Return the reach of the Tikhonov smoother that best predicts each probe from the others."""
        own, others = band.unpack(self._probes), band.unpack(self._near)
        known, distances = np.isfinite(others), self._distances + self.spacing / 4
        kept = np.isfinite(own) & known.any(axis=1)
        if not kept.any():
            return self.spacing

        def error(length: float) -> float:
            weights: Floats = np.exp((distances[:, :1] - distances) / length) / np.sqrt(distances) * known + 1e-300
            return float(
                np.mean(((weights * np.nan_to_num(others)).sum(axis=1) / weights.sum(axis=1) - own)[kept] ** 2)
            )

        return float(min(self.spacing * np.geomspace(0.15, 3, 14), key=error))
