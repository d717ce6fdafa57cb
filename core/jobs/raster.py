"""Makes a raster: read, lay out, plan the grid, prepare the method, then evaluate and write tile by tile."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ... import __version__
from ..errors import check_range
from ..feedback import Feedback, Phase
from ..geometry.crs import to_wkt
from ..gridding.angles import Angles, Rejoined, is_direction
from ..gridding.choice import for_grid, gridder_for
from ..gridding.tiles import Order, Tiles
from ..methods.base import Method
from ..methods.binning import Binning
from ..output.display import Display
from ..output.formats import choose_driver, choose_format, float_nodata
from ..output.staging import destination, protect
from ..output.writer import RasterWriter
from ..resampling.image import Image
from ..samples import Layout
from ..streaming.cluster import Cluster
from ..streaming.parts import Parted, Recipe, in_turn
from ..streaming.supply import OVERHEAD, Demand, Supply
from ..threads import Pool
from ..validation.comparison import Comparison
from .documents import save_tables, stage_report
from .inputs import method_of, open_supply
from .job import Job, Outcome, Source
from .preparation import prepare
from .target import plan_grid, polygon_mask, read_template

RECORDED = ("max_gap", "duplicates", "classes", "returns", "quality", "quality_values", "quality_bits")
READ, FITTED, GRIDDED = 0.25, 0.35, 0.95  # shares of the progress bar
PARTS_PER_SLOT = 3


class _Means(NamedTuple):
    pool: Pool
    cluster: Cluster | None
    feedback: Feedback


def make_raster(job: Job, source: Source, folders: list[Path], feedback: Feedback) -> Outcome:
    (asked, inputs), output, resources = method_of(job), job.output, job.resources
    check_range("MEMORY", resources.memory, 1)
    check_range("THREADS", resources.threads, 1, 1024)
    if resources.memory < OVERHEAD:
        feedback.warn(f"MEMORY is in MB. The worker takes about {OVERHEAD} by itself, and small parts are slow.")
    targets, spare = [destination(path) for path in output.rasters], folders[0] / "parts"
    drivers = [
        choose_driver(target, output.drivers.get(path, ""), feedback) for path, target in zip(output.rasters, targets)
    ]
    blanks = float_nodata(drivers[0]), float_nodata(drivers[-1])
    template = read_template(job.grid)
    spare.mkdir()
    with contextlib.ExitStack() as stack:
        pool, cluster = stack.enter_context(Pool(resources.threads)), None
        if resources.scheduler:
            cluster = stack.enter_context(contextlib.closing(Cluster(resources.scheduler, spare, resources.threads)))
        paths, read = open_supply(source, resources.memory, spare, pool, Phase(feedback, 0.02, READ))
        inputs += paths + (template.paths if template else [])
        protect(inputs, map(destination, output.paths))
        supply = read()
        data, angles = supply.pilot, _angles(job, asked, supply, feedback)
        layout = supply.lay_out(angles.split(data) if angles else data, pool, feedback)
        if isinstance(asked, Comparison) and isinstance(data, Image):
            grid = data.grid
        else:
            grid = plan_grid(job.grid, template, supply.survey(layout), layout.crs, asked.needs_samples, feedback)
        feedback.info(f"Grid: {grid.columns:,} x {grid.rows:,} cells, {len(data.bands)} band(s).")
        feedback.progress(READ)
        prepared = prepare(job, asked, layout, pool, Phase(feedback, READ, FITTED))

        limits = job.grid.max_distance, polygon_mask(job.grid, grid, feedback)
        order = Order(grid, None, *limits, len(targets) > 1, output.data_type, output.nodata, blanks, like=supply.like)
        gridder = _gridder(supply, layout, prepared.method, order, angles, _Means(pool, cluster, feedback))
        metadata, writers, displays = _metadata(job, asked, prepared.findings | gridder.findings), [], []
        for number, (target, driver, folder) in enumerate(zip(targets, drivers, folders)):
            file_format = choose_format(target, driver, output, gridder.tile_size)
            writers.append(RasterWriter(target, folder, file_format, grid, gridder, number, metadata))
            stack.callback(writers[-1].close)
            writers[-1].open(inputs, feedback)
            displays.append(Display(gridder.layers[number].bands, grid, gridder.layers[number].encoding.nodata))

        for block in gridder.blocks(Phase(feedback, FITTED, GRIDDED)):
            for writer, display, values in zip(writers, displays, block.rasters):
                display.add(values)
                writer.write(block.tile, values, block.filled)
        shutil.rmtree(spare)
        if output.report_path:
            stage_report(job, folders, prepared.page(gridder))
        if output.tables_path:
            save_tables(job, prepared.tables)
        for writer in writers:
            writer.finish(Phase(feedback, GRIDDED, 0.99))
        feedback.progress(1)
    return Outcome([display.style() for display in displays], prepared.findings | gridder.findings, to_wkt(layout.crs))


def _angles(job: Job, method: Method, supply: Supply, feedback: Feedback) -> Angles | None:
    """Return which bands are angles. Warn of values that the method would mix and should not."""
    infos = [band.info for band in supply.pilot.bands]
    if method.copies_values:
        return None
    if job.options.get("angles"):
        return Angles(supply.like or supply.pilot.bands, method, feedback)
    if any(info.palette or info.categories for info in infos) and method.name != "auto":
        feedback.warn("The input holds classes, which this method mixes. Nearest neighbour keeps them.")
    if any(map(is_direction, infos)) and job.family != "resample":
        feedback.warn("The input holds directions. Turn ANGLES on, or 359 and 1 will average to 180.")
    return None


def _gridder(
    supply: Supply, layout: Layout, method: Method, order: Order, angles: Angles | None, means: _Means
) -> Tiles:
    (pool, cluster, feedback), wanted = means, order
    if angles:
        order = dataclasses.replace(
            order, dtype="float64", nodata=np.nan, like=order.like and angles.components(order.like)
        )
    method = for_grid(method, layout, order.grid, pool, feedback)
    gridder: Tiles = gridder_for(layout, method, order, pool, Feedback() if angles else feedback)
    counts = order.with_extra and isinstance(method, Binning)
    demand = Demand(order.grid, gridder.tile_size, method, order.max_distance, every_tile=counts)
    if supply.is_whole and not cluster:
        gridder.tiles = supply.reached(demand)
    else:
        slots = cluster.slots() if cluster else 1
        division = (
            supply.share_out(demand, PARTS_PER_SLOT * slots) if supply.is_whole else supply.divide(demand, feedback)
        )
        gridder = Parted(gridder, Recipe(method, order, layout.precedent(), angles), division, cluster or in_turn(pool))
    return Rejoined(gridder, angles, supply.like or supply.pilot.bands, wanted, feedback) if angles else gridder


def _metadata(job: Job, asked: Method, findings: dict[str, Any]) -> dict[str, str]:
    source = {name: value for name, value in dataclasses.asdict(job.source).items() if name in RECORDED}
    files = {name: job.parameters[name] for name in ("covariates", "reference") if name in job.parameters}
    parameters = {**vars(asked), **files, "max_distance": job.grid.max_distance, **source, **job.options}
    return {
        "GRIDWRIGHT_VERSION": __version__,
        "GRIDWRIGHT_METHOD": job.family + asked.name,
        "GRIDWRIGHT_PARAMETERS": json.dumps(parameters, default=vars),
        **({"GRIDWRIGHT_FITTED": json.dumps(findings)} if findings else {}),
    }
