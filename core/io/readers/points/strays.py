"""Finds rows whose position is a mistake: far from all others, at 0, 0, or beyond a pole."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Mask, stratified_indices
from ....base.feedback import Feedback, counted, first_few
from ....geometry.crs import Crs, are_positions, is_geographic, units_per_turn
from .rows import Rows

FAR = 20  # radii of the other points. A background station or a second site is seldom that far.
FAR_FOR_ORIGIN = 2  # the same for 0, 0, if that repeats or is in degrees
MAX_SHARE = 0.02  # of the distinct positions that may be strays
ALWAYS_ALLOWED = 3  # strays, as long as they are at most a tenth of the positions
JUDGED_POINTS = 20_000
MAX_NAMED = 5

# Flags the positions, given with their CRS, that the user asked to have on the map.
Wanted = Callable[[Floats, Floats, "Crs | None"], Mask]


class _Cluster(NamedTuple):
    """The circle around the sound positions of a batch. `turn` is 360 degrees in their unit, or None on a plane."""

    x: float
    y: float
    radius: float
    turn: float | None

    def distances(self, x: Floats, y: Floats) -> Floats:
        """Return the distances from the centre. In degrees they are rough, but do not jump at the antimeridian."""
        east = x - self.x
        if self.turn:
            east = ((east + self.turn / 2) % self.turn - self.turn / 2) * np.cos(2 * np.pi * y / self.turn)
        north = y - self.y
        east *= east  # in place, which is many times as fast as hypot
        north *= north
        east += north
        return np.asarray(np.sqrt(east, out=east))

    def grown(self, distances: Floats) -> _Cluster:
        """Widen the circle to take in the points, at these distances, that lead outwards from it in steps."""
        radii = np.append(self.radius, np.sort(distances[distances > self.radius]))
        ends = np.append(radii[1:] > FAR * radii[:-1], True)
        return self._replace(radius=float(radii[ends.argmax()]))


class _Held(NamedTuple):
    """Rows that are strays in their own batch."""

    rows: Rows
    radii: Floats  # of a cluster, within which each would belong to it
    beyond_pole: Mask


class StrayFilter:
    """Holds back the strays of each batch. Only after the last is it clear that no other batch lies near them."""

    def __init__(self) -> None:
        self._clusters: list[_Cluster] = []
        self._held: list[_Held] = []

    def __call__(self, rows: Rows) -> Rows:
        """Return the rows that are no strays."""
        turn = units_per_turn(rows.crs) if is_geographic(rows.crs) else None
        is_located = are_positions(rows.x, rows.y) & rows.has_value()  # the others are skipped in any case
        at_origin = is_located & (rows.x == 0) & (rows.y == 0)
        beyond_pole = is_located & (abs(rows.y) > turn / 4 * (1 + 1e-6)) if turn else np.zeros_like(is_located)
        if 2 * np.count_nonzero(beyond_pole) > np.count_nonzero(is_located & ~at_origin):
            return rows  # the CRS is wrong, which `Points` reports
        is_ordinary = is_located & ~at_origin & ~beyond_pole
        ordinary = slice(None) if is_ordinary.all() else is_ordinary
        cluster = _cluster_of(rows.x[ordinary], rows.y[ordinary], turn)
        origin_radii = FAR_FOR_ORIGIN if turn or np.count_nonzero(at_origin) > 1 else FAR
        is_stray = at_origin | beyond_pole
        if cluster:
            with np.errstate(invalid="ignore", over="ignore"):
                distances = cluster.distances(rows.x, rows.y)
            cluster = cluster.grown(distances[ordinary])
            self._clusters.append(cluster)
            is_far = is_located & (distances > FAR * cluster.radius)
            is_far |= at_origin & (distances > origin_radii * cluster.radius)
            is_stray = is_far | beyond_pole
        if not is_stray.any():
            return rows
        radii = np.where(at_origin[is_stray], float(origin_radii), FAR)
        self._held.append(_Held(replace(rows.take(is_stray), empty_features=0), radii, beyond_pole[is_stray]))
        return rows.take(~is_stray)

    def release(self, wanted: Wanted | None, feedback: Feedback) -> Iterator[Rows]:
        """Yield the held rows that lie near another batch, or that are `wanted`. Name the rest in a warning."""
        origin_names: list[str] = []
        far_names: list[str] = []
        origin_count = far_count = 0
        for rows, radii, beyond_pole in self._held:
            at_origin = (rows.x == 0) & (rows.y == 0)
            is_kept = np.full(rows.x.size, not self._clusters)
            for cluster in self._clusters:
                is_kept |= cluster.distances(rows.x, rows.y) <= radii * cluster.radius
            if wanted:
                is_kept |= ~at_origin & wanted(rows.x, rows.y, rows.crs)
            is_kept &= ~beyond_pole
            if is_kept.any():
                yield rows.take(is_kept)
            origin_rows, far_rows = np.flatnonzero(~is_kept & at_origin), np.flatnonzero(~is_kept & ~at_origin)
            origin_names += map(rows.describe, origin_rows[:MAX_NAMED])
            far_names += map(rows.describe, far_rows[:MAX_NAMED])
            origin_count += origin_rows.size
            far_count += far_rows.size
        if origin_count:
            feedback.warn(
                f"Left out {counted(origin_count, 'stray point')} at 0, 0, which a receiver writes without a fix: "
                f"{first_few(origin_names, total=origin_count)}."
            )
        if far_count:
            feedback.warn(
                f"Left out {counted(far_count, 'stray point')} far from all the others: "
                f"{first_few(far_names, total=far_count)}. "
                "Correct their coordinates or, if those are right, give an EXTENT that holds them."
            )


def _cluster_of(x: Floats, y: Floats, turn: float | None) -> _Cluster | None:
    """Return the circle around all positions but the few farthest; None if there are none."""
    if not x.size:
        return None
    picks = stratified_indices(x.size, JUDGED_POINTS)
    distinct = np.unique(x[picks] + 1j * y[picks])  # a station counts once, however often it was sampled
    cluster = _Cluster(_middle(distinct.real, turn), float(np.median(distinct.imag)), radius=np.inf, turn=turn)
    if distinct.size < 4:
        return cluster
    allowed = max(int(MAX_SHARE * distinct.size), min(ALWAYS_ALLOWED, distinct.size // 10), 1)
    distances = np.sort(cluster.distances(distinct.real, distinct.imag))
    return cluster._replace(radius=float(distances[-allowed - 1]))


def _middle(x: Floats, turn: float | None) -> float:
    """Return the median. For longitudes, take it around their mean direction."""
    if not turn:
        return float(np.median(x))
    mean = np.angle(np.exp(2j * np.pi * x / turn).sum()) * turn / (2 * np.pi)
    return float(mean + np.median((x - mean + turn / 2) % turn - turn / 2))
