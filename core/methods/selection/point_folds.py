"""Splits points into folds. Large sets are represented by a few compact windows at full density."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from ...base.arrays import Floats, Integers, stratified_indices
from ...base.bands import Band
from ...base.dependencies import require
from ...base.feedback import Feedback
from ...base.threads import Pool
from ...geometry.hull import random_places_in_hull
from ...samples.fitting_sample import FittingSample
from ...samples.lines import Lines, alternate_levels
from ...samples.points import Points
from ...samples.projected_points import PointLayout
from ..kriging.covariance.observations import Observations
from .folds import BLOCK_SPACINGS, Fold, Scheme, Validation

WINDOWS = 4
WINDOW_POINTS = 4000
TESTS = 3200
MOST_FOLDS = 24  # of tests that lie like cells; each of several windows gets half as many
MOST_SINGLES = 500  # up to this many points, leave-one-out gives each a fold of its own
LEFT_OUT_SHARE = 0.06  # of the points, that a fold of tests like cells aims to leave out
FEWEST_KEPT = 3  # points that a fold predicts from
TWIN_DISTANCE = 0.05  # of the spacing: a point this close to a tested one is left out with it
SPACING_PROBES = 500  # points around which the spacing is measured
SPACING_NEIGHBOURS = 16  # of each of those


class _Split(NamedTuple):
    """One fold, as indices into a window's points."""

    tested: Integers
    left_out: Integers  # the tested points and those too close to them; may hold repeats


