"""Carries out a job: read, lay out, plan the grid, prepare the method, evaluate and write tile by tile."""

from __future__ import annotations

import contextlib
import dataclasses
import json
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ..compiled.jit import announcing_compilation
from ..dependencies import require
from ..feedback import Feedback, Phase
from ..gdal_setup import gdal_errors
from ..geometry.crs import to_wkt
from ..gridding.angles import Angles, Rejoined, is_direction
from ..gridding.choice import gridder_for, lay_out
from ..gridding.tiles import Order, Tiles
from ..methods.base import Method
from ..output.display import Display
from ..output.formats import float_nodata
from ..output.staging import cannot_write, destination, protect, publish, staged
from ..output.writer import RasterWriter
from ..reports.page import Page
from ..resampling.image import Image, ImageLayout
from ..threads import Pool
from ..validation.comparison import Comparison
from .analyses import ANALYSES, Columns
from .inputs import method_of, open_source
from .job import Job, Outcome
from .preparation import prepare
from .target import plan_grid, polygon_mask, read_template

RECORDED = ("max_gap", "duplicates", "classes", "returns", "quality", "quality_values", "quality_bits")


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
    _save_tables(job, found.tables)
    return Outcome([], found.numbers, found.crs)


def _save_tables(job: Job, tables: dict[str, Columns]) -> None:
    columns: dict[str, Any] = {
        f"{output}/{name}": own for output, table in tables.items() for name, own in table.items()
    }
    try:
        np.savez(job.output.tables_path, **columns)
    except OSError as error:
        raise cannot_write(Path(job.output.tables_path), error.strerror) from None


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
        data, angles = read(Phase(feedback, 0.02, 0.12)), None
        if not (asked.copies_values or isinstance(data, Image)):
            if job.options.get("angles"):
                angles, like = Angles(data.bands, asked, feedback), data.bands
                data = angles.split(data)
            elif any(is_direction(band.info) for band in data.bands):
                feedback.warn("The input holds directions. Turn ANGLES on, or 359 and 1 will average to 180.")
        layout = lay_out(data, pool, feedback)
        if isinstance(asked, Comparison) and isinstance(layout, ImageLayout):
            grid = layout.image.grid
        else:
            grid = plan_grid(job.grid, template, layout, asked.needs_samples, feedback)
        feedback.info(f"Grid: {grid.columns:,} x {grid.rows:,} cells, {len(layout.bands)} band(s).")
        if any(band.info.palette or band.info.categories for band in layout.bands) and not (
            asked.copies_values or asked.name == "auto"
        ):
            feedback.warn("The input holds classes, which this method mixes. Nearest neighbour keeps them.")
        feedback.progress(0.15)
        prepared = prepare(job, asked, layout, pool, Phase(feedback, 0.15, 0.2))
        method = prepared.method

        limits = job.grid.max_distance, polygon_mask(job.grid, grid, feedback)
        order = Order(grid, None, *limits, len(targets) > 1, output.data_type, output.nodata, blanks)
        gridder: Tiles = gridder_for(
            layout, method, Rejoined.order_of_parts(order) if angles else order, pool, feedback
        )
        if angles:
            gridder = Rejoined(gridder, angles, like, order, feedback)
        metadata = _metadata(job, asked, prepared.findings | gridder.findings)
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
        if output.report_path:
            _stage_report(job, folders, prepared.page(gridder))
        if output.tables_path:
            _save_tables(job, prepared.tables)
        for writer in writers:
            writer.finish(Phase(feedback, 0.95, 0.99))
        feedback.progress(1)
        for writer in writers:
            writer.publish()
    return Outcome([display.style() for display in displays], prepared.findings | gridder.findings, to_wkt(layout.crs))


def _metadata(job: Job, asked: Method, findings: dict[str, float | None]) -> dict[str, str]:
    source = {name: value for name, value in dataclasses.asdict(job.source).items() if name in RECORDED}
    files = {name: job.parameters[name] for name in ("covariates", "reference") if name in job.parameters}
    parameters = {**vars(asked), **files, "max_distance": job.grid.max_distance, **source, **job.options}
    return {
        "GRIDWRIGHT_VERSION": __version__,
        "GRIDWRIGHT_METHOD": job.family + asked.name,
        "GRIDWRIGHT_PARAMETERS": json.dumps(parameters, default=vars),
        **({"GRIDWRIGHT_FITTED": json.dumps(findings)} if findings else {}),
    }
