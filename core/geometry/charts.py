"""Flat charts of the ground, so that every method is written for the plane alone.

Longitudes and latitudes go onto stereographic charts. These keep angles and have no seam or
pole within them, so nearby distances are ground distances times one known scale.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats, Integers, Mask, spread_picks
from .crs import Crs, degrees_per_unit, is_geographic

# Data within this angle of its middle share one chart; wider data get the six faces of a cube.
ONE_CHART = np.cos(np.radians(45))
# A face serves targets up to 55 degrees from its centre, and holds samples well beyond.
RIM_DEGREES = 80.0
CUBE = np.vstack([np.eye(3), -np.eye(3)])


class Sites(NamedTuple):
    """Positions in space, between which straight lines are ground distances. On a plane, `z` is empty."""

    x: Floats
    y: Floats
    z: Floats

    def take(self, picks: Integers) -> Sites:
        return Sites(*(axis[picks] if axis.size else axis for axis in self))

    def matrix(self) -> Floats:
        return np.column_stack(self[: 3 if self.z.size else 2])


class Chart(Protocol):
    def lift(self, x: Floats, y: Floats) -> Sites:
        """Return positions in a space that all charts of the atlas share."""

    def serves(self, x: Floats, y: Floats) -> Mask:
        """Flag the positions that belong to this chart, if it is one of several."""

    def scale(self, x: Floats, y: Floats) -> Floats:
        """Return chart length per ground length, broadcastable to the positions."""

    def to_source(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return chart positions in the source's CRS."""

    def poles(self) -> tuple[Floats, Floats]:
        """Return the positions of the poles that are on the chart."""

    def north(self, x: Floats, y: Floats) -> Floats:
        """Return the bearing of north, in radians clockwise from the y axis, broadcastable to the positions."""


