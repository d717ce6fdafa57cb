"""Carries out a job: read, lay out, plan the grid, prepare the method, evaluate and write tile by tile."""

from __future__ import annotations

import contextlib
import dataclasses
import json
from pathlib import Path

import numpy as np

from ... import __version__
from ..compiled.jit import announcing_compilation
from ..dependencies import require
from ..errors import GridwrightError
from ..feedback import Feedback, Phase
from ..gdal_setup import gdal_errors
from ..gridding.choice import gridder_for, lay_out
from ..gridding.tiles import Order
from ..methods.base import Method
from ..output.display import Display
from ..output.formats import float_nodata
from ..output.staging import cannot_write, destination, protect, publish, staged
from ..output.writer import RasterWriter
from ..prediction.predictor import Predictor
from ..reports.page import Page
from ..reports.variogram import variogram_page
from ..threads import Pool
from .analyses import ANALYSES
from .inputs import method_of, open_source
from .job import Job, Outcome
from .target import plan_grid, polygon_mask, read_template

RECORDED = ("max_gap", "duplicates", "classes", "returns")


def run_job(job: Job, feedback: Feedback) -> Outcome:
    """Write the job's files, whole or not at all."""
    report = job.output.report_path
    if report:
        require("matplotlib")
    with gdal_errors(), announcing_compilation(feedback.info), staged(job.output) as folders:
        outcome = (_analyse if job.analysis else _grid)(job, folders, feedback)
        if report:
            publish(folders[-1], destination(report))
    return outcome


def _analyse(job: Job, folders: list[Path], feedback: Feedback) -> Outcome:
    (method, files), (inputs, read) = method_of(job), open_source(job.source, feedback)
    protect(inputs + files, map(destination, job.output.paths))
    found = ANALYSES[job.analysis](job, read(Phase(feedback, 0.02, 0.2)), method, Phase(feedback, 0.2, 0.9))
    if found.page:
        _stage_report(job, folders, found.page)
    columns = {f"{output}/{name}": column for output, table in found.tables.items() for name, column in table.items()}
    try:
        np.savez(job.output.tables_path, **columns)
    except OSError as error:
        raise cannot_write(Path(job.output.tables_path), error.strerror) from None
    return Outcome([], found.numbers, found.crs)


def _stage_report(job: Job, folders: list[Path], page: Page) -> None:
    target = destination(job.output.report_path)
    try:
        (folders[-1] / target.name).write_text(str(page), encoding="utf-8")
    except OSError as error:
        raise cannot_write(target, error.strerror) from None


def _grid(job: Job, folders: list[Path], feedback: Feedback) -> Outcome:
    (asked, files), output, targets = method_of(job), job.output, [destination(path) for path in job.output.rasters]
    with contextlib.ExitStack() as stack:
        blanks, pool = (float_nodata(targets[0]), float_nodata(targets[-1])), stack.enter_context(Pool())
        template = read_template(job.grid)
        inputs, read = open_source(job.source, feedback)
        inputs += files + (template.paths if template else [])
        protect(inputs, map(destination, output.paths))
        layout = lay_out(read(Phase(feedback, 0.02, 0.12)), pool, feedback)
        grid = plan_grid(job.grid, template, layout, asked.needs_samples, feedback)
        feedback.info(f"Grid: {grid.columns:,} x {grid.rows:,} cells, {len(layout.bands)} band(s).")
        if any(band.info.palette or band.info.categories for band in layout.bands) and not asked.copies_values:
            feedback.warn("The input holds classes, which this method mixes. Nearest neighbour keeps them.")
        feedback.progress(0.15)
        method = asked.fit(layout, pool, Phase(feedback, 0.15, 0.2))
        if output.report_path:
            _stage_report(job, folders, _report(method, [band.info.name for band in layout.bands]))

        limits = job.grid.max_distance, polygon_mask(job.grid, grid, feedback)
        order = Order(grid, None, *limits, len(targets) > 1, output.data_type, output.nodata, blanks)
        gridder = gridder_for(layout, method, order, pool, feedback)
        metadata = _metadata(job, asked, method.findings | gridder.findings)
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
    return Outcome([display.style() for display in displays], method.findings | gridder.findings)


def _report(method: Method, names: list[str]) -> Page:
    if not isinstance(method, Predictor):
        raise GridwrightError("OUTPUT_REPORT shows a variogram, and this run uses none. Turn USE_VARIOGRAM on.")
    return variogram_page(method, names)


def _metadata(job: Job, asked: Method, findings: dict[str, float | None]) -> dict[str, str]:
    source = {name: value for name, value in dataclasses.asdict(job.source).items() if name in RECORDED}
    parameters = {**vars(asked), "max_distance": job.grid.max_distance, **source}
    # A covariate is recorded by its name, and other objects by their fields.
    recorded = json.dumps(parameters, default=lambda part: getattr(part, "name", None) or vars(part))
    return {
        "GRIDWRIGHT_VERSION": __version__,
        "GRIDWRIGHT_METHOD": job.family + asked.name,
        "GRIDWRIGHT_PARAMETERS": recorded,
        **({"GRIDWRIGHT_FITTED": json.dumps(findings)} if findings else {}),
    }
