"""Lays out a netCDF output so that QGIS loads it as one layer.

Left alone, GDAL makes a variable of each band, and then opens the file as a mere list of those variables.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement  # nosec B405 # writes XML, and parses none

from osgeo import gdal

from ...base.bands import BandInfo

VARIABLE = "values"  # of several bands; a single one keeps GDAL's name, Band1
NC_INT = 4  # netCDF's code for the type of the band numbers


def as_one_variable(source: gdal.Dataset, bands: Sequence[BandInfo]) -> gdal.Dataset:
    """Return a view of `source` that GDAL's driver writes as one variable of (band, y, x), or (y, x) for one band.

    What all bands share becomes the variable's attributes. What differs is listed on the coordinate `band`.
    """
    view = gdal.GetDriverByName("VRT").CreateCopy("", source)
    shared = _shared_attributes(bands)
    if len(bands) > 1:
        shared = {"long_name": VARIABLE, **shared, "NETCDF_VARNAME": VARIABLE}
        view.SetMetadata({**source.GetMetadata(), **_band_dimension(bands, shared)})
    for number in range(1, len(bands) + 1):
        view.GetRasterBand(number).SetMetadata(shared)
    return view


def write_band_sidecar(path: Path, metadata: dict[str, str], bands: Sequence[BandInfo]) -> None:
    """Write the .aux.xml file from which GDAL takes each band's own name, unit and wavelength."""
    dataset = Element("PAMDataset")
    _add_metadata(dataset, metadata)
    for number, info in enumerate(bands, 1):
        band = SubElement(dataset, "PAMRasterBand", band=str(number))
        SubElement(band, "Description").text = info.name
        SubElement(band, "ColorInterp").text = info.colour
        _add_metadata(band, _attributes(info))
    ElementTree(dataset).write(f"{path}.aux.xml", encoding="utf-8")


def _shared_attributes(bands: Sequence[BandInfo]) -> dict[str, str]:
    """Return the attributes that have the same value in all bands."""
    shared = _attributes(bands[0])
    for attributes in map(_attributes, bands[1:]):
        shared = {key: value for key, value in shared.items() if attributes.get(key) == value}
    return shared


def _band_dimension(bands: Sequence[BandInfo], shared: dict[str, str]) -> dict[str, str]:
    """Return the metadata from which GDAL makes the coordinate `band`, with the attributes that are not `shared`."""
    dimension = {
        "NETCDF_DIM_EXTRA": "{band}",
        "NETCDF_DIM_band_DEF": f"{{{len(bands)},{NC_INT}}}",
        "NETCDF_DIM_band_VALUES": _listed([str(number) for number in range(1, len(bands) + 1)]),
        "band#units": "layer",  # a unit of CF's, without which GDAL warns at every opening
    }
    if any(band.name for band in bands):
        dimension["band#band_name"] = _listed([band.name for band in bands])
    per_band = [_attributes(band) for band in bands]
    differing: set[str] = set()
    for attributes in per_band:
        differing.update(key for key, value in attributes.items() if shared.get(key) != value)
    for key in sorted(differing):
        dimension[f"band#band_{key}"] = _listed([attributes.get(key, "") for attributes in per_band])
    return dimension


def _attributes(band: BandInfo) -> dict[str, str]:
    """Return what is known of a band, under CF's names."""
    attributes = {"long_name": band.name, "units": band.unit, **band.metadata}
    return {key: value for key, value in attributes.items() if value}


def _listed(items: list[str]) -> str:
    """Return numbers in the form that GDAL writes as an array, and texts as a JSON list."""
    try:
        for item in items:
            float(item)
    except ValueError:
        return json.dumps(items, ensure_ascii=False)
    return "{" + ",".join(items) + "}"


def _add_metadata(parent: Element, metadata: dict[str, str]) -> None:
    items = SubElement(parent, "Metadata")
    for key, value in metadata.items():
        SubElement(items, "MDI", key=key).text = value
