"""What methods and gridders may ask of samples, whether scattered or in scan lines."""

from __future__ import annotations

import enum
import functools
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from ..base.arrays import Floats, Integers, Mask
from ..base.bands import Band
from ..base.feedback import Feedback
from ..base.threads import Pool
from ..geometry.charts import Atlas, Chart
from ..geometry.crs import Crs
from ..geometry.grid import Grid
from ..geometry.planning import DataExtent, Planner
from ..geometry.search import NeighbourSearch
from ..geometry.tree import Tree


class Kind(enum.Enum):
    """The kinds of input. The values start the ids of their algorithms."""

    SWATH = "swath"
    POINTS = "points"
    IMAGE = "resample"


class Samples:
    """The samples on one flat chart. `x` and `y` are flat arrays of positions on that chart."""

    # With a footprint, every target within it gets a value. Without, each method decides how far it reaches.
    has_footprint: ClassVar[bool]
    chart: Chart
    x: Floats
    y: Floats
    bands: Sequence[Band]
    tree: Tree
    _search: NeighbourSearch | None = None

    def search(self, pool: Pool) -> NeighbourSearch:
        """Return the search for nearest neighbours among the samples. It is built on first use."""
        if self._search is None:
            self._search = NeighbourSearch(self.tree, self.x, self.y, pool)
        return self._search

    def locate(self, x: Floats, y: Floats, usable: Mask) -> Integers:
        """Return each target's home sample, in whose pixel it lies, or -1 outside the footprint.

        `x`, `y` and the result are (packets, WIDTH). `usable` flags the samples that count, and is empty if all do.
        Without a footprint, every target gets 0.
        """
        raise NotImplementedError

    def valid_samples(self) -> Integers | None:
        """Return the samples that have a position and any value; None if all do, and are in spatial order."""
        raise NotImplementedError

    @functools.cached_property
    def frames(self) -> Integers | None:
        """Return a number for each sample's frame; None if there is only one. No band has values in two frames."""
        return None

    def frame_of(self, usable: Mask) -> int:
        """Return the number of the frame that a band's usable samples lie in."""
        return 0 if self.frames is None or not usable.size else int(self.frames[usable.argmax()])

    def local_scale(self, home: Integers) -> Floats | float:
        """Return the longest triangle side that still joins true neighbours around these home samples."""
        raise NotImplementedError


class SharedGeometry(NamedTuple):
    """What the chunks of a large input take over from the whole, so that they meet without seams."""

    atlas: Atlas
    spacings: Sequence[Any] = ()  # a swath's, on each chart
    guides: Sequence[Any] | None = None  # the bands that a swath's structure is read from


class Layout:
    """An input on its atlas. `x`, `y` and `bands` are as given, in `crs`."""

    kind: ClassVar[Kind]
    crs: Crs | None
    x: Floats
    y: Floats
    bands: Sequence[Band]
    atlas: Atlas
    projected: Sequence[Samples | None]  # one for each chart; None where it holds no samples

    def data_extent(self) -> DataExtent:
        """Return the extent and spacing of the samples, from which a grid is planned."""
        raise NotImplementedError

    def shared_geometry(self) -> SharedGeometry:
        """Return what the layouts of chunks must take over from this one."""
        return SharedGeometry(self.atlas)

    def largest(self) -> Samples:
        """Return the samples of the chart that holds the most, which stand for all when defaults are derived."""
        return max(filter(None, self.projected), key=lambda samples: samples.x.size)

    def default_grid(self, needs_samples: bool) -> Grid:
        """Return a grid just fine enough to keep the samples apart. With `needs_samples`, each cell holds a few."""
        data_extent = self.data_extent()._replace(point_count=0)  # which asks for no map that pleases the eye
        return Planner(data_extent, self.crs, self.crs, needs_samples).plan(None, None, Feedback())
