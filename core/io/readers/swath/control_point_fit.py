"""Turns control points into a geolocation, and tells how good they are."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, stratified_indices
from ....base.errors import GridwrightError
from ....base.feedback import Feedback, counted
from ....geometry.collocation import Collocation, fit_collocation, gross_error, spans_area
from ....geometry.crs import (
    Crs,
    Transform,
    are_positions,
    check_latitudes,
    degrees_per_unit,
    is_geographic,
    metres_per_unit,
    parse_crs,
    unit_name,
)
from ....geometry.grid import Tile
from ..cube import Cube
from ..lattice import Lattice
from .control_points import ControlPoints
from .geolocation import Geolocation, LocatedBand, Nodes, all_bands

MAX_POINTS = 2000
MAX_NODES = 256  # along an axis. The map is smooth, so the samples between them are interpolated.
POINTS_PER_SUSPECT = 7  # no more than one point in this many is left out
MAX_SUSPECTS = 12
TREND_NAMES = {1: "linear", 2: "quadratic", 3: "cubic"}


class _Chart(NamedTuple):
    """Flat coordinates to fit in. Both functions take and return (n, 2) positions."""

    from_ground: Callable[[Floats], Floats]
    to_ground: Callable[[Floats], Floats]


def locate_by_control_points(image: Cube, points: ControlPoints, crs: str, feedback: Feedback) -> list[LocatedBand]:
    """Return the image's bands on the map through its control points. `crs`, if given, overrides theirs."""
    points = _usable(points._replace(crs=parse_crs(crs) or points.crs), feedback)
    fits = [(fit_collocation(points.pixels, chart.from_ground(points.ground)), chart) for chart in _charts(points)]
    fitted, chart = min(fits, key=lambda fit: fit[0].leave_one_out_error)
    unit = "metre" if is_geographic(points.crs) else unit_name(points.crs)
    fitted = _without_suspects(fitted, points.names, unit, feedback)
    _report(fitted, unit, feedback)
    nodes = _MappedNodes(fitted, chart, image.shape)
    geolocation = Geolocation(nodes, nodes.lattices, crs=points.crs, paths=[points.path] if points.path else [])
    return all_bands(image, geolocation)


class _MappedNodes(Nodes):
    """The map's positions for every so many samples of an image of this `shape`."""

    description = "control points"

    def __init__(self, fitted: Collocation, chart: _Chart, shape: tuple[int, int]) -> None:
        self._fitted = fitted
        self._chart = chart
        rows, columns = (min(size, MAX_NODES) for size in shape)
        self.shape = rows, columns
        along_lines, along_samples = (
            Lattice(step=(size - 1) / (count - 1)) if count < size else Lattice()
            for size, count in zip(shape, self.shape)
        )
        self.lattices = along_lines, along_samples

    def read(self, window: Tile) -> tuple[Floats, Floats]:
        node_rows, node_columns = np.mgrid[window.window]
        along_lines, along_samples = self.lattices
        centres = (
            np.column_stack([node_columns.ravel() * along_samples.step, node_rows.ravel() * along_lines.step]) + 0.5
        )
        x, y = self._chart.to_ground(self._fitted(centres)).T
        return x.reshape(node_rows.shape).copy(), y.reshape(node_rows.shape).copy()


def _usable(points: ControlPoints, feedback: Feedback) -> ControlPoints:
    """Return the points that have positions, thinned if they are too many, and refuse too few."""
    has_position = are_positions(*points.ground.T) & are_positions(*points.pixels.T)
    if not has_position.all():
        feedback.warn(f"Dropped {np.count_nonzero(~has_position)} control points that have no position.")
    points = points.take(np.flatnonzero(has_position))
    if not (spans_area(points.pixels) and spans_area(points.ground)):
        raise GridwrightError(
            f"{counted(len(points.names), 'control point')} cannot place an image. "
            "Give at least three that are not on one line."
        )
    check_latitudes(points.ground[:, 1], points.crs)
    if len(points.names) > MAX_POINTS:
        feedback.info(f"{MAX_POINTS:,} of the {len(points.names):,} control points are used, from all over the image.")
    return points.take(stratified_indices(len(points.names), MAX_POINTS))


def _charts(points: ControlPoints) -> list[_Chart]:
    """Return the planes worth trying. For longitudes and latitudes, they are in metres.

    A scanned map may well be linear in the angles themselves. A sensor's view is simpler around its own centre.
    """
    if not is_geographic(points.crs):
        return [_Chart(np.copy, np.copy)]
    central = np.hypot(*(points.pixels - points.pixels.mean(axis=0)).T).argmin()
    metres = np.ravel(metres_per_unit(points.crs, np.median(points.ground[:, 1:], axis=0)))
    charts = [_Chart(lambda ground: ground * metres, lambda flat: flat / metres)]
    azimuthal = _azimuthal_chart(points.crs, points.ground[central])
    return [azimuthal, *charts] if np.isfinite(azimuthal.from_ground(points.ground)).all() else charts


def _azimuthal_chart(crs: Crs, centre: Floats) -> _Chart:
    longitude, latitude = centre * degrees_per_unit(crs)
    projected = crs.Clone()
    projected.SetAE(latitude, longitude, 0, 0)
    projected = parse_crs(projected)
    forward, inverse = Transform(crs, projected), Transform(projected, crs)
    return _Chart(lambda ground: np.column_stack(forward(*ground.T)), lambda flat: np.column_stack(inverse(*flat.T)))


def _without_suspects(fitted: Collocation, names: list[str], unit: str, feedback: Feedback) -> Collocation:
    """Return the map without the points that have gross errors, and name them in the log."""
    names = list(names)
    suspects = []
    for _ in range(min(len(names) // POINTS_PER_SUSPECT, MAX_SUSPECTS)):
        suspect = gross_error(fitted)
        if suspect is None:
            break
        suspects.append(f"{names.pop(suspect.point)} (off by {suspect.distance:.4g} {unit})")
        fitted = suspect.map_without
    if suspects:
        feedback.warn(
            f"Left out suspect control points, which lie far from where the others put them: {', '.join(suspects)}."
        )
    return fitted


def _report(fitted: Collocation, unit: str, feedback: Feedback) -> None:
    count = len(fitted.pixels)
    error = fitted.leave_one_out_error
    if math.isnan(error):
        feedback.warn(f"{count} control points leave nothing to check them by. Add more to get a leave-one-out error.")
        return
    feedback.info(
        f"{count} control points, with a {TREND_NAMES[fitted.model.degree]} trend. Their leave-one-out error is "
        f"{error:.3g} {unit}, or {error / fitted.pixel_size:.2g} pixels."
    )
