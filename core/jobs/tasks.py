"""What a worker can be asked to do. Each task takes and returns plain data, and runs inside QGIS just as well."""

from __future__ import annotations

import importlib
import json
from collections.abc import Callable
from typing import Any

from ..base.dependencies import require, version_of
from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from .job import Job

# Importing a job's modules needs these. Others, such as scipy, are required where they are used.
ESSENTIAL_MODULES = ("numpy", "osgeo.gdal_array", "numba")


def load(_: str, feedback: Feedback) -> None:
    """Import what every job needs."""
    for module in ESSENTIAL_MODULES:
        require(module)
    importlib.import_module(".run", __package__)


def rehearse(algorithm: str, feedback: Feedback) -> None:
    """Compile and load the kernels of the algorithm with this id."""
    load("", feedback)
    importlib.import_module(".rehearsal", __package__).rehearse(algorithm)


def stage(job_json: str, feedback: Feedback) -> dict[str, Any]:
    """Write a job's files into its staging folders, and return the fields of its `Outcome`."""
    load("", feedback)
    from .run import stage_job

    try:
        return vars(stage_job(Job.from_json(job_json), feedback))
    except MemoryError:
        raise GridwrightError("The run ran out of memory. Lower MEMORY, so that it works in smaller parts.") from None


def contents(request_json: str, feedback: Feedback) -> dict[str, Any]:
    """Return the fields of the `Contents` of a file. The request is a key of `LISTERS`, a path and a sheet."""
    load("", feedback)
    from ..io.readers.contents import list_contents

    return list_contents(*json.loads(request_json))._asdict()


def probe(module: str, feedback: Feedback) -> str:
    """Import a module as a run would, and return its version."""
    require(module)
    from importlib import metadata  # slow to import, and only lazrs needs it

    return version_of(module) or metadata.version(module)


TASKS: dict[str, Callable[[str, Feedback], Any]] = {
    "load": load,
    "rehearse": rehearse,
    "stage": stage,
    "contents": contents,
    "probe": probe,
}
