"""Opens what a swath's parameters name, be it a raster, a variable or a whole file of variables."""

from __future__ import annotations

from ....base.errors import GridwrightError
from ....base.feedback import Feedback
from ..containers.choice import main_variables, named_variables
from ..containers.container import Container
from ..containers.opening import open_container
from ..containers.variable_cube import VariableCube
from ..cube import Cube
from ..options import SwathInput
from ..raster import open_single_raster
from ..raster_cube import RasterCube
from ..storage import overrides_of


def open_images(source: SwathInput, feedback: Feedback) -> list[Cube]:
    """Return the input raster, or the chosen variables of a netCDF or HDF file."""
    overrides = overrides_of(source)
    opened = open_container(source.path, "INPUT")
    if opened is None:
        dataset = open_single_raster(source.path, "INPUT")
        if source.variables:
            raise GridwrightError("VARIABLES applies to netCDF and HDF files. Use BANDS for this input.")
        return [RasterCube(dataset, overrides)]
    if source.variables:
        variables = named_variables(opened.container, source.variables)
    elif opened.variable:
        variables = [opened.variable]
    else:
        variables = main_variables(opened.container, feedback)
    return [VariableCube(variable, opened.container, overrides) for variable in variables]


def open_partner(name: str, role: str) -> Cube | Container:
    """Return the raster or variable that a parameter names, or the file if that holds several variables."""
    opened = open_container(name, role)
    if opened is None:
        return RasterCube(open_single_raster(name, role))
    container, variable = opened
    if variable is None and len(container.images) == 1:
        variable = container.images[0]
    return container if variable is None else VariableCube(variable, container)
