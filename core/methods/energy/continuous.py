"""Lowers the cost by a preconditioned primal-dual iteration (Chambolle and Pock 2011).

Each term is a spring that pulls with a force in proportion to its stretch, up to a limit. That
is Huber's potential, with total variation (no give) and the quadratic (no limit) as its ends.
The forces are iterated beside the heights, so whole patches move where single cells would stall.
The other two potentials are met by quadratic springs whose stiffness is renewed now and then.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.jit import inlined, kernel
from ...base.lanes import WIDTH, Lanes, load, maximum, minimum, spread, store
from .potentials import Penalty, Potential
from .problem import RIM, Problem

ROUND = 20  # iterations between checks
WAVE = 5  # iterations that follow each other down the rows, while those are in the cache
CYCLE = 30  # rounds
TOLERANCE, SLACK = 2e-4, 50  # the change of the cost in a round, as its share; how much more work may be undone
UNLIMITED, TINY = 1e30, 1e-30
GRADUATION = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)  # the truncated quadratic's concavity, round by round


class Springs(NamedTuple):
    """One kind of term. A spring of strength w yields (give + softness / w) per unit of force / w, up to `limit`."""

    strengths: Floats
    forces: Floats
    give: float
    softness: float
    limit: float
    rate: float  # the forces' step, per unit of strength and stretch


def minimise(problem: Problem, start: Floats, typical: float, most: int) -> tuple[Floats, bool]:
    """Return the surface, and whether it converged within `most` iterations. `typical` is a slope."""
    kinds = problem.data.kind, problem.smoothness.kind
    if Potential.TRUNCATED_QUADRATIC not in kinds:
        return _Solver(problem, start, typical).run(most, None)
    # Graduated non-convexity (Blake and Zisserman 1987), from the convex Huber potential with the same core.
    data, smoothness = (
        own._replace(kind=1, beta=own.beta**0.5) if own.kind == Potential.TRUNCATED_QUADRATIC else own
        for own in (problem.data, problem.smoothness)
    )
    convex = minimise(problem._replace(data=data, smoothness=smoothness), start, typical, most)[0]
    solver = _Solver(problem, convex, typical)
    for concavity in GRADUATION:
        solver.run(2 * ROUND, concavity)
    return solver.run(most, None)


class _Solver:
    """Works in Float32, on heights in units of a typical step and forces in units of a typical sample's."""

    def __init__(self, problem: Problem, start: Floats, typical: float) -> None:
        self._problem, self._typical = problem, typical
        nearness = float(problem.nearness.max(axis=0).mean()) or 1.0
        self._unit, self._force = typical / nearness, problem.data.force(typical) * nearness
        self._heights, self._surface = ((part / self._unit).astype(np.float32) for part in (problem.heights, start))
        self._ahead = self._surface.copy()
        self._forces = np.zeros(problem.nearness.shape, np.float32), np.zeros(problem.links.shape, np.float32)
        self._owners = np.repeat(np.arange(len(problem.starts) - 1), np.diff(problem.starts))
        some = slice(None, None, len(self._owners) // 500 + 1)
        stretches = self._stretches(0, some)[problem.nearness[some] > 0].astype(np.float64)
        self._stretch = max(float(np.sqrt(np.sum(stretches**2) / max(stretches.size, 1))), 0.1)

    def run(self, most: int, concavity: float | None) -> tuple[Floats, bool]:
        problem, surface = self._problem, self._surface
        springs, strides = [self._springs(term, concavity) for term in (0, 1)], np.zeros_like(surface)
        cost, calm = problem.cost(self._result), 0
        least, best = cost, self._result
        for done in range(-(-most // ROUND)):
            for term, penalty in enumerate((problem.data, problem.smoothness)):
                if done and penalty.kind in (Potential.GENERALISED_GAUSSIAN, Potential.TRUNCATED_QUADRATIC):
                    springs[term] = self._springs(term, concavity)
            data, links = (self._paced(own, done) for own in springs)
            _limit_strides(problem.steps, problem.starts, data, links, strides)
            for _ in range(ROUND // WAVE):
                _iterate(problem.steps, problem.starts, self._heights, data, links, strides, self._ahead, surface)
            last, cost = cost, problem.cost(self._result)
            # The work that the forces which are not yet in balance would do over a typical stretch.
            unbalanced = float(np.sum(abs(surface - self._ahead) / strides)) * self._stretch * self._unit * self._force
            allowed = TOLERANCE * (cost + 1e-3 * self._unit * self._force * surface.size)
            calm = calm + 1 if abs(last - cost) <= allowed else 0
            least, best = min((least, best), (cost, self._result), key=lambda pair: pair[0])
            if calm > 1 and unbalanced <= SLACK * allowed:
                return best, True
        return best, False

    @property
    def _result(self) -> Floats:
        return self._surface.astype(np.float64) * self._unit

    def _paced(self, springs: Springs, done: int) -> Springs:
        """Let heights take long strides at first, to move walls, and ever shorter ones to settle. Then start over."""
        if springs.limit == UNLIMITED:
            return springs
        cycle, within = divmod(done, CYCLE)
        return springs._replace(rate=min(0.25 * 1.2**within / 3 ** min(cycle, 3) / self._stretch, springs.rate))

    def _stretches(self, term: int, rows: slice = np.s_[:]) -> Floats:
        if term:
            return np.array([self._surface - np.roll(self._surface, -step) for step in self._problem.steps])
        return np.asarray(self._surface.reshape(-1, WIDTH)[self._owners[rows]] - self._heights[rows])

    def _springs(self, term: int, concavity: float | None) -> Springs:
        problem, forces = self._problem, self._forces[term]
        penalty, nearness = (problem.smoothness, problem.links) if term else (problem.data, problem.nearness)
        weight = penalty.weight / self._force
        if penalty.kind == Potential.TOTAL_VARIATION:
            return Springs((weight * nearness).astype(np.float32), forces, 0.0, 0.0, 1.0, 30 / self._stretch)
        if penalty.kind == Potential.HUBER:
            pull, rate = 2 * penalty.beta * weight, min(0.5 * self._typical / penalty.beta, 30 / self._stretch)
            softness = max(pull * penalty.beta / self._unit, TINY)
            return Springs((pull * nearness).astype(np.float32), forces, 0.0, softness, 1.0, rate)
        strengths = 2 * weight * self._unit * nearness.astype(np.float64) ** 2
        if penalty.kind != Potential.QUADRATIC:
            slopes = np.maximum(abs(self._stretches(term)) * nearness * np.float64(self._unit), 1e-3 * self._typical)
            strengths *= _relative_stiffness(penalty, slopes, concavity)
        rate = 0.1
        if term:  # the stiffer the sheet beside the samples' pull, the farther its cells must stride
            pull = problem.data.force(self._typical) / self._typical * float(np.sum(problem.nearness**2))
            rate = np.clip((pull * self._unit / self._force / max(float(strengths.sum()), TINY)) ** 0.5 / 2, 0.003, 0.1)
        return Springs(strengths.astype(np.float32), forces, 1.0, 0.0, UNLIMITED, float(rate))


def _relative_stiffness(penalty: Penalty, slopes: Floats, concavity: float | None) -> Floats:
    """Return the multiple of t² that touches the potential from above at these slopes."""
    if penalty.kind == Potential.GENERALISED_GAUSSIAN:
        return np.asarray(penalty.beta / 2 * slopes ** (penalty.beta - 2))
    if concavity is None:
        return np.asarray(slopes**2 < penalty.beta, np.float64)
    return np.asarray(np.clip((penalty.beta * concavity * (concavity + 1)) ** 0.5 / slopes - concavity, 0, 1))


@inlined
def _pull(springs: Springs, strength: Lanes, force: Lanes, stretch: Lanes) -> Lanes:
    force = force + springs.rate * strength * stretch
    if springs.softness:
        force = force * strength / (strength + springs.rate * springs.softness)
    else:
        force = force * (1 / (1 + springs.rate * springs.give))
    limit = springs.limit * strength
    return minimum(maximum(force, 0.0 - limit), limit)


@kernel
def _iterate(
    steps: Integers, starts: Integers, heights: Floats, data: Springs, links: Springs, strides: Floats,
    ahead: Floats, surface: Floats,
) -> None:  # fmt: skip
    stride = steps[2]
    stop = len(surface) // stride - RIM
    for front in range(RIM, stop + WAVE - 1):
        for row in range(min(front, stop - 1), max(front - WAVE, RIM - 1), -1):
            for way in range(len(steps)):
                strengths, forces = links.strengths[way], links.forces[way]
                for cell in range(row * stride, (row + 1) * stride, WIDTH):
                    stretch = load(ahead, cell) - load(ahead, cell + steps[way])
                    store(forces, cell, _pull(links, load(strengths, cell), load(forces, cell), stretch))
            for cell in range(row * stride, (row + 1) * stride, WIDTH):
                own, total = load(ahead, cell), spread(0.0)
                for term in range(starts[cell // WIDTH], starts[cell // WIDTH + 1]):
                    force = _pull(data, load(data.strengths, term), load(data.forces, term), own - load(heights, term))
                    store(data.forces, term, force)
                    total = total + force
                for way in range(len(steps)):
                    total = total + load(links.forces[way], cell) - load(links.forces[way], cell - steps[way])
                move = load(strides, cell) * total
                store(surface, cell, load(surface, cell) - move)
                store(ahead, cell, load(surface, cell) - move)


@kernel
def _limit_strides(steps: Integers, starts: Integers, data: Springs, links: Springs, strides: Floats) -> None:
    """Give each cell the longest step that the springs on it allow (Pock and Chambolle 2011)."""
    strides[:] = 1
    for cell in range(RIM * steps[2], len(strides) - RIM * steps[2], WIDTH):
        total = spread(0.0)
        for term in range(starts[cell // WIDTH], starts[cell // WIDTH + 1]):
            total = total + data.rate * load(data.strengths, term)
        for way in range(len(steps)):
            both = load(links.strengths[way], cell) + load(links.strengths[way], cell - steps[way])
            total = total + 2 * links.rate * both
        store(strides, cell, 1.0 / maximum(total, 1e-20))
