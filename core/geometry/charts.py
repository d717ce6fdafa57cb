"""Flat charts of the ground, so that every method is written for the plane alone.

Longitudes and latitudes go onto stereographic charts. These keep angles and have no seam or
pole within them, so nearby distances are ground distances times one known scale.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ..base.arrays import Floats, Integers, Mask, stratified_indices
from .crs import Crs, degrees_per_unit, is_geographic

# Data within this angle of their middle share one chart; wider data get the six faces of a cube.
ONE_CHART_COSINE = np.cos(np.radians(45))
# A face serves targets up to 55 degrees from its centre, and holds samples well beyond.
RIM_DEGREES = 80.0
FACE_CENTRES = np.vstack([np.eye(3), -np.eye(3)])
POLES = FACE_CENTRES[[2, 5]]  # north and south
# Added to a direction, this settles a tie on an edge of the cube alike on both of its faces.
TILT = (1e-9, 3e-9, 7e-9)
CENTRING_SAMPLES = 50_000  # from which the middle of the data is found
LATITUDE_ITERATIONS = 8  # from conformal latitude back to geodetic


class Sites(NamedTuple):
    """Positions in space, between which straight lines are ground distances. On a plane, `z` is empty."""

    x: Floats
    y: Floats
    z: Floats

    def take(self, picks: Integers) -> Sites:
        """Return the sites at these indices."""
        z = self.z[picks] if self.z.size else self.z
        return Sites(self.x[picks], self.y[picks], z)

    def matrix(self) -> Floats:
        """Return flat sites as (sites, 3), or as (sites, 2) on a plane."""
        axes = (self.x, self.y, self.z) if self.z.size else (self.x, self.y)
        return np.column_stack(axes)


class Chart(Protocol):
    """A flat map of part of the ground. Its methods take x and y on the chart, as arrays of one shape."""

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
    def charts(self) -> list[Chart]:
        """Return the charts, in the order of their numbers."""

    def place_samples(self, x: Floats, y: Floats) -> Iterator[tuple[Floats, Floats]]:
        """Take positions in the source's CRS, and yield them on each chart in turn, NaN beyond its rim."""

    def place_targets(self, x: Floats, y: Floats) -> Iterator[tuple[int, Integers | slice, Floats, Floats]]:
        """Share out flat positions in the source's CRS among the charts.

        Yield a chart's number, the indices of the targets that belong to it, and their x and y on it.
        """


def atlas_for(x: Floats, y: Floats, crs: Crs | None, rim_degrees: float = RIM_DEGREES) -> Atlas:
    """Return the charts for samples at x and y. Those of a globe reach `rim_degrees` from their centres."""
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
        is_located = np.isfinite(x)
        targets = slice(None) if is_located.all() else np.flatnonzero(is_located)
        yield 0, targets, x[targets], y[targets]


class ConformalSphere:
    """The ellipsoid of a geographic CRS, mapped onto a sphere by conformal latitude, which keeps angles."""

    def __init__(self, crs: Crs) -> None:
        self.radius = float(crs.GetSemiMajor())  # metres
        self.flattening = 1 - float(crs.GetSemiMinor()) / self.radius
        self._eccentricity = np.sqrt(self.flattening * (2 - self.flattening))
        self._radians_per_unit = np.radians(degrees_per_unit(crs))

    def directions(self, longitude: Floats, latitude: Floats) -> Floats:
        """Take angles in the unit of the CRS, and return unit vectors as (3, ...); NaN beyond the poles."""
        longitude = longitude * self._radians_per_unit
        latitude = latitude * self._radians_per_unit
        # The conformal latitude's sine is tanh(artanh(sine) - e artanh(e sine)), expanded here by the addition rule.
        sine = np.sin(latitude)
        shift = np.tanh(self._eccentricity * np.arctanh(self._eccentricity * sine))
        denominator = np.where(abs(latitude) <= np.pi / 2 + 1e-9, 1 - sine * shift, np.nan)
        cosine = np.cos(latitude) * np.sqrt(1 - shift * shift) / denominator
        return np.stack([cosine * np.cos(longitude), cosine * np.sin(longitude), (sine - shift) / denominator])

    def coordinates(self, directions: Floats) -> tuple[Floats, Floats]:
        """Return longitude and latitude in the unit of the CRS: the inverse of `directions`."""
        x, y, z = directions
        eccentricity = self._eccentricity
        isometric_latitude = np.arcsinh(z / np.maximum(np.hypot(x, y), 1e-30))
        artanh_sine = isometric_latitude  # of the geodetic latitude, by fixed-point iteration
        for _ in range(LATITUDE_ITERATIONS):
            artanh_sine = isometric_latitude + eccentricity * np.arctanh(eccentricity * np.tanh(artanh_sine))
        longitude = np.arctan2(y, x) / self._radians_per_unit
        latitude = np.arctan(np.sinh(artanh_sine)) / self._radians_per_unit
        return longitude, latitude


def _dot(axis: Floats, directions: Floats) -> Floats:
    """Return the component along one vector of each of (3, ...) vectors."""
    # Not matmul, whose rounding depends on the shape and so on the tile.
    return np.asarray(axis[0] * directions[0] + axis[1] * directions[1] + axis[2] * directions[2])


