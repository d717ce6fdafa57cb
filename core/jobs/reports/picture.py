"""Draws a finished map with its samples."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal

from ...base.arrays import Floats, stratified_indices
from ...base.bands import BandInfo
from ...base.dependencies import require
from ...geometry.crs import Crs, Transform
from ...geometry.grid import Grid
from ...samples.layout import Kind, Layout
from ..legends import Legend, stretch
from .plots import MOST_DOTS, dot_size

LONGEST_SIDE = 700  # of a picture, in cells
PROBED_CELLS = 1000
SCAN_LINES = 25  # that are drawn of a swath
LINE_NODES = 200
ERROR_PERCENTILE = 98  # where the colours of the errors end, so that a few outliers do not pale all others


class Picture(NamedTuple):
    """Some bands of a raster, at a size that suits a page."""

    path: Path
    grid: Grid  # of the whole raster
    planes: Floats  # (one or three bands, rows, columns), with NaN where there is no value

    @classmethod
    def read(cls, path: Path, grid: Grid, bands: list[int]) -> Picture | None:
        """Read bands, counted from 0. None if the file's format has put the cells on another grid."""
        dataset = gdal.Open(str(path))
        if (dataset.RasterYSize, dataset.RasterXSize) != (grid.rows, grid.columns):
            return None
        shrink = min(LONGEST_SIDE / max(grid.rows, grid.columns), 1)
        size = {"buf_ysize": max(round(grid.rows * shrink), 1), "buf_xsize": max(round(grid.columns * shrink), 1)}
        planes = []
        for index in bands:
            band = dataset.GetRasterBand(index + 1)
            planes.append(np.where(band.GetMaskBand().ReadAsArray(**size), band.ReadAsArray(**size), np.nan))
        return cls(path, grid, np.array(planes, np.float64))

    def place(self, x: Floats, y: Floats, crs: Crs | None) -> tuple[Floats, Floats]:
        """Return the fractional columns and rows, in the whole raster, of flat positions in `crs`."""
        rows, columns = self.grid.cell_positions(*Transform(crs, self.grid.crs)(x, y))
        return columns, rows

    def cells_at(self, x: Floats, y: Floats, crs: Crs | None, band_index: int) -> Floats:
        """Return the values in the whole raster at flat positions. Empty cells give NaN, as do all but a sample."""
        columns, rows = np.floor(self.place(x, y, crs))
        inside = np.flatnonzero((rows >= 0) & (rows < self.grid.rows) & (columns >= 0) & (columns < self.grid.columns))
        probed = inside[stratified_indices(inside.size, PROBED_CELLS)]
        dataset = gdal.Open(str(self.path))
        band = dataset.GetRasterBand(band_index + 1)
        values = np.full(x.size, np.nan)
        for index in probed[np.argsort(rows[probed], kind="stable")]:  # some formats can only be read downwards
            cell = int(columns[index]), int(rows[index]), 1, 1
            if band.GetMaskBand().ReadAsArray(*cell).item():
                values[index] = band.ReadAsArray(*cell).item()
        return values

    def share_beyond(self, layout: Layout) -> float:
        """Return the share of the cells with a value that lie outside the convex hull of the samples."""
        spatial = require("scipy.spatial")
        samples = np.column_stack(self.place(layout.x, layout.y, layout.crs))
        _, picture_rows, picture_columns = self.planes.shape
        rows, columns = np.nonzero(np.isfinite(self.planes[0]))
        cells = np.column_stack(
            [(columns + 0.5) * self.grid.columns / picture_columns, (rows + 0.5) * self.grid.rows / picture_rows]
        )
        try:
            sides = spatial.ConvexHull(samples[np.isfinite(samples).all(axis=1)]).equations
        except (RuntimeError, ValueError):  # the samples lie on one line
            return 1.0
        is_beyond = np.zeros(len(cells), np.bool_)
        for side in sides:
            is_beyond |= cells @ side[:2] + side[2] > 1  # by more than a cell
        return float(is_beyond.mean()) if is_beyond.size else 0.0

    def draw(self, axes: Any, legend: Legend, info: BandInfo) -> None:
        """Draw one band in the colours of its legend, or three in true colour."""
        grid = self.grid
        options = {"extent": (0, grid.columns, grid.rows, 0), "interpolation": "nearest"}
        if len(self.planes) == 1:
            # The levels need not be evenly spaced, but their colours are.
            places = np.arange(len(legend.levels))
            ramp = require("matplotlib.colors").LinearSegmentedColormap.from_list("legend", legend.colours)
            shades = np.interp(self.planes[0], legend.levels, places)
            image = axes.imshow(shades, cmap=ramp, vmin=0, vmax=places[-1], **options)
            bar = axes.figure.colorbar(image, ax=axes, ticks=places, shrink=0.8, label=_as_plain_text(info.name))
            bar.ax.set_yticklabels(list(map(_as_plain_text, legend.labels)))
        else:
            ranges = [stretch(plane[np.isfinite(plane)]) for plane in self.planes]
            channels = [np.interp(plane, ends, (0, 1)) for plane, ends in zip(self.planes, ranges)]
            axes.imshow(np.nan_to_num(np.dstack(channels), nan=1), **options)
        self._frame(axes)

    def draw_samples(self, axes: Any, layout: Layout) -> None:
        """Draw points as dots, and some of a swath's scan lines as rows of dots."""
        if layout.kind == Kind.POINTS:
            shown = stratified_indices(layout.x.size, MOST_DOTS)
            x, y = layout.x[shown], layout.y[shown]
        elif layout.kind == Kind.SWATH:
            lines, samples = layout.x.shape
            nodes = np.s_[:: lines // SCAN_LINES + 1, :: samples // LINE_NODES + 1]
            x, y = layout.x[nodes].ravel(), layout.y[nodes].ravel()
        else:
            return
        size = dot_size(x.size) / (2 if x.size < MOST_DOTS // 4 else 6)
        axes.scatter(*self.place(x, y, layout.crs), s=size, c="black", edgecolors="white", linewidths=size / 30)

    def draw_errors(self, axes: Any, x: Floats, y: Floats, crs: Crs | None, errors: Floats) -> None:
        """Draw errors as coloured dots, in the same frame as the map."""
        shown = stratified_indices(errors.size, MOST_DOTS)
        limit = float(np.percentile(abs(errors), ERROR_PERCENTILE)) or 1.0
        columns, rows = self.place(x[shown], y[shown], crs)
        dots = axes.scatter(
            columns, rows, s=dot_size(x.size), c=errors[shown], cmap="coolwarm", vmin=-limit, vmax=limit
        )
        axes.figure.colorbar(dots, ax=axes, shrink=0.8, label="Predicted less observed")
        self._frame(axes)

    def _frame(self, axes: Any) -> None:
        _, x_per_column, x_per_row, _, y_per_column, y_per_row = self.grid.geotransform
        aspect = np.hypot(x_per_row, y_per_row) / np.hypot(x_per_column, y_per_column)
        rows = (0, self.grid.rows) if y_per_row > 0 else (self.grid.rows, 0)  # north is up
        axes.set(xlim=(0, self.grid.columns), ylim=rows, aspect=aspect, xticks=[], yticks=[])


def _as_plain_text(text: str) -> str:
    """Keep matplotlib from reading what lies between dollar signs as a formula."""
    return text.replace("$", r"\$")
