"""Carries out a job: read, lay out, plan the grid, prepare the method, evaluate and write tile by tile."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import json
from collections.abc import Callable
from typing import Any

from ... import __version__
from ..compiled.jit import announcing_compilation
from ..feedback import Feedback, Phase
from ..gdal_setup import gdal_errors
from ..gridding.choice import gridder_for, lay_out
from ..gridding.tiles import Order
from ..methods.base import Method
from ..methods.binning import Binning
from ..methods.idw import InverseDistance
from ..methods.kriging import Kriging
from ..methods.linear import Linear
from ..methods.natural_neighbour import NaturalNeighbour
from ..methods.nearest import Nearest
from ..methods.splat import Splat
from ..output.display import Display
from ..output.formats import float_nodata
from ..output.staging import destination, protect, staged
from ..output.writer import RasterWriter
from ..points.stretch import Stretch
from ..readers.points import load_points
from ..readers.swath import open_swath
from ..swath.metric import Metric
from ..threads import Pool
from .job import Job, PointSource, SwathSource
from .target import plan_grid, polygon_mask, read_template

RECORDED = ("max_gap", "duplicates", "classes", "returns")
METHODS: dict[str, Callable[..., Method]] = {
    kind.name: kind for kind in (Nearest, InverseDistance, Splat, Linear, NaturalNeighbour, Binning, Kriging)
}


def run_job(job: Job, feedback: Feedback) -> list[dict[str, Any]]:
    """Write the job's rasters, whole or not at all, and return how to show each."""
    method, output, targets = _method(job), job.output, [destination(path) for path in job.output.paths]
    with contextlib.ExitStack() as stack:
        stack.enter_context(gdal_errors())
        stack.enter_context(announcing_compilation(feedback.info))
        folders = stack.enter_context(staged(output))
        blanks = float_nodata(targets[0]), float_nodata(targets[-1])
        pool = stack.enter_context(Pool())

        template = read_template(job.grid)
        inputs, read = _open(job.source, feedback)
        inputs += template.paths if template else []
        protect(inputs, targets)
        layout = lay_out(read(Phase(feedback, 0.02, 0.12)), pool, feedback)
        grid = plan_grid(job.grid, template, layout, method.needs_samples, feedback)
        feedback.info(f"Grid: {grid.columns:,} x {grid.rows:,} cells, {len(layout.bands)} band(s).")
        if any(band.info.palette or band.info.categories for band in layout.bands) and not method.copies_values:
            feedback.warn("The input holds classes, which this method mixes. Nearest neighbour keeps them.")
        feedback.progress(0.15)

        limits = job.grid.max_distance, polygon_mask(job.grid, grid, feedback)
        order = Order(grid, None, *limits, len(targets) > 1, output.data_type, output.nodata, blanks)
        gridder, metadata = gridder_for(layout, method, order, pool, feedback), _metadata(job, method)
        writers, displays = [], []
        for target, folder, (encoding, bands) in zip(targets, folders, gridder.layers):
            writer = RasterWriter(
                target, folder, output.create_options, grid, gridder.tile_size, encoding, bands, metadata
            )
            stack.callback(writer.close)
            writer.open(inputs, feedback)
            writers.append(writer)
            displays.append(Display(bands, grid, encoding.nodata))

        for block in gridder.blocks(Phase(feedback, 0.2, 0.95)):
            for writer, display, values in zip(writers, displays, block.rasters):
                display.add(values)
                writer.write(block.tile, values, block.filled)
        for writer in writers:
            writer.finish(Phase(feedback, 0.95, 0.99))
        feedback.progress(1)
        for writer in writers:
            writer.publish()
    return [display.style() for display in displays]


def _method(job: Job) -> Method:
    parameters = dict(job.parameters)
    if "metric" in parameters:
        parameters["metric"] = (Metric if job.family == "swath" else Stretch)(**parameters["metric"])
    return METHODS[job.method](**parameters)


def _open(source: SwathSource | PointSource, feedback: Feedback) -> tuple[list[str], Callable[[Feedback], Any]]:
    """Return the files that must not be overwritten, and the function that reads them."""
    if isinstance(source, PointSource):
        return [source.path], functools.partial(load_points, source)
    files = open_swath(source, feedback)
    return files.paths, files.read


def _metadata(job: Job, method: Method) -> dict[str, str]:
    source = {name: value for name, value in dataclasses.asdict(job.source).items() if name in RECORDED}
    parameters = {**dataclasses.asdict(method), "max_distance": job.grid.max_distance, **source}
    return {
        "GRIDWRIGHT_VERSION": __version__,
        "GRIDWRIGHT_METHOD": job.family + method.name,
        "GRIDWRIGHT_PARAMETERS": json.dumps(parameters),
    }
