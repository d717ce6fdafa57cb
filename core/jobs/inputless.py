"""Jobs without an input: writing the sample data, and compiling the kernels ahead of use."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..geometry.grid import Grid
from ..gridding.tiles import Extra
from ..io.output.staging import cannot_write
from ..methods.registry import METHODS
from ..pipeline.library import regrid
from ..samples.image import Image
from ..samples.kinds import Data
from ..samples.layout import Kind
from ..samples.points import Points
from ..samples.swath.swath import Swath
from .job import Job, Outcome
from .simulation.files import write_samples
from .simulation.flight import simulate_flight
from .simulation.town import simulate_town


def _sample_data(job: Job, folders: list[Path], feedback: Feedback) -> Outcome:
    """Stage the sample data, and refuse a folder in which it would replace a file."""
    target = Path(job.output.path)
    try:
        names = write_samples(folders[0], feedback)
    except (OSError, RuntimeError) as error:
        raise cannot_write(target.parent, error) from None
    taken = sorted(set(os.listdir(folders[0])) & set(os.listdir(target.parent)))
    if taken:
        raise GridwrightError(
            f"'{target.parent}' already holds '{taken[0]}', which would be lost. Choose another folder."
        )
    paths = {output: str(target.with_name(name)) for output, name in names.items()}
    return Outcome(styles=[], outputs=paths)


def _compile(job: Job, folders: list[Path], feedback: Feedback) -> Outcome:
    """Run each method on small inputs of the usual data types. Rarer types and options compile when first used."""
    flight = simulate_flight(lines=30, samples=40)
    town = simulate_town(side=40)
    float_cube = flight.cube.astype(np.float32)
    inputs: dict[Kind, list[Data]] = {
        Kind.SWATH: [Swath(flight.cube, flight.x, flight.y), Swath(float_cube, flight.x, flight.y)],
        Kind.POINTS: [Points(town.z, town.x, town.y)],
        Kind.IMAGE: [Image(float_cube, Grid((0, 1, 0, 0, 0, -1), columns=40, rows=30))],
    }
    for done, method in enumerate(METHODS, 1):
        # The optimal estimator gives its standard error only on images, so it is compiled without.
        with_error = Extra.STANDARD_ERROR in method.extras and Kind.IMAGE not in method.inputs
        for kind in method.inputs:
            for data in inputs[kind]:
                regrid(data, method(), cell_size=0.7, standard_error=with_error)
        feedback.info(f"Compiled {method.name}.")
        feedback.progress(done / len(METHODS))
    return Outcome(styles=[], outputs={})


# By `Job.analysis`. Each takes the job, its staging folders and the feedback.
INPUTLESS_JOBS: dict[str, Callable[[Job, list[Path], Feedback], Outcome]] = {
    "samples": _sample_data,
    "compile": _compile,
}
