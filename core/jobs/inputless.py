"""Jobs without an input: writing the sample data, and compiling the kernels ahead of use."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path

from ..base.errors import GridwrightError
from ..base.feedback import Feedback
from ..io.output.staging import cannot_write
from ..samples.layout import Kind
from .job import Job, Outcome
from .rehearsal import compile_families
from .simulation.files import write_samples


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
    """Compile the kernels of every algorithm for the families of inputs that the job's options list."""
    compile_families([Kind(family) for family in job.options["families"]], feedback)
    return Outcome(styles=[], outputs={})


# By `Job.analysis`. Each takes the job, its staging folders and the feedback.
INPUTLESS_JOBS: dict[str, Callable[[Job, list[Path], Feedback], Outcome]] = {
    "samples": _sample_data,
    "compile": _compile,
}
