"""The variables of a netCDF or HDF file, or of a folder of them."""

from __future__ import annotations

import functools
import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from osgeo import gdal

from ....base.errors import GridwrightError
from ..attributes import Attributes
from ..products.catalogue import recognise
from ..products.standard import translate_to_cf
from ..storage import stated_fills, stored_type
from ..truncation import check_netcdf_length
from . import hdf
from .variable import Variable, attributes_of, plain_name

DRIVERS = ["netCDF", "HDF5", "HDF4", "Zarr"]
MAX_LISTED = 60  # variables in a message
MAX_DEPTH = 12  # of groups; links can make them endless
# What netCDF writes where no value was, unless _FillValue says otherwise. Bytes have no such default.
NETCDF_FILLS = {
    "int16": -32767,
    "uint16": 65535,
    "int32": -2147483647,
    "uint32": 4294967295,
    "float32": 9.969209968386869e36,
    "float64": 9.969209968386869e36,
}


class Container:
    """Variables whose attributes have been put in CF's terms, whatever the `product` calls them.

    Attributes:
        path: the file or folder.
        files: the files that were opened.
        driver: GDAL's name for their format.
        groups: each group's attributes, by its path. That of the root is "".
    """

    def __init__(self, path: str, role: str, members: Sequence[str] = ()) -> None:
        """Open a file, or the `members` of a folder, each as a group named after it. `role` is for messages."""
        self.path = path
        self.files = list(members) or [path]
        self.variables: list[Variable] = []
        self.groups: dict[str, Attributes] = {"": Attributes({})}
        self._datasets = [_open(file, role) for file in self.files]
        self.driver: str = self._datasets[0].GetDriver().ShortName
        for file, dataset in zip(self.files, self._datasets):
            self._add_group(dataset.GetRootGroup(), f"/{Path(file).stem}" if members else "", file)
        hdf.complete(self)
        self.product = recognise(self)
        translate_to_cf(self)

    def _add_group(self, group: gdal.Group, path: str, file: str) -> None:
        self.groups[path] = attributes_of(group)
        for name in group.GetMDArrayNames(["SHOW_ALL=YES"]) or []:  # without the option, scalars are hidden
            try:
                array = group.OpenMDArray(name)
            except RuntimeError:  # of a type that GDAL cannot read, and so no image
                continue
            if array is not None:
                self.variables.append(Variable(array, f"{path}/{name}", file))
        if path.count("/") < MAX_DEPTH:
            for name in group.GetGroupNames() or []:
                self._add_group(group.OpenGroup(name), f"{path}/{name}", file)

    @property
    def attributes(self) -> Attributes:
        """Return the attributes of the file as a whole."""
        return self.groups[""]

    @property
    def images(self) -> list[Variable]:
        """Return the variables that hold numbers along at least two dimensions."""
        return [variable for variable in self.variables if variable.is_image]

    def fills_of(self, variable: Variable) -> list[float]:
        """Return the stored values that mean "missing" in a variable: those that it states, and the format's own."""
        dtype = stored_type(variable.dtype, variable.attributes)
        fills = stated_fills(variable.attributes, dtype)
        if self.driver == "netCDF" and "_FillValue" not in variable.attributes and dtype.name in NETCDF_FILLS:
            fills.append(NETCDF_FILLS[dtype.name])
        return fills

    @functools.cached_property
    def companions(self) -> list[Container]:
        """Return the files beside this one in which its product keeps coordinates or flags."""
        if self.files != [self.path] or not os.path.isfile(self.path):
            return []
        return [Container(str(path), "The companion file") for path in self.product.companions_of(Path(self.path))]

    def matching(self, pattern: str) -> list[Variable]:
        """Return the variables that a name, a path or a pattern with * stands for. See `Variable.is_called`."""
        return [variable for variable in self.variables if variable.is_called(pattern)]

    def nearest(self, reference: str, to: Variable) -> Variable | None:
        """Return the variable that an attribute of `to` refers to. Of several, take that in the closest group."""
        matches = self.matching(re.sub(r"^(\.+/)+", "", reference))
        return max(matches, key=lambda match: closeness(match, to), default=None)

    def images_named(self, name: str, parameter: str) -> list[Variable]:
        """Return the images that the user means by a name or a pattern; none if there are none.

        A name without wildcards must stand for one variable. It may also be a long name.
        """
        matches = [variable for variable in self.images if variable.is_called(name)]
        if re.search(r"[*?\[]", name):
            return matches
        by_path = [variable for variable in matches if variable.is_called("/" + name)]
        matches = by_path or matches or [image for image in self.images if _has_long_name(image, name)]
        matches = [variable for variable in matches if variable.path.endswith(name)] or matches
        if len(matches) > 1:
            raise GridwrightError(
                f"{parameter} '{name}' could be any of {self.listing(matches)}. Give the whole name of one of them."
            )
        return matches

    def lacks(self, name: str) -> GridwrightError:
        """Return the error for a name that stands for none of the images."""
        if others := self.matching(name):
            return GridwrightError(
                f"The variable {self.listing(others)} is no image: it needs numbers along two dimensions. Samples "
                f"along one are points, for the point algorithms. The images are: {self.listing(self.images)}."
            )
        return GridwrightError(f"'{self.path}' has no variable '{name}'. It has: {self.listing(self.images)}.")

    def short_name(self, variable: Variable) -> str:
        """Return a variable's name, with as many of its groups as tell it from the others."""
        if self._name_counts[plain_name(variable.name)] < 2:
            return variable.name
        levels = variable.path.split("/")
        for start in range(len(levels) - 2, 0, -1):
            name = "/".join(levels[start:])
            if len(self.matching(name)) == 1:
                return name
        return variable.path

    @functools.cached_property
    def _name_counts(self) -> Counter[str]:
        return Counter(plain_name(variable.name) for variable in self.variables)

    def listing(self, variables: Sequence[Variable], with_details: bool = True) -> str:
        """Return the variables' names for a message, by default each with its shape and long name."""
        items = []
        for variable in variables[:MAX_LISTED]:
            shape = " x ".join(map(str, variable.shape)) or "one value"
            long_name = variable.attributes.text("long_name", "standard_name", "title")
            details = f" ({shape}: {long_name})" if long_name else f" ({shape})"
            items.append(self.short_name(variable) + (details if with_details else ""))
        listed = ", ".join(items) or "none"
        return f"{listed} and {len(variables) - MAX_LISTED} more" if len(variables) > MAX_LISTED else listed


def closeness(first: Variable, second: Variable) -> tuple[int, int]:
    """Return a key that is greater the more groups two variables share, and then the less deep the first lies."""
    first_levels, second_levels = first.group.split("/"), second.group.split("/")
    shared = 0
    for own, other in zip(first_levels, second_levels):
        if own != other:
            break
        shared += 1
    return shared, shared - len(first_levels)


def _has_long_name(variable: Variable, name: str) -> bool:
    long_names = (variable.attributes.text("long_name"), variable.attributes.text("standard_name"))
    return plain_name(name) in map(plain_name, long_names)


def _open(path: str, role: str) -> gdal.Dataset:
    try:
        dataset = gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER | gdal.OF_VERBOSE_ERROR, allowed_drivers=DRIVERS)
    except RuntimeError as error:
        raise GridwrightError(
            f"{role} '{path}' cannot be opened: {str(error).rstrip('.')}. Check the path, and that the file is "
            "not truncated."
        ) from None
    check_netcdf_length(path)
    return dataset
