"""Finds the surface u of least cost: the samples' squared misfits, plus α times the integral of a potential of |∇u|.

Each step is one of conjugate gradients, on the quadratic that touches the potential from above at the present slopes.
So the cost never rises. With Tikhonov's potential, that quadratic is the cost itself.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.jit import kernel
from ...base.lanes import unsigned
from ..energy.potentials import GRADUATION, Penalty, Potential
from .sensor import Sensor

TOLERANCE = 1e-4  # the share of the regulariser's cost that a step must save
MOST_STEPS = 400
GRADUATED_STEPS = 10  # at each stage on the way to the truncated quadratic
LEAST_SLOPE = 0.03  # of the typical one; below it, every potential is quadratic
DATA_STIFFNESS = 0.3  # of a node, for each sample: between its own and that of many nodes that move together

# Takes the misfits of the samples, and returns what is left of them once something else has explained all it can.
Absorber = Callable[[Floats], Floats]


class Regulariser(NamedTuple):
    """A potential of the slope on the ground, whose `weight` is α."""

    penalty: Penalty
    typical_slope: float

    @property
    def typical_stiffness(self) -> float:
        """Return the α at which Tikhonov's regulariser is as stiff on the typical slope."""
        return self.penalty.weight * float(self.penalty.convex().stiffness(np.array(self.typical_slope)))

    def with_stiffness(self, stiffness: float) -> Regulariser:
        """Return the same potential with this `typical_stiffness`."""
        weight = self.penalty.weight * stiffness / self.typical_stiffness
        return self._replace(penalty=self.penalty._replace(weight=weight))


class Problem(NamedTuple):
    """The samples of one patch. Their `values` are in units of `unit`, so that Float32 suits any data."""

    sensor: Sensor
    values: Floats
    unit: float
    step: float  # of the lattice, on the ground

    def slopes(self, surface: Floats) -> Floats:
        """Return the slope on the ground at each node, as doubles."""
        rises = np.empty_like(surface)
        _rises(surface, rises)
        return np.multiply(rises, self.unit / self.step, dtype=np.float64)


def minimise(problem: Problem, regulariser: Regulariser, start: Floats, absorb: Absorber | None = None) -> Floats:
    """Return the surface of least cost, found from `start`."""
    descent = _Descent(problem, start, LEAST_SLOPE * regulariser.typical_slope, absorb)
    penalty = regulariser.penalty
    descent.run(penalty.convex(), MOST_STEPS)
    if penalty.kind == Potential.TRUNCATED_QUADRATIC:
        for concavity in GRADUATION:
            descent.run(penalty, GRADUATED_STEPS, concavity)
        descent.run(penalty, MOST_STEPS)
    return descent.surface


class _Descent:
    """A surface on its way down the cost. All gradients are those of half the cost."""

    def __init__(self, problem: Problem, start: Floats, least_slope: float, absorb: Absorber | None) -> None:
        self.surface = start.astype(np.float32)
        self._problem = problem
        self._least_slope = least_slope
        self._absorb = absorb
        misfits = problem.sensor.observe(self.surface) - problem.values
        self._data_gradient = problem.sensor.spread(absorb(misfits) if absorb else misfits)

    def run(self, penalty: Penalty, most_steps: int, concavity: float | None = None) -> None:
        """Take steps until they save next to nothing. The directions are Polak and Ribière's."""
        gradient, scaled, direction = np.zeros((3, *self.surface.shape), np.float32)
        density = self._problem.sensor.density
        stiffness = self._stiffness(penalty, concavity)
        last_norm = np.inf
        for _ in range(most_steps):
            norm, overlap = _gradient(self.surface, stiffness, self._data_gradient, density, gradient, scaled)
            direction *= np.float32(max((norm - overlap) / last_norm, 0))
            direction -= scaled
            last_norm = norm

            echo = self._echo(direction)
            curvature = _dot(direction, echo) + _link_cost(direction, stiffness)
            descent = -_dot(direction, gradient)
            if not (curvature > 0 and norm > 0):
                return
            length = np.float32(descent / curvature)
            self.surface += length * direction
            self._data_gradient += length * echo
            if descent * length <= TOLERANCE * _link_cost(self.surface, stiffness):
                return
            if penalty.kind != Potential.QUADRATIC:
                stiffness = self._stiffness(penalty, concavity)

    def _echo(self, direction: Floats) -> Floats:
        sensor = self._problem.sensor
        return sensor.spread(self._absorb(sensor.observe(direction))) if self._absorb else sensor.echo(direction)

    def _stiffness(self, penalty: Penalty, concavity: float | None) -> Floats:
        slopes = np.maximum(self._problem.slopes(self.surface), self._least_slope)
        return (penalty.weight * penalty.stiffness(slopes, concavity)).astype(np.float32)


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=np.float64))


