"""Writes a job's report and tables."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ..io.output.staging import cannot_write, destination
from .analyses import Columns
from .job import Job
from .reports.page import Page


def save_tables(job: Job, tables: dict[str, Columns]) -> None:
    columns: dict[str, Any] = {
        f"{output}/{name}": own for output, table in tables.items() for name, own in table.items()
    }
    try:
        np.savez(job.output.tables_path, **columns)
    except OSError as error:
        raise cannot_write(Path(job.output.tables_path), error.strerror) from None


def stage_report(job: Job, folders: list[Path], page: Page) -> None:
    target = destination(job.output.report_path)
    try:
        (folders[-1] / target.name).write_text(str(page), encoding="utf-8")
    except OSError as error:
        raise cannot_write(target, error.strerror) from None
