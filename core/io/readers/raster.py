"""Opens rasters and reads their bands, with nodata, packing and metadata."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from osgeo import gdal, gdal_array

from ...base.arrays import Array
from ...base.bands import Band, BandInfo, MissingMasks
from ...base.errors import GridwrightError
from ...base.feedback import Feedback
from ...base.gdal_setup import gdal_options
from ...geometry.crs import Crs, parse_crs
from ...geometry.grid import Grid, Tile
from .truncation import check_length

CHUNK_BYTES = 8 << 20
# Band metadata that describes the input's storage, and would be wrong on the output.
STORAGE_KEYS = (
    *("_", "netcdf_", "statistics_", "valid_", "actual_range", "missing_value", "scale_factor", "add_offset"),
    *("coordinates", "grid_mapping", "ancillary_variables", "dimension_list", "representation"),
)


def open_raster(name: str, role: str) -> gdal.Dataset:
    try:
        dataset = gdal.Open(name)
    except RuntimeError as error:
        raise GridwrightError(
            f"{role} '{name}' cannot be opened as a raster: {str(error).rstrip('.')}. "
            "Check the path, and that the file is whole and has its header."
        ) from None
    check_length(dataset)
    return dataset


def size_of(dataset: gdal.Dataset) -> tuple[int, int]:
    return dataset.RasterXSize, dataset.RasterYSize


def describe_size(size: tuple[int, int]) -> str:
    return "{} x {}".format(*size)


def crs_of(dataset: gdal.Dataset) -> Crs | None:
    crs = parse_crs(dataset.GetSpatialRef())
    return None if crs is None or crs.IsLocal() else crs


def grid_of(dataset: gdal.Dataset, layer_crs: str, role: str) -> Grid:
    geotransform = dataset.GetGeoTransform(can_return_null=True)
    if geotransform is None:
        name = dataset.GetDescription()
        raise GridwrightError(f"{role} '{name}' is not georeferenced. Choose a raster that is on a map.")
    return Grid(geotransform, *size_of(dataset), parse_crs(layer_crs) or crs_of(dataset))


def attribute(band: gdal.Band, name: str) -> str:
    """Return a CF attribute. The HDF5 driver puts the variable's name in front of it."""
    metadata = band.GetMetadata()
    if name in metadata or band.GetDataset().GetDriver().ShortName != "HDF5Image":
        return str(metadata.get(name, ""))
    return str(next((value for key, value in metadata.items() if key.endswith("_" + name)), "")).strip()


