"""A swath laid out on flat charts, ready to be searched."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence

import numpy as np

from ...base.arrays import Floats, Integers, Mask, spread_picks
from ...base.bands import Band, rearranged
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.lanes import packets
from ...base.threads import Pool
from ...geometry.charts import Chart, atlas_for
from ...geometry.planning import DataExtent, Probes
from ...geometry.search import EVERY_SAMPLE
from ...geometry.tree import tree_from_lines
from ..layout import Kind, Layout, Samples, SharedGeometry
from .links import Spacing, link_samples, median_spacing
from .pixels import Footprint, outline_pixels
from .structure import Guide, choose_guides
from .swath import Swath

ALL_LINKS = 15
TRIANGLE_PIXELS = 3


class ProjectedSwath(Samples):
    """The lines of a swath that reach one chart. Samples are numbered line by line."""

    has_footprint = True

    def __init__(
        self, chart: Chart, x: Floats, y: Floats, bands: Sequence[Band], spacing: Spacing, max_gap: float,
        guides: Callable[[], Sequence[Guide]], pool: Pool,
    ) -> None:  # fmt: skip
        reached = np.flatnonzero(np.isfinite(x).any(axis=1))
        lines = slice(reached[0], reached[-1] + 1)
        x, y = x[lines], y[lines]
        self.chart, self.spacing, self.shape = chart, spacing, x.shape
        self.bands, self.guides = rearranged(bands, lambda plane: plane[lines]), guides
        self.x, self.y, self.first_sample = x.reshape(-1), y.reshape(-1), int(reached[0]) * x.shape[1]
        self.links = link_samples(x, y, spacing, max_gap, pool)
        # A sample that is far from all four neighbours has a wrong position.
        linked = self.links != 0
        self.strays = int(np.count_nonzero(np.isfinite(x)) - np.count_nonzero(linked))
        tree = pool.submit(tree_from_lines, linked, spacing.across / spacing.along)
        self.pixels = outline_pixels(x, y, self.links, spacing, pool)
        self.tree = tree.result()
        self._footprint = Footprint(self.tree, self.x, self.y, self.pixels, pool)

    def locate(self, x: Floats, y: Floats, usable: Mask) -> Integers:
        return self._footprint.locate(x, y, usable)

    def members(self) -> Integers:
        masks = {id(band.missing): band.missing for band in self.bands}.values()
        missing = False if any(mask is None for mask in masks) else np.logical_and.reduce(np.array(list(masks)))
        valid = (self.links != 0) & ~np.asarray(missing)
        # A few valid samples may form no triangle by themselves; the missing ones then help, at weight zero.
        spread = valid.sum() >= 3 and min(valid.any(axis=0).sum(), valid.any(axis=1).sum()) > 1
        return np.flatnonzero(valid if spread else self.links)

    def local_scale(self, home: Integers) -> Floats:
        """Longer triangles span a bay in the swath's edge, or a gap."""
        return TRIANGLE_PIXELS * np.maximum(2 * np.hypot(*self.pixels.reach[:, home]), np.hypot(*self.spacing))

    def survey(self) -> DataExtent:
        linked = np.flatnonzero(self.links)
        some = linked[spread_picks(linked.size, 2000)]
        border = np.flatnonzero((self.links != 0) & (self.links != ALL_LINKS))
        corners = self.pixels.corners.reshape(-1, 4, 2)
        rim = np.concatenate([border, self._folds(), some])
        outline = self.x[rim, None] + corners[rim, :, 0], self.y[rim, None] + corners[rim, :, 1]
        diagonals = (corners[some, 2:] - corners[some, :2]).astype(np.float64)
        area = abs(diagonals[:, 0, 0] * diagonals[:, 1, 1] - diagonals[:, 0, 1] * diagonals[:, 1, 0]) / 2
        probes = Probes(self.chart, self.x[some], self.y[some], np.sqrt(area), np.sqrt(area))
        poles = self.chart.poles()
        if poles[0].size:
            covered = self.locate(packets(poles[0]), packets(poles[1]), EVERY_SAMPLE)[0, : poles[0].size] >= 0
            outline = np.append(outline[0], poles[0][covered]), np.append(outline[1], poles[1][covered])
        return DataExtent(*self.chart.to_source(np.ravel(outline[0]), np.ravel(outline[1])), [probes])

    def _folds(self) -> Integers:
        """Return the samples where lines fold back, since a fold can be the footprint's edge."""
        corners = self.pixels.corners
        cross = (corners[:, 4] - corners[:, 0]) * (corners[:, 7] - corners[:, 3])
        forward = cross > (corners[:, 5] - corners[:, 1]) * (corners[:, 6] - corners[:, 2])
        step = self.shape[1]
        linked = self.links.reshape(-1) != 0
        folds = np.flatnonzero((forward[step:] != forward[:-step]) & linked[step:] & linked[:-step])
        folds = folds[:: folds.size // 50_000 + 1]
        return np.concatenate([folds, folds + step])


class SwathLayout(Layout):
    kind = Kind.SWATH

    def __init__(
        self, swath: Swath, pool: Pool, feedback: Feedback, shared_geometry: SharedGeometry | None = None
    ) -> None:
        self.crs, self.x, self.y, self.bands = swath.crs, swath.x, swath.y, swath.bands
        self.atlas, spacings, known = shared_geometry or SharedGeometry(atlas_for(swath.x, swath.y, swath.crs))
        self.guides = functools.cache(lambda: choose_guides(swath.bands) if known is None else known)
        self.projected: list[ProjectedSwath | None] = []
        for number, (x, y) in enumerate(self.atlas.place_samples(swath.x, swath.y)):
            spacing = median_spacing(x, y)
            spacing = (spacing and spacings and spacings[number]) or spacing
            chart = self.atlas.charts[number]
            self.projected.append(
                spacing and ProjectedSwath(chart, x, y, swath.bands, spacing, swath.max_gap, self.guides, pool)
            )
        projected = [sheet for sheet in self.projected if sheet]
        if not projected and spacings:  # a part with nothing in it
            return
        if not projected:
            raise GridwrightError(
                "The samples cover no area: they lie on one line or at one place. A swath needs at least two "
                "located lines of two samples. Check X_BAND and Y_BAND."
            )
        largest = max(projected, key=lambda sheet: sheet.x.size)
        some = np.flatnonzero(largest.links)
        some = some[spread_picks(some.size, 1000)]
        steps = np.divide(largest.spacing, np.median(largest.chart.scale(largest.x[some], largest.y[some])))
        feedback.info("Median spacing on the ground: {:.5g} along lines, {:.5g} between them.".format(*steps))
        if largest.strays and len(projected) == 1:
            feedback.warn(f"Dropped {largest.strays:,} samples that lie far from all of their neighbours.")

    def survey(self) -> DataExtent:
        x, y, probes, _ = zip(*(sheet.survey() for sheet in self.projected if sheet))
        if len(self.projected) > 1:  # a world map's edge may run through the swath, far from its own outline
            inner = spread_picks(self.x.size, 200_000)
            x, y = (*x, self.x.take(inner)), (*y, self.y.take(inner))
        known = np.isfinite(np.concatenate(x))
        return DataExtent(np.concatenate(x)[known], np.concatenate(y)[known], [own for (own,) in probes])

    def shared_geometry(self) -> SharedGeometry:
        return SharedGeometry(self.atlas, [sheet and sheet.spacing for sheet in self.projected], self.guides())
