"""Fills a grid with the surface of least energy, tile by tile, each within a margin that is thrown away."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Integers, Mask
from ..compiled.lanes import WIDTH
from ..energy.continuous import minimise
from ..energy.icm import iterate_modes
from ..energy.neighbours import Neighbourhoods
from ..energy.potentials import Potential
from ..energy.problem import Frame, Problem
from ..energy.scales import Scales
from ..feedback import Feedback
from ..geometry.grid import Grid, Tile
from ..methods.base import BATCH, Method, Targets, Weigher
from ..methods.energy import Energy, Terms
from ..methods.kriging import Kriging
from ..methods.linear import Linear
from ..methods.nearest import Nearest
from ..samples import Layout, Samples
from ..threads import Pool
from .coverage import Coverage, group_bands
from .ground import GroundCells, Placed
from .tiles import Block, Order, TileSource

MARGIN_REACHES, NARROWEST, WIDEST = 4, 12, 96  # the last two in cells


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


@dataclass(frozen=True, eq=False)
class Settled(Method):
    """`Energy` with all that it derives from the samples and the cells."""

    energy: Energy
    start: Method
    radius: float | None
    offset: float
    spacing: float
    terms: list[Terms]
    margin: int

    @classmethod
    def of(cls, energy: Energy, layout: Layout, grid: Grid, pool: Pool, feedback: Feedback) -> Settled:
        largest = max(filter(None, layout.sheets), key=lambda sheet: sheet.x.size)
        scales, shortest, longest = Scales(largest, pool), *GroundCells(grid, layout).sides()
        radius = energy.radius_for(scales, longest)
        offset, terms = (
            energy.offset_for(scales, radius),
            [energy.terms_for(own, scales, radius) for own in largest.bands],
        )
        margin = min(max(math.ceil(MARGIN_REACHES * max(own.reach for own in terms) / shortest), NARROWEST), WIDEST)
        first, which = terms[0], " of band 1" * (len(terms) > 1)
        samples, step = (
            f"those within {radius:g}" if radius else "its natural neighbours",
            f" Height step {first.step:g}.",
        )
        feedback.info(f"The samples are about {scales.spacing:.3g} apart. Each cell is drawn to {samples}.")
        feedback.info(
            f"Cost{which}: data potential {first.data}, regulariser {first.smoothness}, "
            f"α {first.smoothness.weight / 2:g}, distance offset {offset:g}.{step * energy.icm}"
        )
        starts: list[Method] = [Linear(), Nearest(), Kriging()]
        return cls(
            energy, starts[energy.start].fit(layout, pool, Feedback()), radius, offset, scales.spacing, terms, margin
        )

    @property
    def findings(self) -> dict[str, float | None]:
        data, smoothness = self.terms[0][:2]
        betas = [own.beta if Potential(own.kind).has_beta else None for own in (smoothness, data)]
        return dict(
            zip(
                ("ALPHA", "BETA", "DATA_BETA", "RADIUS", "OFFSET"),
                (smoothness.weight / 2, *betas, self.radius, self.offset),
            )
        )


class Minimiser(TileSource):
    def __init__(self, layout: Layout, settled: Settled, order: Order, pool: Pool, feedback: Feedback) -> None:
        super().__init__(order.like or layout.bands, [band.info for band in layout.bands], False, order, pool, feedback)
        self._layout, self._settled, self._cells = layout, settled, GroundCells(order.grid, layout)
        self._method, self._terms, self._margin = settled.energy, settled.terms, settled.margin
        self._charts: dict[int, _Chart] = {}
        self._outcomes: list[tuple[float, bool]] = []
        self.findings = settled.findings

    def _prepare(self, feedback: Feedback) -> None:
        settled = self._settled
        start, first = settled.start.fit(self._layout, self._pool, Feedback()), 0
        for number, sheet in enumerate(self._layout.sheets):
            if sheet:
                near = Neighbourhoods(sheet, settled.radius, settled.offset, settled.spacing, self._pool)
                coverage = Coverage(sheet, self._order.max_distance, self._pool)
                self._charts[number] = _Chart(
                    sheet, first, coverage, near, start.prepare(sheet, self._pool, Feedback())
                )
                first += sheet.x.size

    def blocks(self, feedback: Feedback) -> Iterator[Block]:
        yield from super().blocks(feedback)
        cost, stuck = math.fsum(own for own, _ in self._outcomes), sum(not done for _, done in self._outcomes)
        self.findings |= {"COST": cost, "CONVERGED": int(not stuck)}
        if stuck:
            feedback.warn(
                f"Cost {cost:.7g}. {stuck} of {len(self._outcomes)} blocks had not converged after "
                f"{self._method.max_iterations} iterations. Raise MAX_ITERATIONS, or choose larger cells."
            )
        else:
            feedback.info(f"Cost {cost:.7g}; converged.")
        if any(chart.neighbourhoods.overflowed for chart in self._charts.values()):
            feedback.warn("Some cells have 128 samples or more within the radius, and use the nearest 128.")

    def _block(self, tile: Tile) -> Block:
        grid, encoding = self._order.grid, self.layers[0].encoding
        values = encoding.blank((len(self._terms), tile.rows * tile.columns))
        wanted = self._order.mask.inside(tile).reshape(-1) if self._order.mask else np.ones(values.shape[1], np.bool_)
        filled = np.zeros(wanted.shape, np.bool_)
        top, left = max(tile.row - self._margin, 0), max(tile.column - self._margin, 0)
        bottom = min(tile.row + tile.rows + self._margin, grid.rows)
        frame = Frame(bottom - top, min(tile.column + tile.columns + self._margin, grid.columns) - left)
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
                problem = Problem(frame.steps, starts, heights, nearness, links, *self._terms[number][:2])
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
        terms, method = self._terms[number], self._method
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
