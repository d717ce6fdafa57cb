"""Solves the spline for a whole grid at once if that fits in memory, and otherwise as a mosaic of windows.

A window's edges follow a coarser spline over more ground, which may be a mosaic itself. Neighbouring windows overlap
and are blended, so that what little they differ by makes no step.
"""

from __future__ import annotations

import math
import threading
from collections import OrderedDict

import numpy as np

from ...base.arrays import Floats, Integers, stratified_indices
from ...geometry.grid import Bounds
from .surface import Guide, Problem

MOST_NODES = 800_000  # that are solved at once, at about 400 bytes each
WINDOW_NODES = 300  # along the side of a window, without its margin
SMALL_GUIDE_NODES = 100_000
DENSE_GAP = 8  # steps between the samples, up to which they count as dense
# The errors of a window's edges die away over a few gaps between the samples. Its margin has limits, in nodes.
MARGIN_GAPS = 3
MARGIN, WIDEST_MARGIN = 20, 60
AHEAD = 8  # windows that may be solved before they are needed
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
        self._west, south, east, self._north = box  # windows count row by row from the north-west, as tiles do
        sides = np.maximum([east - self._west, self._north - south], step)
        is_one_window = _nodes_in(grown(box, self._margin), step) <= MOST_NODES
        self._counts = (
            np.ones(2, np.int64) if is_one_window else np.ceil(sides / (WINDOW_NODES * step)).astype(np.int64)
        )
        self._sides = sides / self._counts
        self._locks = [threading.Lock() for _ in range(math.prod(self._counts))]
        self._windows: OrderedDict[int, Guide] = OrderedDict()  # the last few rows of them
        self._have_all_converged = True

    @property
    def has_converged(self) -> bool:
        """Tell whether the solver settled on all that it has solved so far."""
        return self._have_all_converged and self._guide.has_converged

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """Return the values at flat positions."""
        if not x.size:
            return np.empty(0)
        numbers = self._windows_over(box_around(x, y))
        if len(numbers) <= 4 and len({id(self._window(number)) for number in numbers}) == 1:  # as for most tiles
            return self._window(numbers[0])(x, y)
        values = np.zeros(x.size)
        for number, uses in sorted(self._uses(x, y).items()):
            for served, shares in uses:
                values[served] += shares * self._window(number)(x[served], y[served])
        return values

    def _windows_over(self, box: Bounds) -> list[int]:
        """Return the numbers of the windows that serve some part of a box."""
        west, south, east, north = box
        spans = []
        for axis, offsets in enumerate(
            [(west - self._west, east - self._west), (self._north - north, self._north - south)]
        ):
            firsts, shares = self._pairs(np.array(offsets), axis)
            spans.append(range(firsts[0] + (shares[0] == 1), firsts[1] + (shares[1] > 0) + 1))
        columns, rows = spans
        return [int(row * self._counts[0] + column) for row in rows for column in columns]

    def _uses(self, x: Floats, y: Floats) -> dict[int, list[tuple[Integers, Floats]]]:
        """Return the positions that each window serves, with its share in their values."""
        columns, east_shares = self._pairs(x - self._west, axis=0)
        rows, south_shares = self._pairs(self._north - y, axis=1)
        uses: dict[int, list[tuple[Integers, Floats]]] = {}
        for down, across in np.ndindex(2, 2):
            shares = (south_shares if down else 1 - south_shares) * (east_shares if across else 1 - east_shares)
            served = np.flatnonzero(shares)
            numbers = (rows[served] + down) * self._counts[0] + columns[served] + across
            for number in map(int, np.flatnonzero(np.bincount(numbers))):
                own = served[numbers == number]
                uses.setdefault(number, []).append((own, shares[own]))
        return uses

    def _pairs(self, offsets: Floats, axis: int) -> tuple[Integers, Floats]:
        """Return the first of the two windows along an axis that serve each position, and the share of the second."""
        in_windows = offsets / self._sides[axis]
        joints = np.rint(in_windows).clip(1, max(self._counts[axis] - 1, 1))
        if self._counts[axis] == 1:
            return joints.astype(np.int64) - 1, np.zeros(offsets.size)
        half_width = BLENDED * self._margin / self._sides[axis]
        ramp = (0.5 + (in_windows - joints) / (2 * half_width)).clip(0, 1)
        return joints.astype(np.int64) - 1, ramp * ramp * (3 - 2 * ramp)

    def _window(self, number: int) -> Guide:
        """Return a window. While another thread is solving it, get on with the next, which tiles will soon ask for."""
        is_taken = self._locks[number].locked() and number not in self._windows
        untaken = (own for own in range(number + 1, len(self._locks))[:AHEAD] if not self._is_taken(own))
        if is_taken and (following := next(untaken, None)):
            self._solved_once(following)
        return self._solved_once(number)

    def _is_taken(self, number: int) -> bool:
        return number in self._windows or self._locks[number].locked()

    def _solved_once(self, number: int) -> Guide:
        with self._locks[number]:
            window = self._windows.get(number)
            if window is None:
                window = self._windows[number] = self._solved(number)
                if len(self._windows) > 4 * self._counts[0] + AHEAD:
                    self._windows.popitem(last=False)
            return window

    def _solved(self, number: int) -> Guide:
        row, column = divmod(number, self._counts[0])
        width, height = self._sides
        west, north = self._west + column * width, self._north - row * height
        box = grown((west, north - height, west + width, north), self._margin)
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


def box_around(x: Floats, y: Floats) -> Bounds:
    """Return west, south, east and north of some positions."""
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def grown(box: Bounds, margin: float) -> Bounds:
    """Return a box with a margin all round."""
    west, south, east, north = box
    return west - margin, south - margin, east + margin, north + margin


def _enclosing(*boxes: Bounds) -> Bounds:
    return box_around(*np.reshape(boxes, (-1, 2)).T)


def _nodes_in(box: Bounds, step: float) -> float:
    west, south, east, north = grown(box, 8 * step)  # with the padding
    return (east - west) * (north - south) / step**2
