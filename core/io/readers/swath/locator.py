"""Turns a geolocation's nodes into one clean position per sample, and settles their CRS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats, Integers, Mask
from ....base.feedback import Feedback
from ....geometry.crs import Crs, assume_wgs84, is_geographic, parse_crs
from ....geometry.grid import Tile
from ..lattice import EVERY_SAMPLE
from ..options import SwathInput
from .fills import is_fill, median_step
from .geolocation import Geolocation

# Unnamed coordinates in the range of degrees are taken for them only if they are closer than this.
DEGREE_STEP = 0.02
WILD_LONGITUDE, WILD_LATITUDE = 720, 100  # degrees, beyond which a coordinate is taken for a fill


class CoordinateConvention(NamedTuple):
    """What a swath's stored coordinates mean. It is settled once, and holds for every window."""

    crs: Crs | None
    swapped: bool  # the first band is the latitude
    drops_wild: bool  # longitudes and latitudes far out of range count as missing


class _Shares(NamedTuple):
    """Along one axis, where some samples lie among the nodes of a window. See `Lattice.between_nodes`."""

    before: Integers
    share: Floats


class Locator:
    """Gives the positions of any window of an image. The first that is read settles what they mean for all."""

    def __init__(self, source: SwathInput) -> None:
        self._source = source
        self.convention: CoordinateConvention | None = None

    @property
    def crs(self) -> Crs | None:
        """Return the CRS of the positions; None if they have none, or until the convention is settled."""
        return self.convention.crs if self.convention else None

    def settle(self, windows: Sequence[tuple[Geolocation, Tile]], feedback: Feedback) -> None:
        """Settle the convention from several windows of the same width, before the swath is read piece by piece."""
        strips = [_read_nodes(geolocation, _node_window(geolocation, window)[0]) for geolocation, window in windows]
        x, y = map(np.concatenate, zip(*strips))
        self.convention = self._infer_convention(windows[0][0], x, y, feedback)

    def __call__(self, geolocation: Geolocation, window: Tile, feedback: Feedback) -> tuple[Floats, Floats]:
        """Return x and y of the samples in a window, as (lines, samples), with NaN where there are none."""
        node_window, shares = _node_window(geolocation, window)
        x, y = _read_nodes(geolocation, node_window)
        if self.convention is None:
            self.convention = self._infer_convention(geolocation, x, y, feedback)
        if self.convention.swapped:
            x, y = y, x
        if self.convention.drops_wild:
            wild = _is_wild(x, y)
            x[wild] = y[wild] = np.nan
        if not shares:
            return x, y
        return _interpolate_positions(x, y, shares, is_geographic(self.convention.crs))

    def _infer_convention(
        self, geolocation: Geolocation, x: Floats, y: Floats, feedback: Feedback
    ) -> CoordinateConvention:
        crs = _choose_crs(geolocation, self._source, x, y, feedback)
        if not is_geographic(crs):
            return CoordinateConvention(crs, swapped=False, drops_wild=False)
        swapped = not geolocation.order_known and _within(x, 90) and not _within(y, 90)
        if swapped:
            feedback.warn("The second coordinate band exceeds 90 degrees, so it is taken as the longitude.")
            x, y = y, x
        # If most are wild the CRS is wrong, which `Swath` reports.
        drops_wild = bool(_is_wild(x, y).sum() <= np.isfinite(x).sum() / 2)
        return CoordinateConvention(crs, swapped=swapped, drops_wild=drops_wild)


def _node_window(geolocation: Geolocation, window: Tile) -> tuple[Tile, list[_Shares]]:
    """Return the nodes around a window, and where its lines and its samples lie among them.

    The list is empty if the nodes are the samples.
    """
    if geolocation.lattices == EVERY_SAMPLE:
        return window, []
    starts, counts, shares = [], [], []
    for lattice, samples, node_count in zip(geolocation.lattices, window.window, geolocation.nodes.shape):
        before, share = lattice.between_nodes(samples, node_count)
        start = int(before.min())
        starts.append(start)
        counts.append(int(before.max()) + 2 - start)
        shares.append(_Shares(before - start, share))
    return Tile(*starts, *counts), shares


def _read_nodes(geolocation: Geolocation, window: Tile) -> tuple[Floats, Floats]:
    """Return x and y in a window of the nodes, with NaN for fills."""
    x, y = geolocation.nodes.read(window)
    fill = is_fill(x, y)
    x[fill] = y[fill] = np.nan
    return x, y


def _is_wild(longitude: Floats, latitude: Floats) -> Mask:
    return (abs(longitude) > WILD_LONGITUDE) | (abs(latitude) > WILD_LATITUDE)


def _within(values: Floats, limit: float) -> bool:
    """Tell whether no magnitude exceeds the limit. NaN does not."""
    return not (abs(values) > limit).any()


def _choose_crs(geolocation: Geolocation, source: SwathInput, x: Floats, y: Floats, feedback: Feedback) -> Crs | None:
    """Take the user's CRS, else one that the files or the layer state, else WGS 84 for what looks like degrees."""
    if source.crs:
        return parse_crs(source.crs)
    if geolocation.crs is not None:
        return geolocation.crs
    stated = geolocation.file_crs or parse_crs(source.layer_crs)
    if geolocation.is_angular:
        return stated if is_geographic(stated) else assume_wgs84(feedback)
    if stated is not None:
        return stated
    could_be_degrees = _within(x, 360) and _within(y, 90)
    if not could_be_degrees and not geolocation.order_known:
        could_be_degrees = _within(x, 90) and _within(y, 360)
    if could_be_degrees and median_step(x, y) < DEGREE_STEP:
        feedback.warn("The coordinates name no CRS but look like degrees: taken as WGS 84. Set SOURCE_CRS if not.")
        return parse_crs("EPSG:4326")
    return None


def _interpolate_positions(x: Floats, y: Floats, shares: list[_Shares], geographic: bool) -> tuple[Floats, Floats]:
    """Interpolate tie points to every sample. Unit vectors stand in for angles, which have a seam and poles."""
    if not geographic:
        return _bilinear(x, shares), _bilinear(y, shares)
    longitude, latitude = np.radians(x), np.radians(y)
    unit_x = _bilinear(np.cos(latitude) * np.cos(longitude), shares)
    unit_y = _bilinear(np.cos(latitude) * np.sin(longitude), shares)
    sample_longitude = np.degrees(np.arctan2(unit_y, unit_x))
    sample_latitude = np.degrees(np.arctan2(_bilinear(np.sin(latitude), shares), np.hypot(unit_x, unit_y)))
    return sample_longitude, sample_latitude


def _bilinear(nodes: Floats, shares: list[_Shares]) -> Floats:
    """Interpolate between rows and then, transposed, between columns. Beyond the ends, extrapolate."""
    for before, share in shares:
        weight = share[:, None]
        blend = nodes[before] + weight * (nodes[before + 1] - nodes[before])
        # A sample that lies on a node keeps its position even if the neighbouring node is NaN.
        nodes = np.where(weight == 0, nodes[before], np.where(weight == 1, nodes[before + 1], blend)).T
    return np.ascontiguousarray(nodes)
