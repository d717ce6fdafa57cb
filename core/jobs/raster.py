"""Carries out a job that makes a raster, with its report and its table of residuals."""

from __future__ import annotations

from pathlib import Path
from typing import Any, cast

import numpy as np

from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..geometry.crs import to_wkt
from ..geometry.grid import Bounds, Grid
from ..gridding.contract import Fitted
from ..gridding.tiles import Extra, Tiles
from ..io.output.file_sink import FileSink
from ..io.readers.options import Input
from ..io.readers.raster import grid_of, open_raster
from ..methods.metric_method import MetricMethod
from ..methods.selection.choosing import Auto, FittedAuto
from ..methods.selection.tuning import Tuned
from ..pipeline.files import provenance, rasterise_files
from ..pipeline.maps import Map
from ..pipeline.spec import RasterSpec
from .analyses import Columns
from .documents import save_tables, stage_report
from .inputs import method_of
from .job import Job, Outcome
from .reports.rasters import PAGES, raster_page


def make_raster(job: Job, source: Input, folders: list[Path], feedback: Feedback) -> Outcome:
    """Grid `source`, write the job's files into its staging `folders`, and return their styles and the summary."""
    named_method, method_paths = method_of(job, feedback)
    method = Tuned(cast(MetricMethod, named_method)) if job.options.get("tune") else named_method
    template, template_paths = _read_template(job)
    spec = _raster_spec(job, template)
    algorithm, parameters = provenance(source, method, spec)
    # The rasters and points that the method has read are recorded by their files.
    parameters |= {name: job.parameters[name] for name in ("covariates", "reference") if name in job.parameters}
    parameters |= {name: _file_of(job.parameters[name]) for name in ("breaklines", "faults") if name in job.parameters}
    sink_type = _SinkWithReport if job.output.report_path else FileSink
    sink = sink_type(job.output, folders, algorithm, parameters, feedback)
    sink.protect(method_paths + template_paths)
    result = rasterise_files(source, method, spec, sink, job.resources, folders[0], feedback)
    if job.output.report_path:
        stage_report(job, folders, raster_page(result.maps))
    if job.output.tables_path and isinstance(method, Auto):
        save_tables(job, {"OUTPUT_RESIDUALS": _all_residuals(result.maps)})
    return Outcome(styles=sink.styles(), outputs=result.summary, crs=to_wkt(result.maps[0].layout.crs))


def _file_of(layer: dict[str, Any]) -> dict[str, str]:
    """Return what a raster records of a layer of lines. The path of a temporary copy would say nothing."""
    return {"path": "" if layer["is_copy"] else layer["path"], "layer": layer["layer"], "field": layer["field"]}


class _SinkWithReport(FileSink):
    """Finds out that there is nothing to report before the tiles are made, not after."""

    def open(self, grid: Grid, fitted: Fitted, tiles: Tiles, feedback: Feedback) -> None:
        if type(fitted) not in PAGES:
            raise GridwrightError("OUTPUT_REPORT shows a variogram, and this run uses none. Turn USE_VARIOGRAM on.")
        super().open(grid, fitted, tiles, feedback)


def _read_template(job: Job) -> tuple[Grid | None, list[str]]:
    """Return the grid of TEMPLATE, if it is given, and its files."""
    if not job.grid.template:
        return None, []
    dataset = open_raster(job.grid.template, "TEMPLATE")
    return grid_of(dataset, job.grid.template_crs, "TEMPLATE"), dataset.GetFileList() or []


def _raster_spec(job: Job, template: Grid | None) -> RasterSpec:
    grid = job.grid
    if (job.values.exceeds is not None) != bool(job.output.probability_path):
        raise GridwrightError("OUTPUT_PROBABILITY maps the chance of passing EXCEEDS. Set both, or neither.")
    return RasterSpec(
        template=template,
        cell_size=grid.cell_size,
        crs=grid.crs,
        extent=cast(Bounds, tuple(grid.extent)) if grid.extent else None,
        extent_crs=grid.extent_crs,
        mask=None if grid.mask is None else [bytes.fromhex(polygon) for polygon in grid.mask],
        mask_crs=grid.mask_crs,
        max_distance=grid.max_distance,
        angles=bool(job.options.get("angles")),
        extra=Extra[job.values.extra] if job.output.extra_path else None,
        exceeds=job.values.exceeds,
        dtype=job.values.data_type or None,
        nodata=job.values.nodata,
    )


def _all_residuals(maps: list[Map]) -> Columns:
    """Return the residuals of every map. If there are several, the column "band" names the map of each."""
    tables = [_residuals(cast(FittedAuto, made.fitted)) for made in maps]
    joined = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    if len(maps) > 1:
        joined["band"] = np.repeat([made.name for made in maps], [table["x"].size for table in tables])
    return joined


def _residuals(chosen: FittedAuto) -> Columns:
    """Return the left-out samples with the winner's predictions. A sample that was tested twice is listed once."""
    entry = chosen.choice.entry
    if entry is None:
        return {name: np.empty(0) for name in ("x", "y", "observed", "predicted", "residual")}
    tests = entry.validated
    _, first_tests = np.unique(tests.samples, return_index=True)
    observed = tests.observed[first_tests]
    predicted = tests.predicted[first_tests]
    return {
        "x": tests.x[first_tests],
        "y": tests.y[first_tests],
        "observed": observed,
        "predicted": predicted,
        "residual": predicted - observed,
    }
