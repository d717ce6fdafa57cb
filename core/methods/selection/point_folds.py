"""Splits points into folds. Large sets are represented by a few compact windows at full density."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.arrays import Floats, Integers, spread_picks
from ...base.bands import Band
from ...base.dependencies import require
from ...base.feedback import Feedback
from ...base.threads import Pool
from ...samples.points import Points
from ...samples.projected_points import PointLayout
from ..kriging.covariance.observations import Observations
from .folds import Fold, Scheme, Validation

WINDOWS, WINDOW_POINTS = 4, 4000
TESTS, MOST_FOLDS, SINGLES = 3200, 24, 500
ABSENT = 0.06  # of the points, in one fold
TWIN = 0.05  # of the spacing: a point this close to a left-out one is left out with it
Split = tuple[Integers, Integers]  # those tested, and all that are left out


def point_folds(layout: PointLayout, validation: Validation, pool: Pool) -> list[Fold]:
    merged, generator = Observations.of(layout), np.random.default_rng(validation.seed)
    places = merged.sites.matrix()
    windows: list[Integers] = [np.arange(merged.count)]
    if merged.count > WINDOWS * WINDOW_POINTS:
        middles = (spread_picks(merged.count, WINDOWS) + generator.integers(merged.count)) % merged.count
        squares = (((places - places[middle]) ** 2).sum(axis=1) for middle in middles)
        windows = [np.sort(np.argpartition(own, WINDOW_POINTS)[:WINDOW_POINTS]) for own in squares]
    folds = []
    for window in windows:
        own = merged.take(window)
        x, y = own.evaluate(lambda chart, x, y: np.array(chart.to_source(x, y)))
        points = Points(own.values(0), x, y, layout.crs)
        points.bands = [Band(own.values(number)) for number in range(own.variables)]
        for tested, absent in _splits(places[window], validation, len(windows), generator):
            kept = np.bincount(absent, minlength=window.size) == 0
            if tested.size and kept.sum() > 2:
                rest = PointLayout(points.take(kept), pool, Feedback())
                folds.append(Fold(rest, x[tested], y[tested], points.bands[0].values[tested], window[tested]))
    return folds


def _splits(places: Floats, validation: Validation, windows: int, generator: np.random.Generator) -> Iterator[Split]:
    count, tree = len(places), require("scipy.spatial").cKDTree(places)
    crowd = min(16, count - 1)
    spacing = float(np.median(tree.query(places[spread_picks(count, 500)], [crowd + 1])[0])) * (np.pi / crowd) ** 0.5
    radii: Floats = np.full(count, TWIN * spacing)
    order: Integers = generator.permutation(count)
    if validation.scheme == Scheme.LIKE_CELLS:
        order, radii = _like_cells(places, tree, min(TESTS // windows, 2 * count), TWIN * spacing, generator)
        removed = tree.query_ball_point(places[order], radii, return_length=True).sum()
        parts = int(np.clip(np.ceil(removed / (ABSENT * count)), 1, MOST_FOLDS // min(windows, 2)))
        used = min(order.size, int(order.size * 1.5 * parts * ABSENT * count / removed) + parts)
        groups = np.array_split(np.arange(used), parts)
    elif validation.scheme == Scheme.LEAVE_ONE_OUT:
        # Among thousands, points that are left out together are too far apart to matter to each other.
        size = 1 if count <= SINGLES else count // 100
        groups = [np.arange(start, start + size) for start in range(0, count - size + 1, size)]
        groups = groups if size == 1 else groups[: max(TESTS // windows // size, 1)]
    elif validation.scheme == Scheme.K_FOLD:
        groups = np.array_split(np.arange(count), validation.folds)
    else:
        side = validation.block_size or min(5 * spacing, float(np.ptp(places, axis=0).max()) / 4)
        blocks = np.unique((places[order] - places.min(axis=0)) // side, axis=0, return_inverse=True)[1].ravel()
        fold_of = generator.permutation(blocks.max() + 1)[blocks] % validation.folds
        groups = [np.flatnonzero(fold_of == fold) for fold in range(validation.folds)]
    for group in filter(len, groups):
        yield order[group], np.concatenate(tree.query_ball_point(places[order[group]], radii[group]))


def _like_cells(
    places: Floats, tree: Any, tests: int, least: float, generator: np.random.Generator
) -> tuple[Integers, Floats]:
    """Let the sample nearest to a random place stand for a cell there, and clear as much ground around it.

    Lone samples then count for more than those in clusters, and one on a track loses its stretch of track.
    """
    spatial, middle = require("scipy.spatial"), places.mean(axis=0)
    axes = np.linalg.svd(places - middle, full_matrices=False)[2][:2]
    flat = (places - middle) @ axes.T
    strewn = generator.uniform(flat.min(axis=0), flat.max(axis=0), (4 * tests, 2))
    faces = spatial.ConvexHull(flat, qhull_options="QJ").equations
    strewn = strewn[(strewn @ faces[:, :2].T + faces[:, 2] <= 0).all(axis=1)][:tests]
    if not len(strewn):
        return generator.permutation(len(places))[:tests], np.full(min(tests, len(places)), least)
    gaps, tested = spatial.cKDTree(flat).query(strewn)
    near = tree.query(places[tested], list(range(1, int(np.clip(ABSENT * len(places), 3, 200)) + 1)))[0]
    # The nearest sample that stays is the last one within the gap.
    last = np.where(near <= gaps[:, None], near, 0).max(axis=1)
    return tested, np.maximum(last * (1 - 1e-6), least)
