"""A swath laid out on flat charts, ready to be searched."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from ...base.arrays import Floats, Integers, Mask, stratified_indices
from ...base.bands import Band, has_any_value, rearranged
from ...base.errors import GridwrightError
from ...base.feedback import Feedback, counted
from ...base.lanes import packets
from ...base.threads import Pool
from ...geometry.charts import Chart, atlas_for
from ...geometry.planning import DataExtent, Probes
from ...geometry.search import EVERY_SAMPLE
from ...geometry.tree import tree_from_lines
from ..layout import Kind, Layout, Samples, SharedGeometry
from .limb import widened_at_limb
from .links import ALL_LINKS, Spacing, link_samples, median_spacing
from .pixels import Footprint, outline_pixels
from .scene_windows import choose_windows, cut_window, valid_counts
from .stated_corners import extent_of_corners
from .structure import Guide, choose_guides
from .swath import Swath

TRIANGLE_PIXELS = 3  # a longer side of a triangle spans a bay in the swath's edge, or a gap
AREA_PROBES = 2000  # pixels whose areas give the default cell size
SCALE_PROBES = 1000  # samples at which the chart's scale is taken, to report the spacing on the ground
MAX_FOLDS = 50_000  # that are added to the outline
INNER_POSITIONS = 200_000  # that are added to the outline of a swath on several charts


class ProjectedSwath(Samples):
    """The lines of a swath that reach one chart. Samples are numbered line by line.

    Attributes:
        shape: (lines, samples) of those lines.
        first_sample: the number of their first sample in the whole swath.
        links: (lines, samples) bits that say which neighbours each sample is joined to.
        strays: how many samples have a position but no link.
        guides: returns the bands that the surface's structure is read from.
    """

    has_footprint = True

    def __init__(
        self, chart: Chart, x: Floats, y: Floats, bands: Sequence[Band], spacing: Spacing, max_gap: float,
        guides: Callable[[], Sequence[Guide]], pool: Pool,
    ) -> None:  # fmt: skip
        """`x` and `y` are the whole swath's (lines, samples) positions on the chart, and NaN beyond its rim."""
        lines_on_chart = np.flatnonzero(np.isfinite(x).any(axis=1))
        lines = slice(lines_on_chart[0], lines_on_chart[-1] + 1)
        x, y = x[lines], y[lines]
        self.chart = chart
        self.spacing = spacing
        self.guides = guides
        self.shape = x.shape
        self.first_sample = int(lines_on_chart[0]) * x.shape[1]
        self.x, self.y = x.reshape(-1), y.reshape(-1)
        self.bands = rearranged(bands, lambda plane: plane[lines])

        self.links = link_samples(x, y, spacing, max_gap, pool)
        # A sample that is far from all four neighbours has a wrong position.
        linked = self.links != 0
        located = np.count_nonzero(np.isfinite(x))
        self.strays = int(located - np.count_nonzero(linked))

        pending_tree = pool.submit(tree_from_lines, linked, spacing.across / spacing.along)
        self.pixels = outline_pixels(x, y, self.links, spacing, pool)
        self.tree = pending_tree.result()
        covering = widened_at_limb(self.pixels, x, y, self.links, spacing) if located < x.size else self.pixels
        self._footprint = Footprint(self.tree, self.x, self.y, covering, pool)

    def locate(self, x: Floats, y: Floats, usable: Mask) -> Integers:
        return self._footprint.locate(x, y, usable)

    def valid_samples(self) -> Integers:
        valid = (self.links != 0) & has_any_value(self.bands)
        # A few valid samples may form no triangle by themselves; the missing ones then help, at weight zero.
        valid_columns = valid.any(axis=0).sum()
        valid_lines = valid.any(axis=1).sum()
        spans_area = valid.sum() >= 3 and valid_columns > 1 and valid_lines > 1
        return np.flatnonzero(valid if spans_area else self.links)

    @functools.cached_property
    def frames(self) -> Integers | None:
        is_located = self.links.any(axis=1)
        run_of_line = np.cumsum(~is_located)  # lines without positions separate the runs
        frame_of_run = np.arange(run_of_line[-1] + 1)
        for mask in {id(band.missing): band.missing for band in self.bands}.values():
            has_values = is_located if mask is None else is_located & ~mask.all(axis=1)
            joined = frame_of_run[run_of_line[has_values]]
            if joined.size:
                frame_of_run[np.isin(frame_of_run, joined)] = joined.min()
        frame_of_line = frame_of_run[run_of_line]
        is_one_frame = np.ptp(frame_of_line[is_located]) == 0 if is_located.any() else True
        return None if is_one_frame else np.repeat(frame_of_line.astype(np.int32), self.shape[1])

    def local_scale(self, home: Integers) -> Floats:
        half_width, half_height = self.pixels.reach[:, home]
        diagonal = 2 * np.hypot(half_width, half_height)
        median_diagonal = np.hypot(self.spacing.along, self.spacing.across)
        return TRIANGLE_PIXELS * np.maximum(diagonal, median_diagonal)

    def data_extent(self) -> DataExtent:
        """Return the footprint's outline in the source's CRS, and the sizes of pixels from all over it."""
        probed = self.spread_samples(AREA_PROBES)
        corners = self.pixels.corners.reshape(-1, 4, 2)
        diagonals = (corners[probed, 2:] - corners[probed, :2]).astype(np.float64)
        area = abs(diagonals[:, 0, 0] * diagonals[:, 1, 1] - diagonals[:, 0, 1] * diagonals[:, 1, 0]) / 2
        probes = Probes(self.chart, self.x[probed], self.y[probed], spacing=np.sqrt(area), share=np.sqrt(area))
        x, y = self.chart.to_source(*self._outline(probed))
        return DataExtent(x, y, [probes])

    def spread_samples(self, count: int) -> Integers:
        """Return up to `count` linked samples from all over the swath."""
        linked = np.flatnonzero(self.links)
        return linked[stratified_indices(linked.size, count)]

    def _outline(self, inner_samples: Integers) -> tuple[Floats, Floats]:
        """Return x and y of the pixels' corners at borders, folds and `inner_samples`, and of any pole covered."""
        border = np.flatnonzero((self.links != 0) & (self.links != ALL_LINKS))
        samples = np.concatenate([border, self._folds(), inner_samples])
        corners = self.pixels.corners.reshape(-1, 4, 2)
        x: Floats = np.ravel(self.x[samples, None] + corners[samples, :, 0])
        y: Floats = np.ravel(self.y[samples, None] + corners[samples, :, 1])
        pole_x, pole_y = self.chart.poles()
        if pole_x.size:
            homes = self.locate(packets(pole_x), packets(pole_y), EVERY_SAMPLE)
            covered = homes[0, : pole_x.size] >= 0
            x, y = np.append(x, pole_x[covered]), np.append(y, pole_y[covered])
        return x, y

    def _folds(self) -> Integers:
        """Return the samples where lines fold back, since a fold can be the footprint's edge."""
        corners = self.pixels.corners
        # The cross product of a pixel's diagonals tells which way it winds, and changes its sign at a fold.
        first_term = (corners[:, 4] - corners[:, 0]) * (corners[:, 7] - corners[:, 3])
        anticlockwise = first_term > (corners[:, 5] - corners[:, 1]) * (corners[:, 6] - corners[:, 2])
        line_length = self.shape[1]
        this_line = slice(None, -line_length)
        next_line = slice(line_length, None)
        linked = self.links.reshape(-1) != 0
        flips = anticlockwise[next_line] != anticlockwise[this_line]
        folds = np.flatnonzero(flips & linked[next_line] & linked[this_line])
        folds = folds[:: folds.size // MAX_FOLDS + 1]
        return np.concatenate([folds, folds + line_length])


class SwathLayout(Layout):
    """A swath on its atlas. `guides()` returns the bands that its structure is read from, chosen on first use."""

    kind = Kind.SWATH

    def __init__(
        self, swath: Swath, pool: Pool, feedback: Feedback, shared_geometry: SharedGeometry | None = None
    ) -> None:
        self.swath = swath
        self.crs = swath.crs
        self.x, self.y = swath.x, swath.y
        self.bands = swath.bands
        self._shared = shared = shared_geometry or SharedGeometry(atlas_for(swath.x, swath.y, swath.crs))
        self._pool = pool
        self.atlas = shared.atlas
        self.guides = functools.cache(lambda: choose_guides(swath.bands) if shared.guides is None else shared.guides)
        if swath.corners is not None:  # it may never be needed on charts
            return
        if any(self.projected):
            self._report(feedback)
        elif not shared.spacings:  # only a chunk may have nothing in it
            raise GridwrightError(
                "The samples cover no area: they lie on one line or at one place. A swath needs at least two "
                "located lines of two samples. Check the bands that hold the coordinates."
            )

    @functools.cached_property
    def projected(self) -> list[ProjectedSwath | None]:  # type: ignore[override]
        """Return the swath on each chart; None where that holds none of it."""
        spacings = self._shared.spacings
        projected: list[ProjectedSwath | None] = []
        for number, (x, y) in enumerate(self.atlas.place_samples(self.x, self.y)):
            spacing = median_spacing(x, y) if np.isfinite(x).any() else None
            if spacing is None:
                projected.append(None)
                continue
            if spacings and spacings[number]:
                spacing = spacings[number]
            chart = self.atlas.charts[number]
            max_gap = self.swath.max_gap
            projected.append(ProjectedSwath(chart, x, y, self.bands, spacing, max_gap, self.guides, self._pool))
        return projected

    def scene_windows(self) -> list[Floats]:
        """Return the windows that stand for the scene, each as x, y and the bands in (planes, lines, samples)."""
        is_valid = np.isfinite(self.x + self.bands[0].unpack().reshape(self.x.shape))
        windows = choose_windows(valid_counts(is_valid), self.x.shape[1])
        return [cut_window(self.x, self.y, self.bands, window) for window in windows]

    def ground_spacing(self) -> Spacing:
        """Return the median spacing on the ground."""
        largest = cast(ProjectedSwath, self.largest())
        probed = largest.spread_samples(SCALE_PROBES)
        chart_scale = float(np.median(largest.chart.scale(largest.x[probed], largest.y[probed])))
        return Spacing(along=largest.spacing.along / chart_scale, across=largest.spacing.across / chart_scale)

    def _report(self, feedback: Feedback) -> None:
        """Tell the spacing on the ground, and warn of samples that were dropped."""
        along, across = self.ground_spacing()
        feedback.info(f"Median spacing on the ground: {along:.5g} along lines, {across:.5g} between them.")
        first, *others = (samples for samples in self.projected if samples)
        if first.strays and not others:
            feedback.warn(f"Dropped {counted(first.strays, 'sample')} lying far from all neighbours.")

    def data_extent(self) -> DataExtent:
        corners = self.swath.corners
        if corners is not None:
            if extent := extent_of_corners(corners, self.x, self.y, self.crs, self.atlas):
                return extent
            raise GridwrightError("No pixel has four corners around its centre. Check that they are its own.")
        extents = [samples.data_extent() for samples in self.projected if samples]
        x_pieces = [extent.x for extent in extents]
        y_pieces = [extent.y for extent in extents]
        if len(self.projected) > 1:  # a world map's edge may run through the swath, far from its own outline
            inner = stratified_indices(self.x.size, INNER_POSITIONS)
            x_pieces.append(self.x.take(inner))
            y_pieces.append(self.y.take(inner))
        x, y = np.concatenate(x_pieces), np.concatenate(y_pieces)
        located = np.isfinite(x)
        return DataExtent(x[located], y[located], [extent.probes[0] for extent in extents])

    def shared_geometry(self) -> SharedGeometry:
        spacings = [samples.spacing if samples else None for samples in self.projected]
        return SharedGeometry(self.atlas, spacings, self.guides())