def variable_name(dataset: gdal.Dataset) -> str:
    """Return the name of a variable in a netCDF or HDF file; empty for other rasters."""
    name = dataset.GetDescription()
    if dataset.RasterCount and dataset.GetDriver().ShortName == "netCDF":
        return str(dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME") or "")
    return name.rsplit(":", 1)[-1].rsplit("/", 1)[-1] if name.upper().startswith("HDF") else ""


def check_band(dataset: gdal.Dataset, number: int, parameter: str) -> None:
    if not 1 <= number <= dataset.RasterCount:
        name = Path(dataset.GetDescription()).name
        raise GridwrightError(f"{parameter} asks for band {number}, but '{name}' has bands 1 to {dataset.RasterCount}.")


class _Storage(NamedTuple):
    """How a band's values are stored."""

    number: int
    empty: Band
    fills: list[float]
    limits: tuple[float, float]  # of valid values, as stored
    viewed_as: np.dtype[Any]  # differs from GDAL's type in sign alone
    masked: bool


class BandReader:
    def __init__(self, dataset: gdal.Dataset, numbers: Sequence[int]) -> None:
        kinds = {dataset.GetRasterBand(number).DataType for number in numbers}
        dtype = np.result_type(*map(gdal_array.GDALTypeCodeToNumericTypeCode, kinds))
        if dtype.kind == "c":
            raise GridwrightError("The raster holds complex numbers. Convert it to amplitude or intensity first.")
        self._dataset, self._dtype = dataset, np.dtype(np.float32) if dtype == np.float16 else dtype
        self._storages = [_storage(dataset, number, self._dtype) for number in numbers]

    def __len__(self) -> int:
        return len(self._storages)

    def read(
        self, tile: Tile, chosen: Sequence[int], masks: MissingMasks, feedback: Feedback | None = None
    ) -> list[Band]:
        """Read a window of some of the bands, which are counted from 0."""
        storages, bands = [self._storages[index] for index in chosen], []
        try:
            for own, values in zip(
                storages, self._planes(tile, [own.number for own in storages], feedback or Feedback())
            ):
                values = values.view(own.viewed_as)
                if values.dtype == np.int8:
                    values = values.astype(np.int16)  # older QGIS and GDAL cannot show or write Int8
                mask = self._dataset.GetRasterBand(own.number).GetMaskBand() if own.masked else None
                masked = mask.ReadAsArray(tile.column, tile.row, tile.columns, tile.rows) == 0 if mask else None
                if np.isfinite(own.limits).any():
                    invalid = (values < own.limits[0]) | (values > own.limits[1])
                    masked = invalid if masked is None else masked | invalid
                bands.append(replace(own.empty, values=values, missing=masks.find(values, own.fills, masked)))
        except RuntimeError as error:
            raise GridwrightError(
                f"'{self._dataset.GetDescription()}' cannot be read: {str(error).rstrip('.')}. "
                "It may be truncated or damaged; copy it again."
            ) from None
        return bands

    def _planes(self, tile: Tile, numbers: list[int], feedback: Feedback) -> Array:
        """Read all bands a few lines at a time, which suits every interleaving."""
        cube = np.empty((len(numbers), tile.rows, tile.columns), self._dtype)
        block = self._dataset.GetRasterBand(numbers[0]).GetBlockSize()[1]
        step = max(CHUNK_BYTES // cube[:, 0].nbytes // block, 1) * block
        # ENVI files are read several times as fast past GDAL's cache, unless their bands are interleaved by pixel.
        direct = (self._dataset.GetMetadataItem("interleave", "ENVI") or "").lower() in ("bil", "bsq")
        direct &= tile.columns < self._dataset.RasterXSize  # GDAL 3.6 would take whole BIL lines for one band's
        for row in range(0, tile.rows, step):
            part = cube[:, row : row + step]
            window, buffer = (
                (tile.column, tile.row + row, tile.columns, part.shape[1]),
                part[0] if len(part) == 1 else part,
            )
            with gdal_options(GDAL_ONE_BIG_READ="YES") if direct else contextlib.nullcontext():
                if self._dataset.ReadAsArray(*window, buf_obj=buffer, band_list=numbers) is None:
                    raise RuntimeError(gdal.GetLastErrorMsg())
            feedback.progress(min(row + step, tile.rows) / tile.rows)
        return cube


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.strip("{} ").replace(",", " ").split()]
    except ValueError:
        return []


def _storage(dataset: gdal.Dataset, number: int, dtype: np.dtype[Any]) -> _Storage:
    band, driver, nodata = dataset.GetRasterBand(number), dataset.GetDriver().ShortName, None
    if dtype.kind == "i" and attribute(band, "_Unsigned").lower() == "true":
        dtype = np.dtype(f"u{dtype.itemsize}")
    elif dtype == np.uint8 and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        dtype = np.dtype(np.int8)
    reinterpreted = dtype == np.int8 or attribute(band, "_Unsigned").lower() == "true"

    def stored(values: list[float]) -> list[float]:
        """Attributes of such types come with either sign."""
        low, span = (np.iinfo(dtype).min, 256**dtype.itemsize) if reinterpreted and dtype.kind != "f" else (0, 0)
        return [(value - low) % span + low if span and abs(value) < span else value for value in values]

    if band.GetNoDataValue() is not None:
        (nodata,) = stored([band.GetNoDataValue()])
    fills = [] if nodata is None else [nodata]
    fills += stored(_numbers(attribute(band, "missing_value")) + _numbers(attribute(band, "_FillValue")))
    scale, offset = band.GetScale() or 1.0, band.GetOffset() or 0.0
    if (scale, offset) == (1, 0) and driver == "HDF5Image":
        scale = (_numbers(attribute(band, "scale_factor")) or [1.0])[0]
        offset = (_numbers(attribute(band, "add_offset")) or [0.0])[0]
    limits = [-np.inf, np.inf]
    if driver in ("netCDF", "HDF5Image"):  # a copy in another format may have been rescaled
        ends = _numbers(attribute(band, "valid_range"))
        given = [ends[:1] or _numbers(attribute(band, "valid_min")), ends[1:] or _numbers(attribute(band, "valid_max"))]
        limits = [(stored(own) or [open_end])[0] for own, open_end in zip(given, limits)]
        if dtype.kind == "f":  # they reach us as rounded text
            limits = [limits[0] - 1e-7 * abs(limits[0]), limits[1] + 1e-7 * abs(limits[1])]
        elif any(end % 1 for own in given for end in own):  # CF wants them packed, which these cannot be
            limits = sorted(float(np.round((end - offset) / scale)) for end in limits)
    empty = Band(np.empty(0, dtype), None, nodata, scale, offset, band_info(dataset, number))
    masked = bool(band.GetMaskFlags() & gdal.GMF_PER_DATASET)
    return _Storage(number, empty, sorted(set(fills)), (limits[0], limits[1]), dtype, masked)


def band_info(dataset: gdal.Dataset, number: int) -> BandInfo:
    band = dataset.GetRasterBand(number)
    metadata = {key: value for key, value in band.GetMetadata().items() if not key.lower().startswith(STORAGE_KEYS)}
    header = dataset.GetMetadata("ENVI") or {}
    for key in ("wavelength", "fwhm", "bbl"):
        listed = [item.strip() for item in header.get(key, "").strip("{} ").split(",")]
        if key in header and len(listed) == dataset.RasterCount:
            metadata.setdefault(key, listed[number - 1])
    if "reflectance_scale_factor" in header:  # ENVI does not apply it on reading, so it carries over
        metadata["reflectance_scale_factor"] = header["reflectance_scale_factor"]
    imagery = band.GetMetadata("IMAGERY") or {}
    if "wavelength" not in metadata and "CENTRAL_WAVELENGTH_UM" in imagery:
        metadata.update(wavelength=imagery["CENTRAL_WAVELENGTH_UM"], wavelength_units="Micrometers")
        metadata.update({"fwhm": imagery["FWHM_UM"]} if "FWHM_UM" in imagery else {})
    name = band.GetDescription() or variable_name(dataset)
    if name and not band.GetDescription() and dataset.RasterCount > 1:
        name = f"{name} {number}"
    table = band.GetColorTable()
    return BandInfo(
        name=name,
        unit=band.GetUnitType() or attribute(band, "units"),
        metadata=metadata,
        colour=gdal.GetColorInterpretationName(band.GetColorInterpretation()),
        palette=tuple(table.GetColorEntry(index) for index in range(table.GetCount())) if table else (),
        categories=tuple(band.GetCategoryNames() or ()),
    )