def _axes_at(centre: Floats) -> Floats:
    """Return the unit vectors east, north and up at a point of the sphere, as rows."""
    longitude = np.arctan2(centre[1], centre[0])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0.0])
    return np.array([east, np.cross(centre, east), centre])


class Stereographic:
    """A chart in metres that touches the sphere at the unit vector `centre`.

    It ends where the cosine of the angle from there falls to `rim_cosine`. All charts of an atlas
    lift positions into the axes at `first_centre`.
    """

    def __init__(self, sphere: ConformalSphere, centre: Floats, rim_cosine: float, first_centre: Floats) -> None:
        self._sphere = sphere
        self._rim_cosine = rim_cosine
        self._axes = _axes_at(centre)
        self._north_pole = self._axes[:, 2]  # in the chart's own axes
        self._to_first_axes = _axes_at(first_centre) @ self._axes.T

    def lift(self, x: Floats, y: Floats) -> Sites:
        local, _ = self._unproject(x, y)
        radius = self._sphere.radius * self._relative_radius(local)
        x, y, z = (radius * _dot(axis, local) for axis in self._to_first_axes)
        return Sites(x, y, z)

    def serves(self, x: Floats, y: Floats) -> Mask:
        local, _ = self._unproject(x, y)
        directions = np.stack([_dot(axis, local) + tilt for axis, tilt in zip(self._axes.T, TILT)])
        nearest_face = np.concatenate([directions, -directions]).argmax(axis=0)
        this_face = (FACE_CENTRES @ self._axes[2]).argmax()
        return np.asarray(nearest_face == this_face)

    def project(self, directions: Floats) -> tuple[Floats, Floats]:
        """Return x and y on the chart of (3, ...) unit vectors, NaN beyond the rim."""
        east, north, up = (_dot(axis, directions) for axis in self._axes)
        factor = 2 * self._sphere.radius / np.where(up >= self._rim_cosine, 1 + up, np.nan)
        return east * factor, north * factor

    def scale(self, x: Floats, y: Floats) -> Floats:
        local, stretch = self._unproject(x, y)
        return stretch / self._relative_radius(local)

    def to_source(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        local, _ = self._unproject(x, y)
        directions = np.stack([_dot(axis, local) for axis in self._axes.T])
        return self._sphere.coordinates(directions)

    def poles(self) -> tuple[Floats, Floats]:
        x, y = self.project(POLES.T)
        on_chart = np.isfinite(x)
        return x[on_chart], y[on_chart]

    def north(self, x: Floats, y: Floats) -> Floats:
        local, _ = self._unproject(x, y)
        pole = self._north_pole
        # North is the part of the pole's vector that is tangent to the sphere. The chart's derivative maps it.
        east, north, up = (of_pole - _dot(pole, local) * of_position for of_pole, of_position in zip(pole, local))
        along_x = east * (1 + local[2]) - local[0] * up
        along_y = north * (1 + local[2]) - local[1] * up
        return np.arctan2(along_x, along_y)

    def _unproject(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return (3, ...) unit vectors in the chart's own axes, and the chart's scale against the sphere."""
        east, north = x / self._sphere.radius, y / self._sphere.radius
        stretch = 1 + (east * east + north * north) / 4
        return np.stack([east, north, 2 - stretch]) / stretch, stretch

    def _relative_radius(self, local: Floats) -> Floats:
        """Return the ellipsoid's radius over the sphere's, to first order: 1 - flattening * sin²(latitude)."""
        return 1 - self._sphere.flattening * _dot(self._north_pole, local) ** 2


class Globe:
    """The atlas for longitudes and latitudes: one chart at the middle of the data, or six on the faces of a cube."""

    def __init__(self, longitude: Floats, latitude: Floats, crs: Crs, rim_degrees: float = RIM_DEGREES) -> None:
        self._sphere = ConformalSphere(crs)
        self._rim_cosine = float(np.cos(np.radians(rim_degrees)))

        located = np.flatnonzero(np.isfinite(longitude))
        picks = located[stratified_indices(located.size, CENTRING_SAMPLES)]
        directions = self._sphere.directions(longitude.flat[picks], latitude.flat[picks])
        middle = directions.mean(axis=1)
        middle /= max(float(np.linalg.norm(middle)), 1e-30)

        fits_one_chart = _dot(middle, directions).min() >= ONE_CHART_COSINE
        self._centres = middle[None] if fits_one_chart else FACE_CENTRES
        self._charts = [
            Stereographic(self._sphere, centre, self._rim_cosine, first_centre=self._centres[0])
            for centre in self._centres
        ]

    @property
    def charts(self) -> list[Chart]:
        return list(self._charts)

    def place_samples(self, x: Floats, y: Floats) -> Iterator[tuple[Floats, Floats]]:
        directions = self._sphere.directions(x, y)
        for chart in self._charts:
            yield chart.project(directions)

    def place_targets(self, x: Floats, y: Floats) -> Iterator[tuple[int, Integers | slice, Floats, Floats]]:
        directions = self._sphere.directions(x, y)
        is_cube = len(self._charts) > 1
        cosines = np.concatenate([directions, -directions]) if is_cube else _dot(self._centres[0], directions)[None]
        nearest_chart = cosines.argmax(axis=0)
        for number, chart in enumerate(self._charts):
            targets = np.flatnonzero((nearest_chart == number) & (cosines[number] >= self._rim_cosine))
            if targets.size:
                yield (number, targets, *chart.project(directions[:, targets]))
