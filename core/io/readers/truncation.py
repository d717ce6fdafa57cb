"""Refuses short files of the formats that GDAL would pad with zeros."""

from __future__ import annotations

import contextlib
import math
import os
from typing import IO

from osgeo import gdal

from ...base.errors import GridwrightError

NETCDF_SIZES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)  # bytes, by type code


def check_length(dataset: gdal.Dataset) -> None:
    driver, needed = dataset.GetDriver().ShortName, 0
    path = (dataset.GetFileList() or [""])[0] if driver in ("ENVI", "netCDF") else ""
    if not os.path.isfile(path):
        return
    if driver == "ENVI":
        needed = _envi_length(dataset)
    else:
        with open(path, "rb") as file, contextlib.suppress(IndexError):
            needed = _classic_netcdf_length(file)
    if os.path.getsize(path) < needed:
        raise GridwrightError(
            f"'{path}' is truncated: it has {os.path.getsize(path):,} bytes and its header describes {needed:,}. "
            "Copy it again, or correct the header."
        )


def _envi_length(dataset: gdal.Dataset) -> int:
    header, item = dataset.GetMetadata("ENVI"), gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) // 8
    values = dataset.RasterXSize * dataset.RasterYSize * dataset.RasterCount
    return int(header.get("header_offset", 0)) + values * item if header.get("file_compression", "0") == "0" else 0


def _classic_netcdf_length(file: IO[bytes]) -> int:
    """Return where the last variable ends. netCDF-4 is HDF5, which checks its own length."""
    magic = file.read(4)
    if magic[:3] != b"CDF":
        return 0
    count_size, offset_size = 8 if magic[3] == 5 else 4, 4 if magic[3] == 1 else 8

    def number(size: int = count_size) -> int:
        return int.from_bytes(file.read(size), "big", signed=True)

    def skip(item: int = 1) -> None:
        file.seek(-(-number() * item // 4) * 4, os.SEEK_CUR)

    def entries() -> range:
        number(4)  # the list's tag
        return range(number())

    def skip_attributes() -> None:
        for _ in entries():
            skip()
            skip(NETCDF_SIZES[number(4)])

    records, lengths, variables = number(), [], []
    for _ in entries():
        skip()
        lengths.append(number())
    skip_attributes()
    for _ in entries():
        skip()
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size, _, start = NETCDF_SIZES[number(4)] * math.prod(filter(None, shape)), number(), number(offset_size)
        variables.append((start, size, 0 in shape))
    sizes = [size for _, size, repeats in variables if repeats]
    record = sizes[0] if len(sizes) == 1 else sum(-(-size // 4) * 4 for size in sizes)
    ends = (start + size + repeats * (records - 1) * record for start, size, repeats in variables)
    return max(ends, default=0)
