"""Carries out a job, so that its files appear whole or not at all."""

from __future__ import annotations

from pathlib import Path

from ..compiled.jit import announcing_compilation
from ..dependencies import require
from ..feedback import Feedback, Phase
from ..gdal_setup import gdal_errors
from ..output.staging import destination, protect, publish, staged
from .analyses import ANALYSES
from .documents import save_tables, stage_report
from .inputs import method_of, open_source
from .job import Job, NoSource, Outcome
from .raster import make_raster


def run_job(job: Job, feedback: Feedback) -> Outcome:
    report = job.output.report_path
    if report:
        require("matplotlib")
    with gdal_errors(), announcing_compilation(feedback.info), staged(job.output) as folders:
        if isinstance(job.source, NoSource):
            from .errands import ERRANDS  # it loads scipy, which most runs do without

            return ERRANDS[job.analysis](job, folders, feedback)
        outcome = (_analyse if job.analysis else make_raster)(job, folders, feedback)
        if report:
            publish(folders[-1], destination(report))
    return outcome


def _analyse(job: Job, folders: list[Path], feedback: Feedback) -> Outcome:
    (method, files), (inputs, read) = method_of(job), open_source(job.source, feedback)
    protect(inputs + files, map(destination, job.output.paths))
    found = ANALYSES[job.analysis](job, read(Phase(feedback, 0.02, 0.2)), method, Phase(feedback, 0.2, 0.9))
    if found.page:
        stage_report(job, folders, found.page)
    save_tables(job, found.tables)
    return Outcome([], found.numbers, found.crs)
