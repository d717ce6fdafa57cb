"""Jobs without an input: writing the sample data, and compiling the kernels ahead of use."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..errors import GridwrightError
from ..feedback import Feedback
from ..geometry.grid import Grid
from ..gridding.choice import Data
from ..output.staging import cannot_write
from ..points.points import Points
from ..regridding import regrid
from ..resampling.image import Image
from ..simulation.files import write_samples
from ..simulation.flight import simulate_flight
from ..simulation.town import simulate_town
from ..swath.swath import Swath
from .inputs import METHODS
from .job import Job, Outcome

ON_ROWS = ("convolution", "optimal", "hypersurface")


def _samples(job: Job, folders: list[Path], feedback: Feedback) -> Outcome:
    target = Path(job.output.path)
    try:
        names = write_samples(folders[0], feedback)
    except (OSError, RuntimeError) as error:
        raise cannot_write(target.parent, error) from None
    if taken := sorted(set(os.listdir(folders[0])) & set(os.listdir(target.parent))):
        raise GridwrightError(
            f"'{target.parent}' already holds '{taken[0]}', which would be lost. Choose another folder."
        )
    return Outcome([], {output: str(target.with_name(name)) for output, name in names.items()})


def _compile(job: Job, folders: list[Path], feedback: Feedback) -> Outcome:
    """Run each method on small inputs of the usual data types. Rarer types and options compile when first used."""
    flight, (x, y, z, _) = simulate_flight(lines=30, samples=40), simulate_town(40)
    cubes = flight.cube, flight.cube.astype(np.float32)
    rows: list[Data] = [
        *(Swath(cube, flight.x, flight.y) for cube in cubes),
        Image(cubes[1], Grid((0, 1, 0, 0, 0, -1), 40, 30)),
    ]
    scattered: list[Data] = [*rows[:2], Points(z, x, y)]
    names = [name for name in METHODS if name not in ("auto", "comparison")]
    for done, name in enumerate(names, 1):
        for data in rows if name in ON_ROWS else scattered:
            method = METHODS[name]()
            regrid(data, method, cell_size=0.7, standard_error=method.estimates_error)
        feedback.info(f"Compiled {name}.")
        feedback.progress(done / len(names))
    return Outcome([], {})


ERRANDS: dict[str, Callable[[Job, list[Path], Feedback], Outcome]] = {"samples": _samples, "compile": _compile}
