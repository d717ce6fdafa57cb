"""Where a swath's positions come from. Each kind of geolocation is a `Nodes`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....base.arrays import Floats
from ....base.bands import BandInfo
from ....geometry.crs import Crs, Transform, parse_crs
from ....geometry.grid import Tile
from ..cube import Cube
from ..lattice import EVERY_SAMPLE, Lattices
from .planes import Plane


class Nodes(ABC):
    """Positions on a lattice over the image. There is one for each sample, or they are sparser tie points."""

    shape: tuple[int, int]  # (rows, columns)
    description: str  # for the log
    planes: Sequence[Plane] = ()  # the bands that they are read from, which are then no data

    @property
    def key(self) -> Hashable:
        """Return what two of them have in common if they are the same positions."""
        return self.description, *(plane.key for plane in self.planes)

    @abstractmethod
    def read(self, window: Tile) -> tuple[Floats, Floats]:
        """Return new arrays of x and y in a window of the nodes, with NaN where there is none."""


class StoredNodes(Nodes):
    """Two bands that hold X and Y."""

    def __init__(self, x: Plane, y: Plane) -> None:
        self.planes = x, y
        self.shape = x.shape
        self.description = f"X from {x}, Y from {y}"

    def read(self, window: Tile) -> tuple[Floats, Floats]:
        x, y = (plane.read(window).unpack().reshape(window.rows, window.columns) for plane in self.planes)
        return x, y


class RectilinearNodes(Nodes):
    """One X for each column and one Y for each row or, if `x_is_by_row`, the other way round."""

    def __init__(self, x: Floats, y: Floats, description: str, x_is_by_row: bool = False) -> None:
        self._x, self._y = np.meshgrid(x, y, indexing="ij" if x_is_by_row else "xy", copy=False)
        self.shape = (x.size, y.size) if x_is_by_row else (y.size, x.size)
        self.description = description

    def read(self, window: Tile) -> tuple[Floats, Floats]:
        return self._x[window.window].copy(), self._y[window.window].copy()


class NodesInDegrees(Nodes):
    """The longitudes and latitudes, on WGS 84, of nodes that are in another CRS."""

    def __init__(self, nodes: Nodes, crs: Crs | None) -> None:
        self._nodes = nodes
        self._to_degrees = Transform(crs, parse_crs("EPSG:4326"))
        self.shape = nodes.shape
        self.description = nodes.description

    @property
    def key(self) -> Hashable:
        return self._nodes.key

    def read(self, window: Tile) -> tuple[Floats, Floats]:
        return self._to_degrees(*self._nodes.read(window))


@dataclass(frozen=True)
class Geolocation:
    """A swath's nodes, and what the files say about them."""

    nodes: Nodes
    lattices: Lattices = EVERY_SAMPLE
    crs: Crs | None = None  # as stated for these very coordinates
    file_crs: Crs | None = None  # of their file or the image's; it need not be theirs if they are angular
    is_angular: bool = False  # they are named as longitude and latitude
    order_known: bool = True  # False where X is only assumed to come first
    paths: Sequence[str] = ()  # the files that were read for it


class LocatedBand(NamedTuple):
    """A band of a cube, or some of its lines, with the geolocation that belongs to it."""

    cube: Cube
    band_index: int
    geolocation: Geolocation
    lines: range
    label: str = ""  # added to its name, to tell it from the band's other lines
    is_spare: bool = False  # read only if asked for by number

    @property
    def info(self) -> BandInfo:
        """Return the band's description, with the `label` in its name."""
        info = self.cube.storage(self.band_index).info
        return replace(info, name=f"{info.name} {self.label}") if self.label else info


def all_bands(cube: Cube, geolocation: Geolocation) -> list[LocatedBand]:
    """Return the bands of a cube that has one geolocation."""
    return [LocatedBand(cube, index, geolocation, range(cube.shape[0])) for index in range(cube.band_count)]
