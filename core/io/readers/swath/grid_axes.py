"""Positions from a grid's two axes: one X for each column, and one Y for each row."""

from __future__ import annotations

from ....base.arrays import Floats
from ....base.errors import GridwrightError
from ....geometry.crs import METRES_PER_KILOMETRE, parse_crs
from ..attributes import Attributes
from ..containers.coordinate_pairs import axis_pair
from ..containers.variable import Variable
from ..containers.variable_cube import VariableCube
from .geolocation import Geolocation, LocatedBand, Nodes, NodesInDegrees, RectilinearNodes, all_bands


def locate_on_axes(image: VariableCube) -> list[LocatedBand] | None:
    """Return the bands of a variable whose X and Y each run along one dimension; None if it has no such."""
    pair = axis_pair(image.variable, image.container)
    if pair is None:
        return None
    x_axis, y_axis = (image.dimensions.index(coordinate.dimensions[0]) for coordinate in (pair.x, pair.y))
    nodes: Nodes = RectilinearNodes(
        x=_in_crs_units(pair.x, image),
        y=_in_crs_units(pair.y, image),
        description=f"X from '{pair.x.name}', Y from '{pair.y.name}'",
        x_is_by_row=x_axis < y_axis,
    )
    if pair.x.attributes.text("standard_name") == "grid_longitude":
        nodes = _unrotated(nodes, image)
    geolocation = Geolocation(nodes, crs=None if pair.is_angular else image.crs, is_angular=pair.is_angular)
    return all_bands(image.along((min(x_axis, y_axis), max(x_axis, y_axis))), geolocation)


def _unrotated(nodes: Nodes, image: VariableCube) -> Nodes:
    """Return true longitudes and latitudes for those of a grid with a rotated pole."""
    mapping = _grid_mapping(image)
    if "grid_north_pole_latitude" not in mapping or "grid_north_pole_longitude" not in mapping:
        raise GridwrightError(
            f"'{image.name}' lies on a grid with a rotated pole, but has no grid mapping that says where the pole is. "
            "Give its true longitudes and latitudes as GEOLOCATION."
        )
    # GDAL 3.6 makes no CRS of a mapping that leaves out the Earth's radius, as most do.
    rotated = parse_crs(
        f"+proj=ob_tran +o_proj=longlat +datum=WGS84 +o_lat_p={mapping.number('grid_north_pole_latitude')} "
        f"+lon_0={mapping.number('grid_north_pole_longitude') + 180} "
        f"+o_lon_p={mapping.number('north_pole_grid_longitude', default=0.0)}"
    )
    return NodesInDegrees(nodes, rotated)


def _grid_mapping(image: VariableCube) -> Attributes:
    """Return the attributes of the variable that describes the image's CRS; none if it names no such variable."""
    name = image.variable.attributes.text("grid_mapping")
    mapping = image.container.nearest(name, image.variable) if name else None
    return mapping.attributes if mapping else Attributes({})


def _in_crs_units(coordinate: Variable, image: VariableCube) -> Floats:
    """Return an axis's values. Kilometres, and the scan angles of a geostationary imager, become the CRS's unit."""
    values = coordinate.physical_values()
    units = coordinate.attributes.text("units").lower()
    crs = image.crs
    if crs is None or not crs.IsProjected():
        return values
    if units == "km" or units.startswith("kilomet"):
        return values * (METRES_PER_KILOMETRE / float(crs.GetLinearUnits()))
    if units.startswith("rad"):
        height = _grid_mapping(image).number("perspective_point_height")
        return values * (height / float(crs.GetLinearUnits()))
    return values
