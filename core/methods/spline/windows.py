"""Solves the spline for a whole grid at once if that fits in memory, and otherwise as a mosaic of windows.

A window's edges follow a coarser spline over more ground, which may be a mosaic itself. Neighbouring windows overlap.
"""

from __future__ import annotations

import math

import numpy as np

from ...base.arrays import Floats, stratified_indices
from ...geometry.grid import Bounds, box_around, grown
from ...gridding.blending import SolvedWindows, WindowGrid
from .surface import Guide, Problem

MOST_NODES = 800_000  # that are solved at once, at about 400 bytes each
WINDOW_NODES = 300  # along the side of a window, without its margin
SMALL_GUIDE_NODES = 100_000
DENSE_GAP = 8  # steps between the samples, up to which they count as dense
# The errors of a window's edges die away over a few gaps between the samples. Its margin has limits, in nodes.
MARGIN_GAPS = 3
MARGIN, WIDEST_MARGIN = 20, 60
BLENDED = 0.5  # of the margin
FREE_MARGIN = 0.05  # of the samples' extent, by which a free edge lies beyond them
# A lattice of twice the cell, or of so many steps to the samples' spacing, may do. It does if smoothing blurs over a
# few steps, or if its misfit at the samples is a small share of the difference between neighbours.
FINE_STEPS = 12
SMOOTH_STEPS = 3
DENSE_MISFIT, SPARSE_MISFIT = 0.05, 0.002
JUDGED_SAMPLES = 4000


def solve_over(problem: Problem, box: Bounds, cell: float, anchor: tuple[float, float]) -> Guide:
    """Return the surface within a box, on a lattice as fine as the `cell` where need be, with a node at `anchor`."""
    data_box = problem.barriers.box if problem.barriers else box_around(problem.x, problem.y)
    free_margin = FREE_MARGIN * max(data_box[2] - data_box[0], data_box[3] - data_box[1])
    whole = _enclosing(grown(data_box, free_margin), box)
    # Among dense samples a window soon forgets its edges, so the guide that all windows wait for can be small.
    has_small_guide = problem.shape.gap <= DENSE_GAP * cell and _nodes_in(box, cell) > MOST_NODES
    most_nodes = SMALL_GUIDE_NODES if has_small_guide else MOST_NODES

    finer: list[tuple[Bounds, float]] = []
    step = cell
    while _nodes_in(whole, step) > most_nodes:
        finer.append((box, step))
        box = grown(box, _margin(problem, step) + 3 * step)
        step *= 2 if step == cell or _nodes_in(whole, 2 * step) <= most_nodes else 4
    surface: Guide = problem.solve(whole, step, anchor)
    if finer and _is_fine_enough(surface, problem, cell):
        return surface
    for own_box, own_step in reversed(finer):
        surface = _Mosaic(problem, surface, own_box, own_step, cell, anchor)
    return surface


class _Mosaic:
    """Windows over a box, each of which refines the `guide` to this `step` when first needed. Threads share them."""

    def __init__(
        self, problem: Problem, guide: Guide, box: Bounds, step: float, cell: float, anchor: tuple[float, float]
    ) -> None:
        self.step = step
        self._problem = problem
        self._guide = guide
        self._cell = cell
        self._anchor = anchor
        self._margin = _margin(problem, step)
        west, south, east, north = box
        width, height = max(east - west, step), max(north - south, step)
        across = down = 1
        if _nodes_in(grown(box, self._margin), step) > MOST_NODES:
            across, down = math.ceil(width / (WINDOW_NODES * step)), math.ceil(height / (WINDOW_NODES * step))
        self._grid = WindowGrid(west, north, (width / across, height / down), (across, down), BLENDED * self._margin)
        self._windows = SolvedWindows(self._solved, across * down, capacity=4 * across)  # the last few rows of them
        self._have_all_converged = True

    @property
    def has_converged(self) -> bool:
        """Tell whether the solver settled on all that it has solved so far."""
        return self._have_all_converged and self._guide.has_converged

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """Return the values at flat positions."""
        if not x.size:
            return np.empty(0)
        numbers = self._grid.over(box_around(x, y))
        if len(numbers) <= 4 and len({id(self._windows[number]) for number in numbers}) == 1:  # as for most tiles
            return self._windows[numbers[0]](x, y)
        values = np.zeros(x.size)
        for number, served, shares in self._grid.uses(x, y):
            values[served] += shares * self._windows[number](x[served], y[served])
        return values

    def _solved(self, number: int) -> Guide:
        box = grown(self._grid.box(number), self._margin)
        if _is_fine_enough(self._guide, self._problem.within(box), self._cell):
            return self._guide
        problem = self._problem.within(grown(box, 3 * self.step))
        window = problem.solve(box, self.step, self._anchor, self._guide)
        self._have_all_converged &= window.has_converged
        return window


def _is_fine_enough(surface: Guide, problem: Problem, cell: float) -> bool:
    """Tell whether a lattice coarser than the `cell` resolves all there is to the surface of some samples."""
    shape = problem.shape
    if problem.barriers or problem.contours or surface.step > max(2 * cell, shape.spacing / FINE_STEPS):
        return False
    if shape.smoothing_length >= SMOOTH_STEPS * surface.step or not problem.values.size:
        return True
    picks = stratified_indices(problem.values.size, JUDGED_SAMPLES)
    misfits = surface(problem.x[picks], problem.y[picks]) - problem.values[picks]
    differences = problem.values[picks - 1] - problem.values[picks]  # the samples are in a spatial order
    allowed = DENSE_MISFIT if shape.gap <= DENSE_GAP * cell else SPARSE_MISFIT
    return bool(np.nansum(misfits**2) <= allowed**2 * np.sum(differences[1:] ** 2))


def _margin(problem: Problem, step: float) -> float:
    return min(max(MARGIN_GAPS * problem.shape.gap, MARGIN * step), WIDEST_MARGIN * step)


def _enclosing(*boxes: Bounds) -> Bounds:
    return box_around(*np.reshape(boxes, (-1, 2)).T)


def _nodes_in(box: Bounds, step: float) -> float:
    west, south, east, north = grown(box, 8 * step)  # with the padding
    return (east - west) * (north - south) / step**2
