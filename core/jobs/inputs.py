"""Turns a job's plain data into its method and its input."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..covariance.models import Variogram
from ..feedback import Feedback
from ..methods.base import Method
from ..methods.binning import Binning
from ..methods.convolution import Convolution, Hypersurface, Optimal
from ..methods.energy import Energy
from ..methods.idw import InverseDistance
from ..methods.kriging import Kriging
from ..methods.least_squares import LeastSquares
from ..methods.linear import Linear
from ..methods.natural_neighbour import NaturalNeighbour
from ..methods.nearest import Nearest
from ..methods.splat import Splat
from ..points.stretch import Stretch
from ..readers.covariates import read_covariates
from ..readers.image import FileImage
from ..readers.points import load_points, point_files
from ..readers.swath import open_swath
from ..streaming.points import PointSupply
from ..streaming.supply import ImageSupply, Supply, usable_bytes
from ..streaming.swaths import SwathSupply
from ..swath.metric import Metric
from ..threads import Pool
from ..validation.choosing import Auto
from ..validation.comparison import Comparison
from ..validation.folds import Validation
from .job import ImageSource, Job, PointSource, Source

KINDS = (
    *(Nearest, InverseDistance, Splat, Linear, NaturalNeighbour, Binning, Kriging, LeastSquares, Energy),
    *(Convolution, Optimal, Hypersurface, Auto, Comparison),
)
METHODS: dict[str, Callable[..., Method]] = {kind.name: kind for kind in KINDS}


def method_of(job: Job) -> tuple[Method, list[str]]:
    """Return the method, and the files that it has read."""
    parameters, paths = dict(job.parameters), []
    if "metric" in parameters:
        parameters["metric"] = (Metric if job.family == "swath" else Stretch)(**parameters["metric"])
    if "variogram" in parameters:
        parameters["variogram"] = Variogram(**parameters["variogram"])
    if "covariates" in parameters:
        rasters = [read_covariates(*reference) for reference in parameters["covariates"]]
        parameters["covariates"] = [covariate for covariates, _ in rasters for covariate in covariates]
        paths = [path for _, files in rasters for path in files]
    if "validation" in parameters:
        parameters["validation"] = Validation(**parameters["validation"])
    if reference := parameters.get("reference"):
        paths, read = open_source((ImageSource if "role" in reference else PointSource)(**reference), Feedback())
        parameters["reference"] = read(Feedback())
    return METHODS[job.method](**parameters), paths


def open_source(source: Source, feedback: Feedback) -> tuple[list[str], Callable[[Feedback], Any]]:
    """Return the files that must not be overwritten, and the function that reads them."""
    if isinstance(source, PointSource):
        return point_files(source), functools.partial(load_points, source)
    if isinstance(source, ImageSource):
        image = FileImage(source)
        return image.paths, lambda _: image
    files = open_swath(source, feedback)
    return files.paths, files.read


def open_supply(
    source: Source, memory: float, folder: Path, pool: Pool, feedback: Feedback
) -> tuple[list[str], Callable[[], Supply]]:
    """Do the same within a budget of `memory` MB. Points that do not fit are set aside in `folder`."""
    room = usable_bytes(memory)
    if isinstance(source, PointSource):
        return point_files(source), lambda: PointSupply(source, room, folder, pool, feedback)
    if isinstance(source, ImageSource):
        supply = ImageSupply(source)
        return supply.paths, lambda: supply
    files = open_swath(source, feedback)
    return files.paths, lambda: SwathSupply(files, room, pool, feedback)
