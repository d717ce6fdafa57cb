"""Fills a grid with the surface of least energy, tile by tile, each within a margin that is thrown away."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, Integers, Mask
from ...base.feedback import Feedback
from ...base.lanes import WIDTH
from ...base.run import Run
from ...geometry.grid import Tile
from ...gridding.coverage import Coverage, group_bands
from ...gridding.ground import GroundCells, Placed
from ...gridding.tiles import Block, ThreadedTiles, TileSpec
from ...gridding.weighting import FittedWeighting
from ...gridding.weights import BATCH, MAX_NEIGHBOURS, Targets, Weigher
from ...samples.layout import Layout, Samples
from .continuous import minimise
from .icm import iterate_modes
from .neighbours import Neighbourhoods, SampleLists
from .problem import Frame, Problem
from .terms import Settings, Terms

MEDIAN_STRIDE = 17  # every so many cells are enough to find a block's typical height


class _Chart(NamedTuple):
    """The samples on one chart, and what is prepared from them for all tiles."""

    samples: Samples
    first_sample: int  # the samples of all charts are numbered in one sequence
    coverage: Coverage
    neighbourhoods: Neighbourhoods
    start: Weigher  # gives the surface to start from


class _Batch(NamedTuple):
    """Cells that get a value, all on one chart."""

    chart: _Chart
    cells: Integers  # their numbers in the frame
    targets: Targets


class _Outcome(NamedTuple):
    """How the solver ended on one band of one tile."""

    cost: float
    converged: bool


class Minimiser(ThreadedTiles):
    """Makes the tiles of `spec` by minimising the cost in `settings`, beginning at the surface that `start` gives.

    After the last tile, its summary holds the total COST and whether every tile CONVERGED.
    """

    def __init__(self, layout: Layout, settings: Settings, start: FittedWeighting, spec: TileSpec, run: Run) -> None:
        infos = [band.info for band in layout.bands]
        copies_values = False
        super().__init__(spec.bands_with_extremes or layout.bands, infos, copies_values, spec, run)
        self._layout = layout
        self._settings = settings
        self._start_method = start
        self._ground_cells = GroundCells(spec.grid, layout)
        self._charts: dict[int, _Chart] = {}
        self._outcomes: list[_Outcome] = []

    def merged_summary(self, so_far: dict[str, Any], of_chunk: dict[str, Any]) -> dict[str, Any]:
        if not (so_far and of_chunk):
            return so_far or of_chunk
        return {"COST": so_far["COST"] + of_chunk["COST"], "CONVERGED": so_far["CONVERGED"] and of_chunk["CONVERGED"]}

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        yield from super().blocks(feedback)
        cost = math.fsum(outcome.cost for outcome in self._outcomes)
        unconverged = sum(not outcome.converged for outcome in self._outcomes)
        self.summary |= {"COST": cost, "CONVERGED": 0 if unconverged else 1}
        if unconverged:
            feedback.warn(
                f"Cost {cost:.7g}. {unconverged} of {len(self._outcomes)} blocks had not converged after "
                f"{self._settings.max_iterations} iterations. Raise MAX_ITERATIONS, or choose larger cells."
            )
        else:
            feedback.detail(f"Cost {cost:.7g}; converged.")
        if any(chart.neighbourhoods.overflowed for chart in self._charts.values()):
            feedback.warn(
                f"Some cells have {MAX_NEIGHBOURS} samples or more within the radius, "
                f"and use the nearest {MAX_NEIGHBOURS}."
            )

    def _prepare(self, feedback: Feedback) -> None:
        settings = self._settings
        first_sample = 0
        for number, samples in enumerate(self._layout.projected):
            if not samples:
                continue
            self._charts[number] = _Chart(
                samples=samples,
                first_sample=first_sample,
                neighbourhoods=Neighbourhoods(samples, settings.radius, settings.offset, settings.spacing, self._pool),
                coverage=Coverage(samples, self._spec.max_distance, self._pool),
                start=self._start_method.prepare(samples, Run(self._pool, Feedback())),
            )
            first_sample += samples.x.size

    def _block(self, tile: Tile) -> Block:
        encoding = self.layers[0].encoding
        cell_count = tile.rows * tile.columns
        values = encoding.blank((len(self._settings.terms), cell_count))
        wanted = self._spec.mask.inside(tile).reshape(-1) if self._spec.mask else np.ones(cell_count, np.bool_)
        filled = np.zeros(cell_count, np.bool_)

        padded = self._with_margin(tile)
        frame = Frame(padded.rows, padded.columns)
        tile_in_frame = tile._replace(row=tile.row - padded.row, column=tile.column - padded.column)
        tile_cells = frame.cells[tile_in_frame.window].ravel()
        positions, placed = self._ground_cells.locate(padded)

        for band_numbers in self._band_groups() if wanted.any() else []:
            batches = list(self._batches(frame, placed, band_numbers[0]))
            active = np.zeros(frame.size, np.bool_)
            for batch in batches:
                active[batch.cells] = True
            to_fill = np.flatnonzero(wanted & active[tile_cells])
            if not to_fill.size:
                continue
            starts, indices, nearness = self._data_terms(frame, batches)
            links = frame.links(positions, active)
            for number in band_numbers:
                terms = self._settings.terms[number]
                problem = Problem(
                    steps=frame.steps,
                    starts=starts,
                    heights=self._sample_heights(number, indices, nearness),
                    nearness=nearness,
                    links=links,
                    data=terms.data,
                    smoothness=terms.smoothness,
                )
                start = self._starting_surface(number, frame, batches)
                surface = self._solve(problem, terms, start, active, tile_cells)
                encoding.put(values[number], to_fill, surface[tile_cells[to_fill]])
                del surface  # not held while the next band is solved
            filled[to_fill] = True
        rasters: list[Array] = [values.reshape(-1, tile.rows, tile.columns)]
        return Block(tile, rasters, filled.reshape(tile.rows, tile.columns))

    def _with_margin(self, tile: Tile) -> Tile:
        """Return the tile with its margin, as far as that lies on the grid."""
        grid = self._spec.grid
        margin = self._settings.margin
        top = max(tile.row - margin, 0)
        left = max(tile.column - margin, 0)
        bottom = min(tile.row + tile.rows + margin, grid.rows)
        right = min(tile.column + tile.columns + margin, grid.columns)
        return Tile(row=top, column=left, rows=bottom - top, columns=right - left)

    def _band_groups(self) -> list[list[int]]:
        """Return the bands' numbers, in groups that miss the same samples and so share their geometry."""
        return [group.numbers for group in group_bands(self._layout.bands)]

    def _batches(self, frame: Frame, placed: list[Placed], band_number: int) -> Iterator[_Batch]:
        """Yield the frame's cells that the band's valid samples cover."""
        for chart_number, cells, x, y in placed:
            chart = self._charts.get(chart_number)
            if chart is None:
                continue
            usable = group_bands([chart.samples.bands[band_number]])[0].usable
            frame_cells = frame.cells.take(cells)
            for first in range(0, cells.size, BATCH):
                batch = slice(first, first + BATCH)
                covered, targets = chart.coverage.targets(x[batch], y[batch], usable)
                if covered.size:
                    yield _Batch(chart, frame_cells[batch][covered], targets)

    def _data_terms(self, frame: Frame, batches: list[_Batch]) -> tuple[Integers, Integers, Floats]:
        """Return each packet's first row, and each term's sample and nearness as (rows, WIDTH). See `Problem`."""
        slots = batches[0].chart.neighbourhoods.max_samples
        lists = SampleLists.blank(frame.size, slots)
        for chart, cells, targets in batches:
            chart.neighbourhoods.fill(lists, targets, cells, chart.first_sample)
        rows_per_packet = lists.counts.reshape(-1, WIDTH).max(axis=1)
        starts = np.concatenate([[0], np.cumsum(rows_per_packet)])
        used = np.arange(slots) < rows_per_packet[:, None]
        return starts, lists.indices[used], lists.nearness[used]

    def _sample_heights(self, band_number: int, indices: Integers, nearness: Floats) -> Floats:
        """Return the value of each data term's sample, and NaN where there is no term."""
        heights = np.full(indices.shape, np.nan)
        for chart in self._charts.values():
            first = chart.first_sample
            on_chart: Mask = nearness > 0
            if len(self._charts) > 1:
                on_chart &= (indices >= first) & (indices < first + chart.samples.x.size)
            heights[on_chart] = chart.samples.bands[band_number].unpack(indices[on_chart] - first)
        return heights

    def _starting_surface(self, band_number: int, frame: Frame, batches: list[_Batch]) -> Floats:
        """Return the starting method's values. Where it has none, as outside the hull, take the nearest sample."""
        surface = np.full(frame.size, np.nan)
        for chart, cells, targets in batches:
            band = chart.samples.bands[band_number]
            estimator = chart.start(targets)
            values = estimator.evaluate(band_number, band, (-np.inf, np.inf), with_error=False)[0]
            if estimator.empty is not None and estimator.empty.any():
                nearest = chart.samples.search(self._pool).nearest(targets.x, targets.y, 1, targets.usable)
                values = np.where(estimator.empty, band.unpack(nearest.indices[:, 0]), values)
            surface[cells] = values.reshape(-1)[: cells.size]
        return surface

    def _solve(self, problem: Problem, terms: Terms, start: Floats, active: Mask, tile_cells: Integers) -> Floats:
        """Return one band's surface over the frame, and record the cost of the tile's own cells."""
        settings = self._settings
        # Heights count from a level nearby, so that a large offset costs no precision.
        datum = float(np.median(start[active][::MEDIAN_STRIDE]))
        if settings.icm:
            datum = round(datum / terms.height_step) * terms.height_step
        problem = problem._replace(heights=np.nan_to_num(problem.heights - datum))
        start = np.nan_to_num(start - datum)

        if settings.icm:
            surface, converged = iterate_modes(problem, start, terms.height_step, settings.max_iterations)
        else:
            surface, converged = minimise(problem, start, terms.typical_slope, settings.max_iterations)
            sample_heights = problem.heights[problem.nearness > 0]
            if sample_heights.size:  # the surface of least cost lies within their range
                surface = surface.clip(sample_heights.min(), sample_heights.max())
        self._outcomes.append(_Outcome(problem.cost(surface, tile_cells), converged))
        return surface + datum