@kernel
def _rises(surface: Floats, rises: Floats) -> None:
    """Fill in |∇u| for each step of the lattice, from the differences to all four neighbours."""
    rows, columns = surface.shape
    for row in range(rows):
        own, above, below = surface[row], surface[max(row - 1, 0)], surface[min(row + 1, rows - 1)]
        squares = rises[row]
        for column in range(columns):
            squares[column] = (above[column] - own[column]) ** 2 + (below[column] - own[column]) ** 2
        for column in range(columns - 1):
            squares[column] += (own[unsigned(column + 1)] - own[column]) ** 2
        for column in range(columns - 1):
            squares[unsigned(column + 1)] += (own[unsigned(column + 1)] - own[column]) ** 2
        for column in range(columns):
            squares[column] = np.sqrt(squares[column] / np.float32(2))


@kernel
def _link_cost(surface: Floats, stiffness: Floats) -> float:
    """Return Σ stiffness |∇u|². The link between two nodes has the mean of their stiffnesses."""
    rows, columns = surface.shape
    across = down = 0.0
    for row in range(rows):
        below = min(row + 1, rows - 1)
        for column in range(columns):
            right = unsigned(min(column + 1, columns - 1))
            own, own_stiffness = surface[row, column], stiffness[row, column]
            across += (own_stiffness + stiffness[row, right]) * (surface[row, right] - own) ** 2
            down += (own_stiffness + stiffness[below, column]) * (surface[below, column] - own) ** 2
    return (across + down) / 2


@kernel
def _gradient(
    surface: Floats, stiffness: Floats, data_gradient: Floats, density: Floats, gradient: Floats, scaled: Floats
) -> tuple[float, float]:
    """Renew the `gradient`, and `scaled`, which is that over each node's stiffness.

    Return the products of `scaled` with the new gradient and with the one before.
    """
    rows, columns = surface.shape
    norm = overlap = 0.0
    for row in range(rows):
        above, below = unsigned(max(row - 1, 0)), unsigned(min(row + 1, rows - 1))
        for column in range(columns):
            left, right = unsigned(max(column - 1, 0)), unsigned(min(column + 1, columns - 1))
            own, own_stiffness = surface[row, column], stiffness[row, column]
            to_left, to_right = own_stiffness + stiffness[row, left], own_stiffness + stiffness[row, right]
            to_above, to_below = own_stiffness + stiffness[above, column], own_stiffness + stiffness[below, column]
            pull_across = to_left * (own - surface[row, left]) + to_right * (own - surface[row, right])
            pull_down = to_above * (own - surface[above, column]) + to_below * (own - surface[below, column])
            force = data_gradient[row, column] + (pull_across + pull_down) / 2
            resistance = DATA_STIFFNESS * density[row, column] + (to_left + to_right + to_above + to_below) / 2
            move = force / (resistance + 1e-9)
            norm += move * force
            overlap += move * gradient[row, column]
            gradient[row, column] = force
            scaled[row, column] = move
    return norm, overlap
