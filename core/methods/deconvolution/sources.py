"""Splits point sources off a surface, as Zinger (2004) proposes for maps of the sky.

A source shows as a peak in the misfits of the smooth surface. The brightest peaks are taken first, since their rings
hide fainter ones. The flux and the position of each are then fitted together with the surface, free of any penalty.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...base.dependencies import require
from .footprints import Footprints
from .patches import seen_nodes
from .sensor import reach_of
from .solver import Problem, Regulariser, minimise

SIGNIFICANCE = 5.0  # standard deviations by which a peak must stand out
FAINTEST_SHARE = 0.1  # of the highest peak, below which the others wait for a later round
MOST_ROUNDS = 12
SETTLED = 0.05  # steps; sources that move less have found their places
MAD_PER_SIGMA = 0.6745


class Sources(NamedTuple):
    """Positions on a patch's lattice. A flux is in the problem's unit times a squared step."""

    x: Floats
    y: Floats
    flux: Floats


NO_SOURCES = Sources(*np.empty((3, 0)))


class Split(NamedTuple):
    """The smooth surface, the sources, and what the latter add to each sample."""

    surface: Floats
    sources: Sources
    glare: Floats


def split_off_sources(problem: Problem, regulariser: Regulariser, start: Floats) -> Split:
    """Return the surface of least cost, with the point sources that stand out of it."""
    sensor = problem.sensor
    surface = minimise(problem, regulariser, start)
    sources = NO_SOURCES
    glare: Floats = np.zeros(problem.values.size)
    has_settled = True
    for _ in range(MOST_ROUNDS):
        new_x, new_y = _peaks(problem, problem.values - glare - sensor.observe(surface), sources, has_settled)
        if has_settled and not new_x.size:
            break
        x, y = np.append(sources.x, new_x), np.append(sources.y, new_y)
        if not x.size:  # the last one has just been dropped
            return Split(minimise(problem, regulariser, surface), NO_SOURCES, np.zeros(problem.values.size))
        fit = _SourceFit(sensor.footprints, x, y)
        surface = minimise(problem, regulariser, surface, fit.unexplained)
        excess = problem.values - sensor.observe(surface)
        glare = excess - fit.unexplained(excess)

        flux, *moments = fit.coefficients(excess).reshape(3, -1)
        shines = flux > 0
        dx, dy = (np.array(moments)[:, shines] / flux[shines]).clip(-1, 1)
        sources = Sources(x[shines] + dx, y[shines] + dy, flux[shines])
        has_settled = bool(shines.all() and np.hypot(dx, dy).max() < SETTLED)
    return Split(surface, sources, glare)


def _peaks(problem: Problem, misfits: Floats, known: Sources, has_settled: bool) -> tuple[Floats, Floats]:
    """Return the nodes at which the misfits look most like a source that is not yet known."""
    sensor = problem.sensor
    seen = seen_nodes(sensor)
    likeness = np.where(seen, sensor.spread(misfits) / np.sqrt(sensor.density + 1e-30), 0)
    noise = max(float(np.median(abs(likeness[seen]))) / MAD_PER_SIGMA, 1e-5)
    radius = math.ceil(reach_of(sensor.footprints) / 2)
    is_highest = likeness == require("scipy.ndimage").maximum_filter(likeness, 2 * radius + 1)
    y, x = np.nonzero(is_highest & (likeness > SIGNIFICANCE * noise))
    if known.x.size:
        # A source that is still moving leaves misfits on its flank.
        least_distance = radius / 2 if has_settled else 2 * radius
        is_new = np.hypot(x[:, None] - known.x, y[:, None] - known.y).min(axis=1) > least_distance
        x, y = x[is_new], y[is_new]
    is_bright = likeness[y, x] >= FAINTEST_SHARE * likeness[y, x].max(initial=0)
    return x[is_bright].astype(np.float64), y[is_bright].astype(np.float64)


class _SourceFit:
    """Least squares for sources near given positions. Each has its flux, and that times a small shift in x and in y."""

    def __init__(self, footprints: Footprints, x: Floats, y: Floats) -> None:
        sparse = require("scipy.sparse")
        tree = require("scipy.spatial").cKDTree(np.column_stack([footprints.x, footprints.y]))
        nearby = tree.query_ball_point(np.column_stack([x, y]), 1.5 * reach_of(footprints), return_sorted=True)
        samples = np.concatenate(nearby).astype(np.int64)
        sources = np.repeat(np.arange(x.size), [len(own) for own in nearby])

        xx, xy, yy = footprints.covariances[samples].T.astype(np.float64)
        determinant = xx * yy - xy * xy
        dx, dy = footprints.x[samples] - x[sources], footprints.y[samples] - y[sources]
        by_x, by_y = (yy * dx - xy * dy) / determinant, (xx * dy - xy * dx) / determinant
        response = np.exp(-(dx * by_x + dy * by_y) / 2) / (math.tau * np.sqrt(determinant))

        derivatives = response, response * by_x, response * by_y
        shape = footprints.x.size, x.size
        terms = [sparse.csr_matrix((term, (samples, sources)), shape) for term in derivatives]
        self._design = sparse.hstack(terms, format="csr")
        self._transposed = self._design.T.tocsr()
        normal = self._transposed @ self._design
        ridge = 1e-6 * normal.diagonal().max() + 1e-30  # for a source that too few samples see
        self._solve = require("scipy.sparse.linalg").factorized((normal + ridge * sparse.identity(3 * x.size)).tocsc())

    def coefficients(self, values: Floats) -> Floats:
        """Return all the fluxes, then all the moments in x, and then those in y."""
        return np.asarray(self._solve(self._transposed @ values))

    def unexplained(self, values: Floats) -> Floats:
        """Return what is left of the samples' values once the sources are fitted to them."""
        return np.asarray(values - self._design @ self.coefficients(values))
