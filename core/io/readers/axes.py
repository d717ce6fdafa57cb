"""Recognises a raster band that holds a coordinate."""

from __future__ import annotations

import re

from osgeo import gdal

from .names import LATITUDE, LONGITUDE, Axis, axis_named
from .raster import attribute, variable_name


def axis_of(dataset: gdal.Dataset, number: int = 1) -> Axis | None:
    """Return the coordinate that a band holds, by its unit or else its names; None for any other band."""
    band = dataset.GetRasterBand(number)
    unit = (band.GetUnitType() or attribute(band, "units")).lower()
    if re.fullmatch(r"degrees?_?(e|east)", unit):
        return LONGITUDE
    if re.fullmatch(r"degrees?_?(n|north)", unit):
        return LATITUDE
    for name in (attribute(band, "standard_name"), band.GetDescription(), variable_name(dataset)):
        if axis := axis_named(name):
            return axis
    return None
