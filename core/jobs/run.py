"""Carries out a job: read, lay out, plan the grid, prepare the method, evaluate and write tile by tile."""

from __future__ import annotations

import contextlib
import dataclasses
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ... import __version__
from ..bands import BandInfo
from ..compiled.jit import announcing_compilation
from ..feedback import Feedback, Phase
from ..gdal_setup import gdal_errors
from ..gridding.gridder import Gridder
from ..methods.base import Method
from ..methods.idw import InverseDistance
from ..methods.kriging import Kriging
from ..methods.nearest import Nearest
from ..methods.splat import Splat
from ..output.display import Display
from ..output.encoding import Encoding, choose_encoding
from ..output.formats import float_nodata, tile_size_for
from ..output.staging import destination, protect, staged
from ..output.writer import RasterWriter
from ..readers.swath import open_swath
from ..swath.metric import Metric
from ..swath.sheet import SwathLayout
from ..threads import Pool
from .job import Job
from .target import plan_grid, polygon_mask, read_template

METHODS: dict[str, Callable[..., Method]] = {kind.name: kind for kind in (Nearest, InverseDistance, Splat, Kriging)}


def run_job(job: Job, feedback: Feedback) -> list[dict[str, Any]]:
    """Write the job's rasters, whole or not at all, and return how to show each."""
    method = METHODS[job.method](**{**job.parameters, "metric": Metric(**job.parameters["metric"])})
    output, targets = job.output, [destination(path) for path in job.output.paths]
    with contextlib.ExitStack() as stack:
        stack.enter_context(gdal_errors())
        stack.enter_context(announcing_compilation(feedback.info))
        folders = stack.enter_context(staged(output))
        blanks = [float_nodata(target) for target in targets]
        pool = stack.enter_context(Pool())

        files, template = open_swath(job.source, feedback), read_template(job.grid)
        inputs = files.paths + (template.paths if template else [])
        protect(inputs, targets)
        swath = files.read(Phase(feedback, 0, 0.1))
        layout = SwathLayout(swath, job.grid.max_gap, pool, feedback)
        grid = plan_grid(job.grid, template, layout, feedback)
        feedback.info(f"Grid: {grid.columns:,} x {grid.rows:,} cells, {len(swath.bands)} band(s).")
        feedback.progress(0.15)

        infos = [band.info for band in swath.bands]
        if any(info.palette or info.categories for info in infos) and not method.copies_values:
            feedback.warn("The input holds classes, which this method mixes. Nearest neighbour keeps them.")
        encoding = choose_encoding(
            swath.bands, method.copies_values, output.data_type, output.nodata, feedback, blanks[0]
        )
        contents = [(encoding, infos), (Encoding(np.dtype(np.float32), blanks[-1]), _error_bands(infos))]
        tile_size = tile_size_for(len(infos), encoding.dtype)
        writers, displays = [], []
        for target, folder, (coding, bands) in zip(targets, folders, contents):
            writer = RasterWriter(
                target, folder, output.create_options, grid, tile_size, coding, bands, _metadata(job, method)
            )
            stack.callback(writer.close)
            writer.open(inputs, feedback)
            writers.append(writer)
            displays.append(Display(bands, grid, coding.nodata))

        mask, reach = polygon_mask(job.grid, grid), job.grid.max_distance
        gridder = Gridder(layout, method, grid, encoding, pool, feedback, reach, mask, with_error=len(writers) > 1)
        feedback.progress(0.2)
        for block in gridder.blocks(tile_size, Phase(feedback, 0.2, 0.95)):
            for errors in block.rasters[1:]:
                errors[np.isnan(errors)] = blanks[-1]
            for writer, display, values in zip(writers, displays, block.rasters):
                display.add(values)
                writer.write(block.tile, values, block.filled)
        for writer in writers:
            writer.finish(Phase(feedback, 0.95, 0.99))
        feedback.progress(1)
        for writer in writers:
            writer.publish()
    return [display.style() for display in displays]


def _error_bands(bands: Sequence[BandInfo]) -> list[BandInfo]:
    return [
        BandInfo(f"{band.name or f'Band {number}'} standard error", band.unit) for number, band in enumerate(bands, 1)
    ]


def _metadata(job: Job, method: Method) -> dict[str, str]:
    parameters = {**dataclasses.asdict(method), "max_distance": job.grid.max_distance, "max_gap": job.grid.max_gap}
    return {
        "GRIDWRIGHT_VERSION": __version__,
        "GRIDWRIGHT_METHOD": f"swath{method.name}",
        "GRIDWRIGHT_PARAMETERS": json.dumps(parameters),
    }