class Atlas(Protocol):
    """Charts that cover the data. Each place belongs to one of them, whichever tile asks."""

    @property
    def charts(self) -> list[Chart]: ...

    def place_samples(self, x: Floats, y: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Yield the samples' positions on each chart, NaN beyond its rim."""

    def place_targets(self, x: Floats, y: Floats) -> Iterator[tuple[int, Integers | slice, Floats, Floats]]:
        """Yield a chart's number, the targets that belong to it, and their positions on it."""


def atlas_for(x: Floats, y: Floats, crs: Crs | None, rim_degrees: float = RIM_DEGREES) -> Atlas:
    return Globe(x, y, crs, rim_degrees) if is_geographic(crs) else Plane()


class Plane:
    """Projected coordinates are their own chart."""

    @property
    def charts(self) -> list[Chart]:
        return [self]

    def lift(self, x: Floats, y: Floats) -> Sites:
        return Sites(x, y, np.empty(0))

    def serves(self, x: Floats, y: Floats) -> Mask:
        return np.isfinite(x)

    def scale(self, x: Floats, y: Floats) -> Floats:
        return np.ones(1)

    def to_source(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return x, y

    def poles(self) -> tuple[Floats, Floats]:
        return np.empty(0), np.empty(0)

    def north(self, x: Floats, y: Floats) -> Floats:
        return np.zeros(1)

    def place_samples(self, x: Floats, y: Floats) -> Iterator[tuple[Floats, Floats]]:
        yield x, y

    def place_targets(self, x: Floats, y: Floats) -> Iterator[tuple[int, Integers | slice, Floats, Floats]]:
        known = np.isfinite(x)
        chosen = slice(None) if known.all() else np.flatnonzero(known)
        yield 0, chosen, x[chosen], y[chosen]


class ConformalSphere:
    """An ellipsoid mapped onto a sphere by conformal latitude."""

    def __init__(self, crs: Crs) -> None:
        self.radius = float(crs.GetSemiMajor())
        self.flattening = 1 - float(crs.GetSemiMinor()) / self.radius
        self._eccentricity = np.sqrt(self.flattening * (2 - self.flattening))
        self._unit = np.radians(degrees_per_unit(crs))

    def directions(self, longitude: Floats, latitude: Floats) -> Floats:
        """Return unit vectors as (3, ...); NaN beyond the poles."""
        longitude, latitude = longitude * self._unit, latitude * self._unit
        sine = np.sin(latitude)
        shift = np.tanh(self._eccentricity * np.arctanh(self._eccentricity * sine))
        norm = np.where(abs(latitude) <= np.pi / 2 + 1e-9, 1 - sine * shift, np.nan)
        cosine = np.cos(latitude) * np.sqrt(1 - shift * shift) / norm
        return np.stack([cosine * np.cos(longitude), cosine * np.sin(longitude), (sine - shift) / norm])

    def coordinates(self, directions: Floats) -> tuple[Floats, Floats]:
        isometric = np.arcsinh(directions[2] / np.maximum(np.hypot(directions[0], directions[1]), 1e-30))
        stretched = isometric
        for _ in range(8):
            stretched = isometric + self._eccentricity * np.arctanh(self._eccentricity * np.tanh(stretched))
        return np.arctan2(directions[1], directions[0]) / self._unit, np.arctan(np.sinh(stretched)) / self._unit


def _dot(axis: Floats, directions: Floats) -> Floats:
    # Not matmul, whose rounding depends on the shape and so on the tile.
    return np.asarray(axis[0] * directions[0] + axis[1] * directions[1] + axis[2] * directions[2])


def _axes_at(centre: Floats) -> Floats:
    """Return east, north and up."""
    longitude = np.arctan2(centre[1], centre[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    return np.array([east, np.cross(centre, east), centre])


class Stereographic:
    """A chart in metres that touches the sphere at `centre`."""

    def __init__(self, sphere: ConformalSphere, centre: Floats, rim: float, first_centre: Floats) -> None:
        self._sphere, self._rim, self._axes = sphere, rim, _axes_at(centre)
        self._to_first = _axes_at(first_centre) @ self._axes.T

    def lift(self, x: Floats, y: Floats) -> Sites:
        local, _ = self._unproject(x, y)
        radius = self._sphere.radius * (1 - self._sphere.flattening * _dot(self._axes[:, 2], local) ** 2)
        return Sites(*(radius * _dot(axis, local) for axis in self._to_first))

    def serves(self, x: Floats, y: Floats) -> Mask:
        local, _ = self._unproject(x, y)
        # The slight tilt settles a tie on an edge of the cube alike on both of its faces.
        directions = np.stack([_dot(self._axes[:, n], local) + tilt for n, tilt in enumerate((1e-9, 3e-9, 7e-9))])
        closest = np.concatenate([directions, -directions]).argmax(axis=0)
        return np.asarray(closest == (CUBE @ self._axes[2]).argmax())

    def project(self, directions: Floats) -> tuple[Floats, Floats]:
        east, north, up = (_dot(axis, directions) for axis in self._axes)
        factor = 2 * self._sphere.radius / np.where(up >= self._rim, 1 + up, np.nan)
        return east * factor, north * factor

    def scale(self, x: Floats, y: Floats) -> Floats:
        local, stretch = self._unproject(x, y)
        return stretch / (1 - self._sphere.flattening * _dot(self._axes[:, 2], local) ** 2)

    def to_source(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        local, _ = self._unproject(x, y)
        return self._sphere.coordinates(np.stack([_dot(axis, local) for axis in self._axes.T]))

    def poles(self) -> tuple[Floats, Floats]:
        x, y = self.project(CUBE[2::3].T)
        return x[np.isfinite(x)], y[np.isfinite(x)]

    def north(self, x: Floats, y: Floats) -> Floats:
        local, _ = self._unproject(x, y)
        pole = self._axes[:, 2]
        east, north, up = (axis - _dot(pole, local) * part for axis, part in zip(pole, local))
        return np.arctan2(east * (1 + local[2]) - local[0] * up, north * (1 + local[2]) - local[1] * up)

    def _unproject(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        east, north = x / self._sphere.radius, y / self._sphere.radius
        stretch = 1 + (east * east + north * north) / 4
        return np.stack([east, north, 2 - stretch]) / stretch, stretch


class Globe:
    """Charts for longitudes and latitudes."""

    def __init__(self, longitude: Floats, latitude: Floats, crs: Crs, rim_degrees: float = RIM_DEGREES) -> None:
        self._sphere, self._rim = ConformalSphere(crs), float(np.cos(np.radians(rim_degrees)))
        known = np.flatnonzero(np.isfinite(longitude))
        some = known[spread_picks(known.size, 50_000)]
        directions = self._sphere.directions(longitude.flat[some], latitude.flat[some])
        middle = directions.mean(axis=1)
        middle /= max(float(np.linalg.norm(middle)), 1e-30)
        self._centres = middle[None] if _dot(middle, directions).min() >= ONE_CHART else CUBE
        self._charts = [Stereographic(self._sphere, centre, self._rim, self._centres[0]) for centre in self._centres]

    @property
    def charts(self) -> list[Chart]:
        return list(self._charts)

    def place_samples(self, x: Floats, y: Floats) -> Iterator[tuple[Floats, Floats]]:
        directions = self._sphere.directions(x, y)
        for chart in self._charts:
            yield chart.project(directions)

    def place_targets(self, x: Floats, y: Floats) -> Iterator[tuple[int, Integers | slice, Floats, Floats]]:
        directions = self._sphere.directions(x, y)
        closeness = np.stack([_dot(centre, directions) for centre in self._centres])
        closest = closeness.argmax(axis=0)
        for number, chart in enumerate(self._charts):
            chosen = np.flatnonzero((closest == number) & (closeness[number] >= self._rim))
            if chosen.size:
                yield (number, chosen, *chart.project(directions[:, chosen]))
