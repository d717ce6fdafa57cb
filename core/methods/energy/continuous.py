"""Lowers the cost by a preconditioned primal-dual iteration (Chambolle and Pock 2011).

Each term is a spring that pulls with a force in proportion to its stretch, up to a limit. That
is Huber's potential, with total variation (no give) and the quadratic (no limit) as its ends.
The forces are iterated beside the heights, so whole patches move where single cells would stall.
The other two potentials are met by quadratic springs whose stiffness is renewed now and then.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.lanes import WIDTH
from .potentials import GRADUATION, Penalty, Potential
from .problem import Problem
from .springs import WAVE, Springs, fill_step_sizes, iterate_wave

ROUND = 20  # iterations between checks
CYCLE = 30  # rounds, after which the step sizes start over
TOLERANCE = 2e-4  # the share of the cost by which it may change in a calm round
CALM_ROUNDS = 2  # in a row, to converge
SLACK = 50  # how many times that change the unbalanced forces may still have to do as work
STRETCH_ROWS = 500  # about so many rows of data terms give the typical stretch
FASTEST_RATE = 30  # of springs with a limit, per typical stretch
QUADRATIC_RATE, SLOWEST_QUADRATIC_RATE = 0.1, 0.003
UNLIMITED = 1e30
TINY = 1e-30
REWEIGHTED = (Potential.GENERALISED_GAUSSIAN, Potential.TRUNCATED_QUADRATIC)  # their springs are renewed each round


def minimise(problem: Problem, start: Floats, typical_slope: float, max_iterations: int) -> tuple[Floats, bool]:
    """Return the surface of least cost found from `start`, and whether it converged within `max_iterations`.

    Both surfaces are flat arrays over the problem's frame. `typical_slope` sets the solver's units.
    """
    if Potential.TRUNCATED_QUADRATIC not in (problem.data.kind, problem.smoothness.kind):
        return _Solver(problem, start, typical_slope).run(max_iterations)
    # Graduated non-convexity (Blake and Zisserman 1987).
    convex_problem = problem._replace(data=problem.data.convex(), smoothness=problem.smoothness.convex())
    convex_surface, _ = minimise(convex_problem, start, typical_slope, max_iterations)
    solver = _Solver(problem, convex_surface, typical_slope)
    for concavity in GRADUATION:
        solver.run(2 * ROUND, concavity)
    return solver.run(max_iterations)


class _Term(NamedTuple):
    """The data term or the regulariser, with the forces of its springs."""

    penalty: Penalty
    nearness: Floats
    forces: Floats
    is_regulariser: bool


class _Solver:
    """Works in Float32, on heights in units of a typical step and forces in units of a typical sample's."""

    def __init__(self, problem: Problem, start: Floats, typical_slope: float) -> None:
        self._problem = problem
        self._typical_slope = typical_slope
        nearness = float(problem.nearness.max(axis=0).mean()) or 1.0
        self._height_unit = typical_slope / nearness
        self._force_unit = problem.data.force(typical_slope) * nearness

        self._heights = (problem.heights / self._height_unit).astype(np.float32)
        self._surface = (start / self._height_unit).astype(np.float32)
        self._extrapolated = self._surface.copy()
        data_forces = np.zeros(problem.nearness.shape, np.float32)
        link_forces = np.zeros(problem.links.shape, np.float32)
        self._terms = (
            _Term(problem.data, problem.nearness, data_forces, is_regulariser=False),
            _Term(problem.smoothness, problem.links, link_forces, is_regulariser=True),
        )
        self._packet_of_row = np.repeat(np.arange(len(problem.starts) - 1), np.diff(problem.starts))
        self._typical_stretch = self._measure_stretch()

    def run(self, max_iterations: int, concavity: float | None = None) -> tuple[Floats, bool]:
        """Iterate on from the present state. Return the cheapest surface seen, and whether it converged.

        A `concavity` puts a milder potential in the place of the truncated quadratic.
        """
        springs = [self._springs(term, concavity) for term in self._terms]
        step_sizes = np.zeros_like(self._surface)
        best_surface = self._physical_surface()
        best_cost = cost = self._problem.cost(best_surface)
        calm_rounds = 0
        for rounds_done in range(math.ceil(max_iterations / ROUND)):
            for number, term in enumerate(self._terms):
                if rounds_done and term.penalty.kind in REWEIGHTED:
                    springs[number] = self._springs(term, concavity)
            self._run_round(springs, rounds_done, step_sizes)

            previous_cost = cost
            cost = self._problem.cost(self._physical_surface())
            if cost < best_cost:
                best_cost = cost
                best_surface = self._physical_surface()

            cost_floor = 1e-3 * self._height_unit * self._force_unit * self._surface.size  # for a cost near zero
            allowed_change = TOLERANCE * (cost + cost_floor)
            calm_rounds = calm_rounds + 1 if abs(previous_cost - cost) <= allowed_change else 0
            if calm_rounds >= CALM_ROUNDS and self._unbalanced_work(step_sizes) <= SLACK * allowed_change:
                return best_surface, True
        return best_surface, False

    def _run_round(self, springs: list[Springs], rounds_done: int, step_sizes: Floats) -> None:
        """Set the step sizes for this round, and run its iterations."""
        steps, starts = self._problem.steps, self._problem.starts
        data, links = (self._paced(term_springs, rounds_done) for term_springs in springs)
        fill_step_sizes(steps, starts, data, links, step_sizes)
        for _ in range(ROUND // WAVE):
            iterate_wave(steps, starts, self._heights, data, links, step_sizes, self._extrapolated, self._surface)

    def _physical_surface(self) -> Floats:
        """Return the present surface in the band's unit."""
        return self._surface.astype(np.float64) * self._height_unit

    def _unbalanced_work(self, step_sizes: Floats) -> float:
        """Return the work that the forces which are not yet in balance would do over a typical stretch."""
        net_forces = float(np.sum(abs(self._surface - self._extrapolated) / step_sizes))
        return net_forces * self._typical_stretch * self._height_unit * self._force_unit

    def _paced(self, springs: Springs, rounds_done: int) -> Springs:
        """Let heights take long steps at first, to move walls, and ever shorter ones to settle. Then start over.

        The heights' steps shorten as the forces' rate grows.
        """
        if springs.limit == UNLIMITED:
            return springs
        cycle, round_in_cycle = divmod(rounds_done, CYCLE)
        rate = 0.25 * 1.2**round_in_cycle / 3 ** min(cycle, 3) / self._typical_stretch
        return springs._replace(rate=min(rate, springs.rate))

    def _measure_stretch(self) -> float:
        """Return the root mean square stretch of some data springs, but at least 0.1."""
        rows = slice(None, None, len(self._packet_of_row) // STRETCH_ROWS + 1)
        stretches = self._data_stretches(rows)[self._problem.nearness[rows] > 0].astype(np.float64)
        mean_square = np.sum(stretches**2) / max(stretches.size, 1)
        return max(float(np.sqrt(mean_square)), 0.1)

    def _data_stretches(self, rows: slice = np.s_[:]) -> Floats:
        """Return each cell's height above its samples, as (rows, WIDTH)."""
        return np.asarray(self._surface.reshape(-1, WIDTH)[self._packet_of_row[rows]] - self._heights[rows])

    def _link_stretches(self) -> Floats:
        """Return each cell's height above its neighbours, as (4, cells)."""
        return np.array([self._surface - np.roll(self._surface, -step) for step in self._problem.steps])

    def _springs(self, term: _Term, concavity: float | None) -> Springs:
        """Return the springs that stand for a term at the present surface."""
        penalty = term.penalty
        weight = penalty.weight / self._force_unit
        fastest_rate = FASTEST_RATE / self._typical_stretch
        if penalty.kind == Potential.TOTAL_VARIATION:
            strengths = (weight * term.nearness).astype(np.float32)
            return Springs(strengths, term.forces, give=0.0, softness=0.0, limit=1.0, rate=fastest_rate)
        if penalty.kind == Potential.HUBER:
            full_pull = 2 * penalty.beta * weight
            strengths = (full_pull * term.nearness).astype(np.float32)
            softness = max(full_pull * penalty.beta / self._height_unit, TINY)
            rate = min(0.5 * self._typical_slope / penalty.beta, fastest_rate)
            return Springs(strengths, term.forces, give=0.0, softness=softness, limit=1.0, rate=rate)

        stiffness = 2 * weight * self._height_unit * term.nearness.astype(np.float64) ** 2
        if penalty.kind in REWEIGHTED:
            stiffness *= penalty.stiffness(self._slopes(term), concavity)
        rate = self._link_rate(stiffness) if term.is_regulariser else QUADRATIC_RATE
        return Springs(stiffness.astype(np.float32), term.forces, give=1.0, softness=0.0, limit=UNLIMITED, rate=rate)

    def _slopes(self, term: _Term) -> Floats:
        """Return the size of each of a term's slopes, kept above zero so that it can divide."""
        stretches = self._link_stretches if term.is_regulariser else self._data_stretches
        least_slope = 1e-3 * self._typical_slope
        return np.asarray(np.maximum(abs(stretches()) * term.nearness * np.float64(self._height_unit), least_slope))

    def _link_rate(self, link_stiffness: Floats) -> float:
        """Return the rate of quadratic links. The stiffer the sheet beside the samples, the longer its cells' steps."""
        problem = self._problem
        slope = self._typical_slope
        data_stiffness = problem.data.force(slope) / slope * float(np.sum(problem.nearness**2))
        ratio = data_stiffness * self._height_unit / self._force_unit / max(float(link_stiffness.sum()), TINY)
        return float(np.clip(ratio**0.5 / 2, SLOWEST_QUADRATIC_RATE, QUADRATIC_RATE))
