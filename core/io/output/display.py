"""Works out how a result is best shown, so that QGIS need not scan the file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.bands import BandInfo
from ...geometry.grid import Grid

TRUE_COLOUR = (640.0, 550.0, 470.0)  # nanometres
WAVELENGTH_TOLERANCE = 50.0  # nanometres
MAX_MICROMETRES = 20  # smaller wavelengths are taken to be in micrometres
SAMPLE_CELLS = 100_000  # from which the ranges are estimated
STRETCH_PERCENTILES = (2, 98)


class Display:
    """Chooses the bands to show, and gathers their range from the tiles as they pass."""

    def __init__(self, bands: Sequence[BandInfo], grid: Grid, nodata: float | None) -> None:
        self._shown = shown_bands(bands)
        self._nodata = nodata
        self._stride = int((grid.rows * grid.columns / SAMPLE_CELLS) ** 0.5) + 1
        self._samples: list[Array] = []

    def add(self, values: Array) -> None:
        """Keep a sample of a tile's cells, which come as (bands, rows, columns)."""
        sample = values[self._shown, :: self._stride, :: self._stride]
        self._samples.append(sample.reshape(len(self._shown), -1))

    def style(self) -> dict[str, Any]:
        """Return one or three band numbers, counted from 1, and the 2 to 98 % range of each."""
        ranges = [self._stretch(values) for values in np.concatenate(self._samples, axis=1)]
        return {"bands": [index + 1 for index in self._shown], "ranges": ranges}

    def _stretch(self, values: Array) -> list[float]:
        """Return the low and the high end of a band's colour scale."""
        valid = values[np.isfinite(values) & (values != self._nodata)]
        if not valid.size:
            return [0.0, 1.0]
        low, high = np.percentile(valid, STRETCH_PERCENTILES)
        if low == high:
            low, high = valid.min(), valid.max()
        if high > low:
            return [float(low), float(high)]
        return [float(low), float(low) + 1]


def shown_bands(bands: Sequence[BandInfo]) -> list[int]:
    """Return the indices of red, green and blue, by colour interpretation or wavelength, or else the first band."""
    colours = [band.colour for band in bands]
    if {"Red", "Green", "Blue"} <= set(colours):
        return [colours.index(colour) for colour in ("Red", "Green", "Blue")]
    wavelengths = np.array([_nanometres(band) for band in bands])
    offsets = abs(wavelengths - np.array(TRUE_COLOUR)[:, None])  # (colours, bands)
    closest = offsets.argmin(axis=1).tolist()
    are_close = offsets.min(axis=1).max() <= WAVELENGTH_TOLERANCE
    are_distinct = len(set(closest)) == len(TRUE_COLOUR)
    return closest if are_close and are_distinct else [0]


def _nanometres(band: BandInfo) -> float:
    """Return a band's wavelength; infinite if it has none."""
    try:
        wavelength = float(band.metadata["wavelength"])
    except (KeyError, ValueError):
        return np.inf
    # Units are often left out, but visible light is unmistakable in micrometres.
    return wavelength * 1000 if wavelength < MAX_MICROMETRES else wavelength
