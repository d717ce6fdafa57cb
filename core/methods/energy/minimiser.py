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
from ...gridding.tiles import Block, TileSource, TileSpec
from ...gridding.weighting import FittedWeighting
from ...gridding.weights import BATCH, Targets, Weigher
from ...samples.layout import Layout, Samples
from .continuous import minimise
from .icm import iterate_modes
from .neighbours import Neighbourhoods
from .problem import Frame, Problem
from .terms import Settings


class _Chart(NamedTuple):
    sheet: Samples
    first: int  # its samples' numbers start here
    coverage: Coverage
    neighbourhoods: Neighbourhoods
    start: Weigher


class _Batch(NamedTuple):
    chart: _Chart
    cells: Integers
    targets: Targets


class Minimiser(TileSource):
    def __init__(self, layout: Layout, settings: Settings, start: FittedWeighting, order: TileSpec, run: Run) -> None:
        super().__init__(order.like or layout.bands, [band.info for band in layout.bands], False, order, run)
        self._layout = layout
        self._settings = settings
        self._start_method = start
        self._cells = GroundCells(order.grid, layout)
        self._charts: dict[int, _Chart] = {}
        self._outcomes: list[tuple[float, bool]] = []

    def merged_summary(self, so_far: dict[str, Any], of_chunk: dict[str, Any]) -> dict[str, Any]:
        if not (so_far and of_chunk):
            return so_far or of_chunk
        return {"COST": so_far["COST"] + of_chunk["COST"], "CONVERGED": so_far["CONVERGED"] and of_chunk["CONVERGED"]}

    def _prepare(self, feedback: Feedback) -> None:
        settled = self._settings
        first = 0
        for number, sheet in enumerate(self._layout.projected):
            if sheet:
                near = Neighbourhoods(sheet, settled.radius, settled.offset, settled.spacing, self._pool)
                coverage = Coverage(sheet, self._order.max_distance, self._pool)
                self._charts[number] = _Chart(
                    sheet, first, coverage, near, self._start_method.prepare(sheet, Run(self._pool, Feedback()))
                )
                first += sheet.x.size

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        yield from super().blocks(feedback)
        cost, stuck = math.fsum(own for own, _ in self._outcomes), sum(not done for _, done in self._outcomes)
        self.summary |= {"COST": cost, "CONVERGED": int(not stuck)}
        if stuck:
            feedback.warn(
                f"Cost {cost:.7g}. {stuck} of {len(self._outcomes)} blocks had not converged after "
                f"{self._settings.max_iterations} iterations. Raise MAX_ITERATIONS, or choose larger cells."
            )
        else:
            feedback.info(f"Cost {cost:.7g}; converged.")
        if any(chart.neighbourhoods.overflowed for chart in self._charts.values()):
            feedback.warn("Some cells have 128 samples or more within the radius, and use the nearest 128.")

    def _block(self, tile: Tile) -> Block:
        grid, encoding = self._order.grid, self.layers[0].encoding
        values = encoding.blank((len(self._settings.terms), tile.rows * tile.columns))
        wanted = self._order.mask.inside(tile).reshape(-1) if self._order.mask else np.ones(values.shape[1], np.bool_)
        filled = np.zeros(wanted.shape, np.bool_)
        top, left = max(tile.row - self._settings.margin, 0), max(tile.column - self._settings.margin, 0)
        bottom = min(tile.row + tile.rows + self._settings.margin, grid.rows)
        frame = Frame(bottom - top, min(tile.column + tile.columns + self._settings.margin, grid.columns) - left)
        inner = frame.cells[tile._replace(row=tile.row - top, column=tile.column - left).window].ravel()
        places, placed = self._cells.locate(Tile(top, left, *frame))

        for numbers in self._groups() if wanted.any() else ():
            batches = list(self._batches(frame, placed, numbers[0]))
            active = np.zeros(frame.size, np.bool_)
            for batch in batches:
                active[batch.cells] = True
            own = np.flatnonzero(wanted & active[inner])
            if not own.size:
                continue
            starts, indices, nearness = self._data_terms(frame, batches)
            links = _links(frame, places, active)
            for number in numbers:
                heights, start = self._heights(number, indices, nearness), self._start(number, frame, batches)
                problem = Problem(frame.steps, starts, heights, nearness, links, *self._settings.terms[number][:2])
                encoding.put(values[number], own, self._solve(problem, start, active, inner, number)[inner[own]])
            filled[own] = True
        rasters: list[Array] = [values.reshape(-1, tile.rows, tile.columns)]
        return Block(tile, rasters, filled.reshape(tile.rows, tile.columns))

    def _groups(self) -> list[list[int]]:
        return [group.numbers for group in group_bands(self._layout.bands)]

    def _batches(self, frame: Frame, placed: list[Placed], band: int) -> Iterator[_Batch]:
        for number, cells, x, y in placed:
            if chart := self._charts.get(number):
                usable, framed = group_bands(chart.sheet.bands[band : band + 1])[0].usable, frame.cells.take(cells)
                for start in range(0, cells.size, BATCH):
                    part = slice(start, start + BATCH)
                    inside, targets = chart.coverage.targets(x[part], y[part], usable)
                    if inside.size:
                        yield _Batch(chart, framed[part][inside], targets)

    def _data_terms(self, frame: Frame, batches: list[_Batch]) -> tuple[Integers, Integers, Floats]:
        shape, counts = (
            (frame.size // WIDTH, batches[0].chart.neighbourhoods.most, WIDTH),
            np.zeros(frame.size, np.int32),
        )
        indices, nearness = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
        for chart, cells, targets in batches:
            chart.neighbourhoods.fill(targets, cells, chart.first, counts, indices, nearness)
        depths = counts.reshape(-1, WIDTH).max(axis=1)
        used = np.arange(shape[1]) < depths[:, None]
        return np.concatenate([[0], np.cumsum(depths)]), indices[used], nearness[used]

    def _heights(self, number: int, indices: Integers, nearness: Floats) -> Floats:
        """Return each data term's sample, and NaN for no term."""
        heights = np.full(indices.shape, np.nan)
        for chart in self._charts.values():
            own: Mask = nearness > 0
            if len(self._charts) > 1:
                own &= (indices >= chart.first) & (indices < chart.first + chart.sheet.x.size)
            heights[own] = chart.sheet.bands[number].unpack(indices[own] - chart.first)
        return heights

    def _start(self, number: int, frame: Frame, batches: list[_Batch]) -> Floats:
        """Where the start's method has no value, as outside the hull, take the nearest sample."""
        surface = np.full(frame.size, np.nan)
        for chart, cells, targets in batches:
            band, found = chart.sheet.bands[number], chart.start(targets)
            values = found.evaluate(number, band, (-np.inf, np.inf), False)[0]
            if found.empty is not None and found.empty.any():
                nearest = chart.sheet.search(self._pool).nearest(targets.x, targets.y, 1, targets.usable)
                values = np.where(found.empty, band.unpack(nearest.indices[:, 0]), values)
            surface[cells] = values.reshape(-1)[: cells.size]
        return surface

    def _solve(self, problem: Problem, start: Floats, active: Mask, inner: Integers, number: int) -> Floats:
        terms, method = self._settings.terms[number], self._settings
        # Heights count from a level nearby, so that a large offset costs no precision.
        base = float(np.median(start[active][::17]))
        base = round(base / terms.step) * terms.step if method.icm else base
        problem, start = problem._replace(heights=np.nan_to_num(problem.heights - base)), np.nan_to_num(start - base)
        if method.icm:
            surface, converged = iterate_modes(problem, start, terms.step, method.max_iterations)
        else:
            surface, converged = minimise(problem, start, terms.slope, method.max_iterations)
            if (pulling := problem.heights[problem.nearness > 0]).size:  # the minimum lies within them
                surface = surface.clip(pulling.min(), pulling.max())
        self._outcomes.append((problem.cost(surface, inner), converged))
        return surface + base


def _links(frame: Frame, places: Floats, active: Mask) -> Floats:
    framed = np.zeros((len(places), frame.size))
    framed[:, frame.cells.ravel()] = places
    links = np.zeros((len(frame.steps), frame.size), np.float32)
    for link, step in zip(links, frame.steps):
        lengths = np.sqrt(((framed[:, step:] - framed[:, :-step]) ** 2).sum(axis=0))
        np.divide(1, lengths, out=link[:-step], where=active[step:] & active[:-step] & (lengths > 0))
    return links
