"""Recognises a raster band that holds a coordinate."""

from __future__ import annotations

import re

from osgeo import gdal

from .names import LATITUDE, LONGITUDE, Axis, axis_named
from .raster import attribute, variable_name


def axis_of(dataset: gdal.Dataset, number: int = 1) -> Axis | None:
    band = dataset.GetRasterBand(number)
    unit = (band.GetUnitType() or attribute(band, "units")).lower()
    if match := re.fullmatch(r"degrees?_?(e|east|n|north)", unit):
        return LONGITUDE if match[1][0] == "e" else LATITUDE
    names = attribute(band, "standard_name"), band.GetDescription(), variable_name(dataset)
    return next(filter(None, map(axis_named, names)), None)
