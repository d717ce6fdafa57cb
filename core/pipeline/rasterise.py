"""The one path from samples to a raster, for the toolbox and the library alike."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

from ..base.errors import GridwrightError
from ..base.feedback import Feedback, Phase
from ..base.run import Run
from ..geometry.grid import Grid
from ..gridding.angles import Angles, CircularGridder, is_direction
from ..gridding.contract import Fitted, Method
from ..gridding.sink import Sink
from ..gridding.tiles import Extra, Tiles, TileSpec
from ..samples.image import Image
from ..samples.layout import Layout
from .chunks import ChunkedGridder, Recipe, in_turn
from .cluster import Cluster
from .source import ChunkRequest, Source
from .spec import RasterSpec
from .target import plan_grid, polygon_mask

# The share of the progress bar that is full when each phase ends.
FITTING_END = 0.13
GRIDDING_END = 0.93
FINISHING_END = 0.99
CHUNKS_PER_SLOT = 3  # of a cluster, so that a slow chunk holds up little
# The remedy when a method cannot make the extra raster that was asked for.
REMEDY_FOR_EXTRA = {
    Extra.STANDARD_ERROR: "Use kriging or least squares.",
    Extra.ERROR_VARIANCE: "Use the optimal estimator on an image.",
    Extra.HITS: "Use binning.",
    Extra.DERIVATIVES: "Only an image's Hypersurface gives derivatives.",
}


class Result(NamedTuple):
    """What there is to tell about a raster. Its cells went to the sink."""

    grid: Grid
    layout: Layout  # of the pilot
    fitted: Fitted
    tiles: Tiles

    @property
    def summary(self) -> dict[str, Any]:
        """Return the algorithm's numeric and text outputs."""
        return self.fitted.summary | self.tiles.summary


def rasterise(
    source: Source, method: Method, spec: RasterSpec, sink: Sink, run: Run, cluster: Cluster | None = None
) -> Result:
    """Plan a grid for the source, fit the method to its pilot, and hand the tiles to the sink.

    The tiles are made on `cluster` if there is one. Unusable input raises a `GridwrightError`.
    """
    feedback = run.feedback
    _check_extra(spec.extra, method.extras, method.name)
    angles = _angles(source, method, spec, feedback)
    pilot = angles.split(source.pilot) if angles else source.pilot
    layout = source.lay_out(pilot, run.pool, feedback)
    method.check_input(layout.kind)
    grid = plan_grid(spec, method, source, layout, feedback)
    feedback.info(f"Grid: {grid.columns:,} x {grid.rows:,} cells, {len(source.pilot.bands)} band(s).")
    feedback.progress(0)

    fitted = method.fit(layout, grid, run.phase(0, FITTING_END))
    _check_extra(spec.extra, fitted.extras, method.name)  # the automatic choice may have picked one without it

    tile_spec = TileSpec(
        grid=grid,
        tile_size=spec.tile_size,
        max_distance=spec.max_distance,
        mask=polygon_mask(spec, grid, feedback),
        extra=spec.extra,
        dtype=spec.dtype,
        nodata=spec.nodata,
        float_nodata=sink.float_nodata,
        bands_with_extremes=source.bands_with_extremes,
    )
    tiles = _tiles(source, layout, fitted, tile_spec, angles, run, cluster)
    if angles:
        tiles = CircularGridder(tiles, angles, source.bands_with_extremes or source.pilot.bands, tile_spec, feedback)

    sink.open(grid, fitted, tiles, feedback)
    for block in tiles.blocks(Phase(feedback, FITTING_END, GRIDDING_END)):
        sink.write(block)
    source.release()  # finishing may need the room on the disk
    sink.finish(Phase(feedback, GRIDDING_END, FINISHING_END))
    feedback.progress(1)
    return Result(grid, layout, fitted, tiles)


def _check_extra(wanted: Extra | None, offered: frozenset[Extra], method_name: str) -> None:
    if wanted and wanted not in offered:
        raise GridwrightError(f"Here, the method '{method_name}' gives no {wanted.value}. {REMEDY_FOR_EXTRA[wanted]}")


def _angles(source: Source, method: Method, spec: RasterSpec, feedback: Feedback) -> Angles | None:
    """Return which bands are angles. Warn of values that the method would mix and should not."""
    if method.copies_values:
        return None
    if spec.angles:
        if isinstance(source.pilot, Image):
            raise GridwrightError("Angles are gridded from points or a swath. Give the image's cells as a Swath.")
        method.check_angles()
        return Angles(source.bands_with_extremes or source.pilot.bands, feedback)
    infos = [band.info for band in source.pilot.bands]
    if any(info.palette or info.categories for info in infos) and not method.keeps_classes:
        feedback.warn("The input holds classes, which this method mixes. Nearest neighbour keeps them.")
    if any(map(is_direction, infos)) and not isinstance(source.pilot, Image):  # images have no ANGLES
        feedback.warn("The input holds directions. Turn ANGLES on, or 359 and 1 will average to 180.")
    return None


def _tiles(
    source: Source,
    layout: Layout,
    fitted: Fitted,
    spec: TileSpec,
    angles: Angles | None,
    run: Run,
    cluster: Cluster | None,
) -> Tiles:
    """Return the tiles: straight from the pilot if that is the whole input, and otherwise chunk by chunk."""
    if angles:  # sines and cosines are made as doubles, and encoded only once they are angles again
        components = angles.components(spec.bands_with_extremes) if spec.bands_with_extremes else None
        spec = replace(spec, dtype="float64", nodata=math.nan, bands_with_extremes=components)
    pilot_tiles = fitted.tiles(layout, spec, run.quiet() if angles else run)
    request = ChunkRequest(
        grid=spec.grid,
        tile_size=pilot_tiles.tile_size,
        halo=fitted.halo,
        max_distance=spec.max_distance,
        every_tile=pilot_tiles.fills_empty_tiles,
    )
    if not source.is_whole:
        division = source.divide(request, run.feedback)
    elif cluster:
        division = source.share_out(request, CHUNKS_PER_SLOT * cluster.slots())
    else:
        pilot_tiles.tiles = source.tiles_reached(request)  # the others stay empty
        return pilot_tiles
    recipe = Recipe(fitted, spec, layout.shared_geometry(), angles)
    execute = cluster or in_turn(run.pool, source.reads_ahead)
    return ChunkedGridder(pilot_tiles, recipe, division, execute)
