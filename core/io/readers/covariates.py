"""Reads georeferenced rasters as covariates."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...base.bands import MissingMasks
from ...base.errors import GridwrightError
from ...geometry.grid import Tile
from ...samples.covariate import Covariate
from .raster import BandReader, grid_of, open_raster

MAX_BANDS = 32


def read_covariates(path: str, crs: str) -> tuple[list[Covariate], list[str]]:
    """Return one covariate for each band but alpha, and the raster's files. `crs`, if given, overrides the file's."""
    dataset = open_raster(path, "COVARIATES")
    grid = grid_of(dataset, crs, "COVARIATES")
    count = dataset.RasterCount
    name = Path(path).name
    if not 1 <= count <= MAX_BANDS:
        raise GridwrightError(f"COVARIATES '{name}' has {count} bands. Give rasters of 1 to {MAX_BANDS} bands.")
    whole = Tile(row=0, column=0, rows=grid.rows, columns=grid.columns)
    bands = BandReader(dataset, range(1, count + 1)).read(whole, range(count), MissingMasks())
    covariates = []
    for number, band in enumerate(bands, 1):
        if band.info.colour == "Alpha":
            continue
        # The values stay packed: packing is linear, so it changes only the covariate's coefficient.
        values = np.ma.array(band.values, mask=False if band.missing is None else band.missing)
        covariates.append(Covariate(values, grid, f"{name}, band {number}" if count > 1 else name))
    return covariates, dataset.GetFileList() or []
