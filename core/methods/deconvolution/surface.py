"""The deconvolved surface on one chart, solved in windows whose places depend on neither the grid nor the tiles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.dependencies import require
from ...base.threads import Pool
from ...geometry.grid import Bounds, grown
from ...gridding.blending import SolvedWindows, WindowGrid
from ...samples.layout import Samples
from .choice import Choice
from .footprints import Footprints, Response
from .patches import FootprintIndex, Patch, weighted_mean
from .solver import minimise
from .sources import NO_SOURCES, Sources, split_off_sources

WINDOW = 200  # steps along its side, without the margin
BLENDED = 4  # steps on either side of a joint
MARGIN, MARGIN_LENGTHS = 24, 6  # the least margin in steps, and in lengths over which the regulariser smooths
KEPT_BYTES = 64 << 20  # of solved windows


@dataclass(frozen=True)
class Model:
    """All that is the same in every window."""

    response: Response
    step: float  # of the lattice, on the chart
    choices: Sequence[Choice]  # one for each band
    has_sources: bool

    @property
    def margin(self) -> int:
        """Return how many steps around a window are solved with it."""
        longest = max(choice.smoothing_length for choice in self.choices)
        return min(max(MARGIN, math.ceil(MARGIN_LENGTHS * longest)), WINDOW)


class _Solved(NamedTuple):
    """One band in one window: its nodes and its sources. Positions are in steps."""

    nodes: Floats  # times `unit`, plus `datum`
    west: int  # the position of the first
    south: int
    datum: float
    unit: float
    sources: Sources  # whose flux is in the band's unit times a squared step

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """Return the cubic B-spline of the nodes, which cannot overshoot at an edge as a spline through them would."""
        interpolate = require("scipy.ndimage").map_coordinates
        positions = [y - self.south, x - self.west]
        heights = interpolate(self.nodes, positions, np.float64, mode="nearest", prefilter=False)
        return np.asarray(self.datum + self.unit * heights)


class Surface:
    """Gives the values and the sources of all bands. Positions are on the chart."""

    def __init__(self, samples: Samples, model: Model, pool: Pool) -> None:
        self._samples = samples
        self._model = model
        self._index = FootprintIndex(model.response.footprints(samples, model.step, pool))
        west, south, east, north = (edge / WINDOW for edge in grown(self._index.box, model.margin))
        left, top = math.floor(west), math.ceil(north)
        counts = math.ceil(east) - left, top - math.floor(south)
        self._windows = WindowGrid(left * WINDOW, top * WINDOW, (WINDOW, WINDOW), counts, BLENDED)
        window_bytes = 4 * (WINDOW + 3 * model.margin) ** 2 * len(samples.bands)
        self._solved = SolvedWindows(self._solve, math.prod(counts), KEPT_BYTES // window_bytes)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """Return (bands, positions) at flat positions, with NaN far from a band's samples."""
        x, y = x / self._model.step, y / self._model.step
        sums, totals = np.zeros((2, len(self._samples.bands), x.size))
        for number, served, shares in self._windows.uses(x, y):
            for band_number, solved in self._solved[number].items():
                sums[band_number, served] += shares * solved(x[served], y[served])
                totals[band_number, served] += shares
        return np.asarray(sums / np.where(totals > 0, totals, np.nan))

    def sources(self, band_number: int, box: Bounds) -> Sources:
        """Return a band's sources in and near a box, with fluxes in its unit times a squared length on the chart.

        Where two windows find the same source, each gives its share of the flux.
        """
        step = self._model.step
        west, south, east, north = (edge / step for edge in box)
        found = [NO_SOURCES]
        for number in self._windows.over((west, south, east, north)):
            if solved := self._solved[number].get(band_number):
                x, y, flux = solved.sources
                for user, served, shares in self._windows.uses(x, y):
                    if user == number:
                        found.append(Sources(x[served] * step, y[served] * step, flux[served] * shares * step**2))
        return Sources(*map(np.concatenate, zip(*found)))

    def _solve(self, number: int) -> dict[int, _Solved]:
        """Return the bands that have samples in a window or its margin, by their numbers."""
        footprints = self._index.within(grown(self._windows.box(number), self._model.margin))
        solved = {}
        for band_number, band in enumerate(self._samples.bands):
            values = band.unpack(footprints.samples)
            valid = np.flatnonzero(np.isfinite(values))
            if valid.size:
                solved[band_number] = self._solve_band(footprints.take(valid), values[valid], band_number)
        return solved

    def _solve_band(self, footprints: Footprints, values: Floats, band_number: int) -> _Solved:
        problem, west, south, datum = Patch.of(footprints, values, self._samples.chart, self._model.step)
        regulariser = self._model.choices[band_number].regulariser
        start = weighted_mean(problem)
        if self._model.has_sources:
            surface, (x, y, flux), _ = split_off_sources(problem, regulariser, start)
            sources = Sources(x + west, y + south, flux * problem.unit)
        else:
            surface, sources = minimise(problem, regulariser, start), NO_SOURCES
        return _Solved(surface, west, south, datum, problem.unit, sources)
