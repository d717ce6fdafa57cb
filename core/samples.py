"""What methods and gridders may ask of samples, whether scattered or in scan lines."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

from .arrays import Floats, Integers, Mask
from .bands import Band
from .geometry.charts import Atlas, Chart
from .geometry.crs import Crs
from .geometry.planning import Survey
from .geometry.search import NeighbourSearch
from .geometry.tree import Tree
from .threads import Pool


class Samples:
    """The samples on one flat chart."""

    # With a footprint, every target within it gets a value. Without, each method decides how far it reaches.
    has_footprint: ClassVar[bool]
    chart: Chart
    x: Floats
    y: Floats
    bands: Sequence[Band]
    tree: Tree
    _search: NeighbourSearch | None = None

    def search(self, pool: Pool) -> NeighbourSearch:
        if self._search is None:
            self._search = NeighbourSearch(self.tree, self.x, self.y, pool)
        return self._search

    def locate(self, x: Floats, y: Floats, usable: Mask) -> Integers:
        """Return each target's home sample, or -1 outside the footprint."""
        raise NotImplementedError

    def members(self) -> Integers | None:
        """Return the samples that have a position and any value; None if all do, and are in spatial order."""
        raise NotImplementedError

    def local_scale(self, home: Integers) -> Floats | float:
        """Return the longest triangle side that still joins true neighbours around these home samples."""
        raise NotImplementedError


class Precedent(NamedTuple):
    """What the parts of a large input take over from the whole, so that they meet without seams."""

    atlas: Atlas
    spacings: Sequence[Any] = ()  # a swath's, on each chart
    guides: Sequence[Any] | None = None  # the bands that a swath's structure is read from


class Layout:
    """An input on its atlas. `x`, `y` and `bands` are as given, in `crs`."""

    crs: Crs | None
    x: Floats
    y: Floats
    bands: Sequence[Band]
    atlas: Atlas
    sheets: Sequence[Samples | None]  # one for each chart; None where it holds no samples

    def survey(self) -> Survey:
        raise NotImplementedError

    def precedent(self) -> Precedent:
        return Precedent(self.atlas)
