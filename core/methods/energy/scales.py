"""Measures what the defaults of energy minimisation are multiples of."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, stratified_indices
from ...base.bands import Band
from ...base.lanes import packets
from ...base.threads import Pool
from ...geometry.search import as_rows
from ...samples.layout import Samples

PROBES = 1024  # the samples at which all is measured
NEIGHBOURS = 96  # that are looked up for each probe
SPACING_NEIGHBOURS = 32  # the nearest of those give the density of the samples
SLOPE_NEIGHBOURS = 6  # and the very nearest give the slopes
GAP_PERCENTILE = 80


class Scales:
    """The typical lengths and slopes of an input, measured at probe samples from all over it.

    Attributes:
        spacing: the side, on the ground, of the square that holds one sample on average.
        gap: the distance on the ground within which most places near the samples find one.
    """

    def __init__(self, samples: Samples, pool: Pool) -> None:
        members = samples.valid_samples()
        search = samples.search(pool)
        sample_count = samples.x.size if members is None else members.size
        picks = stratified_indices(sample_count, PROBES)
        self._probes = picks if members is None else members[picks]
        probe_count = self._probes.size

        x, y = packets(samples.x[self._probes]), packets(samples.y[self._probes])
        nearest = search.nearest(x, y, min(NEIGHBOURS + 1, sample_count))
        chart_scale = samples.chart.scale(x, y).reshape(-1)
        # Both are (probes, neighbours). The nearest sample is the probe itself, and is left out.
        self._neighbours = as_rows(nearest.indices)[:probe_count, 1:]
        squared_distances = as_rows(nearest.squared_distances)[:probe_count, 1:]
        self._distances = np.sqrt(squared_distances) / chart_scale[:probe_count, None]

        self.spacing = self.gap = 1.0
        if sample_count > 1:
            in_circle = min(SPACING_NEIGHBOURS, sample_count - 1)
            circle_radius = float(np.median(self._distances[:, in_circle - 1]))
            self.spacing = circle_radius * (np.pi / in_circle) ** 0.5
            # From places strewn around the samples, the way to the nearest one shows the gaps between scan lines.
            directions = np.exp(2.4j * np.arange(x.size))  # each turned by the golden angle
            shifts = (1.5 * self.spacing * chart_scale * directions).reshape(x.shape)
            nearest = search.nearest(x + shifts.real, y + shifts.imag, 1)
            gaps = np.sqrt(nearest.squared_distances.reshape(-1)) / chart_scale
            self.gap = float(np.percentile(gaps, GAP_PERCENTILE))

    def slope(self, band: Band) -> float:
        """Return the slope between neighbours that terrain and noise give, unswayed by walls and trees.

        It is in the band's unit per length on the ground, and above zero even on flat data.
        """
        rises = abs(band.unpack(self._neighbours[:, :SLOPE_NEIGHBOURS]) - band.unpack(self._probes)[:, None])
        runs = np.maximum(self._distances[:, :SLOPE_NEIGHBOURS], self.spacing / 2)
        slopes = (rises / runs)[np.isfinite(rises)]
        if not slopes.any():
            return float(np.ptp(band.value_range())) / self.spacing / 100 or 1.0
        gentle, steep = np.percentile(slopes, [30, 70])
        typical = min(steep, 4 * gentle)  # where walls are common, they raise the upper percentile
        return float(max(typical, slopes.mean() / 20))

    def smoothing_length(self, band: Band) -> float:
        """Return the reach, on the ground, of the Tikhonov smoother that best predicts each probe from the others."""
        probe_values = band.unpack(self._probes)
        neighbour_values = band.unpack(self._neighbours)
        is_valid = np.isfinite(neighbour_values)
        is_testable = np.isfinite(probe_values) & is_valid.any(axis=1)
        if not is_testable.any():
            return self.spacing
        distances = self._distances + self.spacing / 4

        def mean_square_error(length: float) -> float:
            # The weights fall as exp(-d / length) / √d. Counting d from the nearest sample avoids underflow.
            decay = np.exp((distances[:, :1] - distances) / length)
            weights: Floats = decay / np.sqrt(distances) * is_valid + 1e-300
            predictions = (weights * np.nan_to_num(neighbour_values)).sum(axis=1) / weights.sum(axis=1)
            return float(np.mean((predictions - probe_values)[is_testable] ** 2))

        lengths = self.spacing * np.geomspace(0.15, 3, 14)
        return float(min(lengths, key=mean_square_error))
