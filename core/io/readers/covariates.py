"""Reads georeferenced rasters as covariates."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...base.bands import MissingMasks
from ...base.errors import GridwrightError
from ...geometry.grid import Tile
from ...samples.covariate import Covariate
from .raster import BandReader, grid_of, open_raster

MOST_BANDS = 32


def read_covariates(path: str, crs: str) -> tuple[list[Covariate], list[str]]:
    """Return one covariate for each band, and the raster's files."""
    dataset = open_raster(path, "COVARIATES")
    grid, count, name = grid_of(dataset, crs, "COVARIATES"), dataset.RasterCount, Path(path).name
    if not 1 <= count <= MOST_BANDS:
        raise GridwrightError(f"COVARIATES '{name}' has {count} bands. Give rasters of 1 to {MOST_BANDS} bands.")
    covariates, reader = [], BandReader(dataset, range(1, count + 1))
    for number, band in enumerate(reader.read(Tile(0, 0, grid.rows, grid.columns), range(count), MissingMasks()), 1):
        if band.info.colour != "Alpha":  # packing is linear, so it changes only the coefficient
            values = np.ma.array(band.values, mask=False if band.missing is None else band.missing)
            covariates.append(Covariate(values, grid, f"{name}, band {number}" if count > 1 else name))
    return covariates, dataset.GetFileList() or []
