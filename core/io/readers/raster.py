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

CHUNK_BYTES = 8 << 20  # read at a time
LIMIT_TOLERANCE = 1e-7  # relative; the limits of valid floats reach us as rounded text
# Band metadata that describes the input's storage, and would be wrong on the output.
STORAGE_KEYS = (
    *("_", "netcdf_", "statistics_", "valid_", "actual_range", "missing_value", "scale_factor", "add_offset"),
    *("coordinates", "grid_mapping", "ancillary_variables", "dimension_list", "representation"),
)


def open_raster(name: str, role: str) -> gdal.Dataset:
    """Open a raster by its path or GDAL name, and refuse a truncated one. `role` names it in messages."""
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
    """Return (columns, rows)."""
    return dataset.RasterXSize, dataset.RasterYSize


def describe_size(size: tuple[int, int]) -> str:
    """Return (columns, rows) as text for a message."""
    columns, rows = size
    return f"{columns} x {rows}"


def crs_of(dataset: gdal.Dataset) -> Crs | None:
    """Return a raster's CRS; None if it has none, or only a local one."""
    crs = parse_crs(dataset.GetSpatialRef())
    return None if crs is None or crs.IsLocal() else crs


def grid_of(dataset: gdal.Dataset, layer_crs: str, role: str) -> Grid:
    """Return a georeferenced raster's grid. `layer_crs` overrides the file's CRS; `role` names it in messages."""
    geotransform = dataset.GetGeoTransform(can_return_null=True)
    if geotransform is None:
        name = dataset.GetDescription()
        raise GridwrightError(f"{role} '{name}' is not georeferenced. Choose a raster that is on a map.")
    columns, rows = size_of(dataset)
    return Grid(geotransform, columns=columns, rows=rows, crs=parse_crs(layer_crs) or crs_of(dataset))


def attribute(band: gdal.Band, name: str) -> str:
    """Return a CF attribute as text; empty if the band lacks it."""
    metadata = band.GetMetadata()
    if name in metadata or band.GetDataset().GetDriver().ShortName != "HDF5Image":
        return str(metadata.get(name, ""))
    for key, value in metadata.items():
        if key.endswith("_" + name):  # the HDF5 driver puts the variable's name in front
            return str(value).strip()
    return ""