def point_folds(
    layout: PointLayout, validation: Validation, pool: Pool, tests: int = TESTS, band: int = 0
) -> list[Fold]:
    """Return the folds of all windows. Each keeps every band, and tests one.

    There are about so many `tests`, where the scheme does not test every point.
    """
    observations = Observations.of(layout)
    positions = observations.sites.matrix()
    generator = np.random.default_rng(validation.seed)
    windows = _windows(positions, generator)
    folds = []
    for window in windows:
        in_window = observations.take(window)
        x, y = in_window.evaluate(lambda chart, x, y: np.array(chart.to_source(x, y)))
        points = Points(in_window.values(0), x, y, layout.crs)
        points.bands = [Band(in_window.values(number)) for number in range(in_window.variables)]
        points.contours = layout.contours
        if layout.contours and validation.scheme == Scheme.LIKE_CELLS:
            splits = _whole_levels(points.bands[0].values, layout.contours)
        else:
            splits = _splits(positions[window], validation, len(windows), tests // len(windows), generator)
        for tested, left_out in splits:
            kept = np.bincount(left_out, minlength=window.size) == 0
            if tested.size and kept.sum() >= FEWEST_KEPT:
                fold = Fold(
                    layout=PointLayout(points.take(kept), pool, Feedback(), layout.shared_geometry()),
                    x=x[tested],
                    y=y[tested],
                    observed=points.bands[band].values[tested],
                    samples=window[tested],
                    band=band,
                )
                folds.append(fold)
    return folds


def window_fold(layout: PointLayout, pool: Pool) -> Fold:
    """Return the fold that leaves out the centres of the windows in a large set's fitting sample."""
    points, is_centre = cast(FittingSample, layout.fitting_sample)
    kept = PointLayout(points.take(~is_centre), pool, Feedback(), layout.shared_geometry())
    tested = points.take(is_centre)
    return Fold(kept, tested.x, tested.y, tested.bands[0].unpack(), samples=np.arange(tested.x.size))


def _windows(positions: Floats, generator: np.random.Generator) -> list[Integers]:
    """Return the ascending indices of each window's points. A small set is a single window."""
    count = len(positions)
    if count <= WINDOWS * WINDOW_POINTS:
        return [np.arange(count)]
    centres = (stratified_indices(count, WINDOWS) + generator.integers(count)) % count
    windows: list[Integers] = []
    for centre in centres:
        squared_distances = ((positions - positions[centre]) ** 2).sum(axis=1)
        windows.append(np.sort(np.argpartition(squared_distances, WINDOW_POINTS)[:WINDOW_POINTS]))
    return windows


def _whole_levels(values: Floats, contours: Lines) -> Iterator[_Split]:
    """Leave out every other contour level. The rest of a line would give away the value of any part of it."""
    for levels in alternate_levels(contours.levels_among(values)):
        tested = np.flatnonzero(np.isin(values, levels))
        yield _Split(tested, left_out=tested)


def _splits(
    positions: Floats, validation: Validation, window_count: int, test_count: int, generator: np.random.Generator
) -> Iterator[_Split]:
    """Yield the folds of one window, whose `positions` have a row for each point.

    Every scheme gives a queue of points to test, a radius to clear around each, and a group of places in that queue
    for each fold.
    """
    count = len(positions)
    tree = require("scipy.spatial").cKDTree(positions)
    spacing = _spacing(positions, tree)
    twin_radius = TWIN_DISTANCE * spacing
    queue: Integers = generator.permutation(count)
    radii: Floats = np.full(count, twin_radius)
    if validation.scheme == Scheme.LIKE_CELLS:
        queue, radii = _tests_like_cells(positions, tree, min(test_count, 2 * count), twin_radius, generator)
        cleared = tree.query_ball_point(positions[queue], radii, return_length=True).sum()
        groups = _groups_like_cells(queue.size, cleared, count, window_count)
    elif validation.scheme == Scheme.LEAVE_ONE_OUT:
        groups = _leave_one_out_groups(count, test_count)
    elif validation.scheme == Scheme.K_FOLD:
        groups = np.array_split(np.arange(count), validation.folds)
    else:
        groups = _block_groups(positions[queue], spacing, validation, generator)
    for group in groups:
        if group.size:
            tested = queue[group]
            yield _Split(tested, left_out=np.concatenate(tree.query_ball_point(positions[tested], radii[group])))


def _spacing(positions: Floats, tree: Any) -> float:
    """Return the side of the square that a typical point has to itself: r √(π / k), if k neighbours lie within r."""
    neighbours = min(SPACING_NEIGHBOURS, len(positions) - 1)
    probes = positions[stratified_indices(len(positions), SPACING_PROBES)]
    radii, _ = tree.query(probes, k=[neighbours + 1])  # the nearest is the probe itself
    return float(np.median(radii)) * (np.pi / neighbours) ** 0.5


def _tests_like_cells(
    positions: Floats, tree: Any, test_count: int, least_radius: float, generator: np.random.Generator
) -> tuple[Integers, Floats]:
    """Return up to `test_count` points to test, and the radius to clear around each.

    The point nearest to a random place stands for a cell there, and as much ground is cleared around it as around
    that place. Lone points then count for more than those in clusters, and one on a track loses its stretch of track.
    """
    count = len(positions)
    centred = positions - positions.mean(axis=0)
    _, _, principal_axes = np.linalg.svd(centred, full_matrices=False)
    on_plane = centred @ principal_axes[:2].T
    cells = random_places_in_hull(on_plane, test_count, generator)
    if not len(cells):
        return generator.permutation(count)[:test_count], np.full(min(test_count, count), least_radius)
    gaps, tested = require("scipy.spatial").cKDTree(on_plane).query(cells)
    neighbours = int(np.clip(LEFT_OUT_SHARE * count, 3, 200))  # bounds how many points one test clears
    distances, _ = tree.query(positions[tested], k=list(range(1, neighbours + 1)))
    # The farthest point within the gap is to stay, so the radius ends just short of it.
    farthest = np.where(distances <= gaps[:, None], distances, 0).max(axis=1)
    return tested, np.maximum(farthest * (1 - 1e-6), least_radius)


def _groups_like_cells(test_count: int, cleared: int, point_count: int, window_count: int) -> list[Integers]:
    """Share out tests that clear `cleared` points in all, so that each fold loses about `LEFT_OUT_SHARE`."""
    most_folds = MOST_FOLDS if window_count == 1 else MOST_FOLDS // 2
    fold_count = int(np.clip(np.ceil(cleared / (LEFT_OUT_SHARE * point_count)), 1, most_folds))
    # If the folds are too few for that, they may lose half as much again. Further tests are dropped.
    affordable = int(test_count * 1.5 * fold_count * LEFT_OUT_SHARE * point_count / cleared) + fold_count
    return np.array_split(np.arange(min(test_count, affordable)), fold_count)


def _leave_one_out_groups(point_count: int, test_count: int) -> list[Integers]:
    """Give each point a fold of its own or, among many, put a hundredth of them into each fold."""
    if point_count <= MOST_SINGLES:
        return [np.array([place]) for place in range(point_count)]
    # Points that are left out together are then too far apart to matter to each other.
    size = point_count // 100
    groups: list[Integers] = [np.arange(start, start + size) for start in range(0, point_count - size + 1, size)]
    return groups[: max(test_count // size, 1)]


def _block_groups(
    positions: Floats, spacing: float, validation: Validation, generator: np.random.Generator
) -> list[Integers]:
    """Cut the ground into blocks, and deal those out to the folds at random."""
    longest_extent = float(np.ptp(positions, axis=0).max())
    side = validation.block_size or min(BLOCK_SPACINGS * spacing, longest_extent / 4)
    _, block_of_point = np.unique((positions - positions.min(axis=0)) // side, axis=0, return_inverse=True)
    fold_of_block = generator.permutation(block_of_point.max() + 1) % validation.folds
    fold_of_point = fold_of_block[block_of_point.ravel()]
    return [np.flatnonzero(fold_of_point == fold) for fold in range(validation.folds)]