def variable_name(dataset: gdal.Dataset) -> str:
    """Return the name of a variable in a netCDF or HDF file; empty for other rasters."""
    name = dataset.GetDescription()
    if dataset.RasterCount and dataset.GetDriver().ShortName == "netCDF":
        return str(dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME") or "")
    return name.rsplit(":", 1)[-1].rsplit("/", 1)[-1] if name.upper().startswith("HDF") else ""


def check_band(dataset: gdal.Dataset, number: int, parameter: str) -> None:
    """Refuse a band number, counted from 1, that the raster lacks. The message names `parameter`."""
    if not 1 <= number <= dataset.RasterCount:
        name = Path(dataset.GetDescription()).name
        raise GridwrightError(f"{parameter} asks for band {number}, but '{name}' has bands 1 to {dataset.RasterCount}.")


class _Storage(NamedTuple):
    """How a band's values are stored."""

    number: int  # in the dataset, from 1
    template: Band  # without values, but with the nodata, packing and metadata
    fills: list[float]  # the stored values that mean "missing"
    valid_range: tuple[float, float]  # as stored
    dtype: np.dtype[Any]  # differs from the type that is read in sign alone
    has_mask: bool  # the dataset has a mask or an alpha band


class BandReader:
    """Reads windows of the bands with these `numbers`, which count from 1. Values stay packed."""

    def __init__(self, dataset: gdal.Dataset, numbers: Sequence[int]) -> None:
        gdal_types = {dataset.GetRasterBand(number).DataType for number in numbers}
        dtype = np.result_type(*map(gdal_array.GDALTypeCodeToNumericTypeCode, gdal_types))
        if dtype.kind == "c":
            raise GridwrightError("The raster holds complex numbers. Convert it to amplitude or intensity first.")
        self._dataset = dataset
        self._dtype = np.dtype(np.float32) if dtype == np.float16 else dtype
        self._storages = [_storage(dataset, number, self._dtype) for number in numbers]

    def __len__(self) -> int:
        return len(self._storages)

    def read(
        self, tile: Tile, chosen: Sequence[int], masks: MissingMasks, feedback: Feedback | None = None
    ) -> list[Band]:
        """Return a window of some bands, each as (rows, columns). `chosen` indexes the reader's bands, from 0."""
        storages = [self._storages[index] for index in chosen]
        try:
            cube = self._read_cube(tile, [storage.number for storage in storages], feedback or Feedback())
            return [self._as_band(values, storage, tile, masks) for values, storage in zip(cube, storages)]
        except RuntimeError as error:
            raise GridwrightError(
                f"'{self._dataset.GetDescription()}' cannot be read: {str(error).rstrip('.')}. "
                "It may be truncated or damaged; copy it again."
            ) from None

    def _as_band(self, values: Array, storage: _Storage, tile: Tile, masks: MissingMasks) -> Band:
        """Give the values their true sign, and mark those that are masked, out of range or fills."""
        values = values.view(storage.dtype)
        if values.dtype == np.int8:
            values = values.astype(np.int16)  # older QGIS and GDAL cannot show or write Int8
        mask_band = self._dataset.GetRasterBand(storage.number).GetMaskBand() if storage.has_mask else None
        masked = mask_band.ReadAsArray(tile.column, tile.row, tile.columns, tile.rows) == 0 if mask_band else None
        if np.isfinite(storage.valid_range).any():
            low, high = storage.valid_range
            invalid = (values < low) | (values > high)
            masked = invalid if masked is None else masked | invalid
        return replace(storage.template, values=values, missing=masks.find(values, storage.fills, masked))

    def _read_cube(self, tile: Tile, numbers: list[int], feedback: Feedback) -> Array:
        """Return (bands, rows, columns). All bands are read a few rows at a time, which suits every interleaving."""
        cube = np.empty((len(numbers), tile.rows, tile.columns), self._dtype)
        _, block_rows = self._dataset.GetRasterBand(numbers[0]).GetBlockSize()
        row_bytes = cube[:, 0].nbytes
        strip_rows = max(CHUNK_BYTES // row_bytes // block_rows, 1) * block_rows
        bypass_cache = self._can_bypass_cache(tile)
        for row in range(0, tile.rows, strip_rows):
            strip = cube[:, row : row + strip_rows]
            buffer = strip[0] if len(numbers) == 1 else strip
            with gdal_options(GDAL_ONE_BIG_READ="YES") if bypass_cache else contextlib.nullcontext():
                filled = self._dataset.ReadAsArray(
                    tile.column, tile.row + row, tile.columns, strip.shape[1], buf_obj=buffer, band_list=numbers
                )
                if filled is None:
                    raise RuntimeError(gdal.GetLastErrorMsg())
            feedback.progress(min(row + strip_rows, tile.rows) / tile.rows)
        return cube

    def _can_bypass_cache(self, tile: Tile) -> bool:
        """ENVI files are read several times as fast past GDAL's cache, unless their bands are interleaved by pixel."""
        interleave = (self._dataset.GetMetadataItem("interleave", "ENVI") or "").lower()
        # GDAL 3.6 would take whole BIL lines for one band's.
        return interleave in ("bil", "bsq") and tile.columns < self._dataset.RasterXSize


def _storage(dataset: gdal.Dataset, number: int, read_dtype: np.dtype[Any]) -> _Storage:
    """Work out from a band's attributes how it is stored. GDAL will deliver it as `read_dtype`."""
    band = dataset.GetRasterBand(number)
    driver = dataset.GetDriver().ShortName
    dtype = _stored_dtype(band, read_dtype)

    nodata = band.GetNoDataValue()
    fills = []
    if nodata is not None:
        nodata = _with_stored_sign(nodata, band, dtype)
        fills.append(nodata)
    for name in ("missing_value", "_FillValue"):
        fills += [_with_stored_sign(fill, band, dtype) for fill in _attribute_numbers(band, name)]

    scale, offset = _packing(band, driver)
    valid_range = (-np.inf, np.inf)
    if driver in ("netCDF", "HDF5Image"):  # a copy in another format may have been rescaled
        valid_range = _valid_range(band, dtype, scale, offset)
    return _Storage(
        number=number,
        template=Band(np.empty(0, dtype), nodata=nodata, scale=scale, offset=offset, info=_band_info(dataset, number)),
        fills=sorted(set(fills)),
        valid_range=valid_range,
        dtype=dtype,
        has_mask=bool(band.GetMaskFlags() & gdal.GMF_PER_DATASET),
    )


def _attribute_numbers(band: gdal.Band, name: str) -> list[float]:
    """Return the numbers of an attribute such as "{1,2}"; none if it is absent or holds anything else."""
    words = attribute(band, name).strip("{} ").replace(",", " ").split()
    try:
        return [float(word) for word in words]
    except ValueError:
        return []


def _is_marked_unsigned(band: gdal.Band) -> bool:
    return attribute(band, "_Unsigned").lower() == "true"


def _stored_dtype(band: gdal.Band, read_dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the type with the sign that the band's metadata gives it."""
    if read_dtype.kind == "i" and _is_marked_unsigned(band):
        return np.dtype(f"u{read_dtype.itemsize}")
    if read_dtype == np.uint8 and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        return np.dtype(np.int8)
    return read_dtype


def _with_stored_sign(value: float, band: gdal.Band, dtype: np.dtype[Any]) -> float:
    """Wrap an attribute's value into the range of `dtype`. Those of reinterpreted integers come with either sign."""
    is_reinterpreted = dtype == np.int8 or _is_marked_unsigned(band)
    if dtype.kind == "f" or not is_reinterpreted:
        return value
    lowest = np.iinfo(dtype).min
    span = 256**dtype.itemsize
    return (value - lowest) % span + lowest if abs(value) < span else value


def _packing(band: gdal.Band, driver: str) -> tuple[float, float]:
    """Return the scale and the offset. For HDF5, they may be only among the attributes."""
    scale = band.GetScale() or 1.0
    offset = band.GetOffset() or 0.0
    if scale == 1 and offset == 0 and driver == "HDF5Image":
        scale = (_attribute_numbers(band, "scale_factor") or [1.0])[0]
        offset = (_attribute_numbers(band, "add_offset") or [0.0])[0]
    return scale, offset


def _valid_range(band: gdal.Band, dtype: np.dtype[Any], scale: float, offset: float) -> tuple[float, float]:
    """Return the lowest and highest valid stored value, by CF's attributes. An open end is infinite."""
    stated_range = _attribute_numbers(band, "valid_range")
    stated_low = stated_range[:1] or _attribute_numbers(band, "valid_min")
    stated_high = stated_range[1:] or _attribute_numbers(band, "valid_max")
    low = _with_stored_sign(stated_low[0], band, dtype) if stated_low else -np.inf
    high = _with_stored_sign(stated_high[0], band, dtype) if stated_high else np.inf
    if dtype.kind == "f":
        return low - LIMIT_TOLERANCE * abs(low), high + LIMIT_TOLERANCE * abs(high)
    if any(limit % 1 for limit in stated_low + stated_high):  # CF wants them packed, which fractions cannot be
        low, high = sorted(float(np.round((limit - offset) / scale)) for limit in (low, high))
    return low, high


def _band_info(dataset: gdal.Dataset, number: int) -> BandInfo:
    """Return what carries over from a band to the output."""
    band = dataset.GetRasterBand(number)
    name = band.GetDescription() or variable_name(dataset)
    if name and not band.GetDescription() and dataset.RasterCount > 1:
        name = f"{name} {number}"
    table = band.GetColorTable()
    return BandInfo(
        name=name,
        unit=band.GetUnitType() or attribute(band, "units"),
        metadata=_band_metadata(dataset, number),
        colour=gdal.GetColorInterpretationName(band.GetColorInterpretation()),
        palette=tuple(table.GetColorEntry(index) for index in range(table.GetCount())) if table else (),
        categories=tuple(band.GetCategoryNames() or ()),
    )


def _band_metadata(dataset: gdal.Dataset, number: int) -> dict[str, str]:
    """Return a band's metadata, with its wavelength from an ENVI header or GDAL's IMAGERY domain."""
    band = dataset.GetRasterBand(number)
    metadata = {key: value for key, value in band.GetMetadata().items() if not key.lower().startswith(STORAGE_KEYS)}
    header = dataset.GetMetadata("ENVI") or {}
    for key in ("wavelength", "fwhm", "bbl"):
        per_band = [item.strip() for item in header.get(key, "").strip("{} ").split(",")]
        if key in header and len(per_band) == dataset.RasterCount:
            metadata.setdefault(key, per_band[number - 1])
    if "reflectance_scale_factor" in header:  # ENVI does not apply it on reading, so it carries over
        metadata["reflectance_scale_factor"] = header["reflectance_scale_factor"]
    imagery = band.GetMetadata("IMAGERY") or {}
    if "wavelength" not in metadata and "CENTRAL_WAVELENGTH_UM" in imagery:
        metadata["wavelength"] = imagery["CENTRAL_WAVELENGTH_UM"]
        metadata["wavelength_units"] = "Micrometers"
        if "FWHM_UM" in imagery:
            metadata["fwhm"] = imagery["FWHM_UM"]
    return metadata
