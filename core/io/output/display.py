"""Works out how a result is best shown, so that QGIS need not scan the file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.bands import BandInfo
from ...geometry.grid import Grid

# The shortest, the best and the longest wavelength for each colour, in nanometres.
TRUE_COLOUR = {"Red": (590, 640, 700), "Green": (500, 550, 600), "Blue": (400, 470, 520)}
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
    if set(TRUE_COLOUR) <= set(colours):
        return [colours.index(colour) for colour in TRUE_COLOUR]
    return _true_colour_bands(bands) or [0]


def with_true_colour(bands: Sequence[BandInfo]) -> list[BandInfo]:
    """Mark a spectrum's red, green and blue, so that any viewer shows those. Colours that are stated stay."""
    marked = list(bands)
    if all(band.colour in ("Undefined", "Gray") for band in bands):
        for index, colour in zip(_true_colour_bands(bands), TRUE_COLOUR):
            marked[index] = replace(marked[index], colour=colour)
    return marked


def _true_colour_bands(bands: Sequence[BandInfo]) -> list[int]:
    """Return the indices of the bands nearest to red, green and blue; none unless each colour has one."""
    wavelengths = np.array([band.nanometres("wavelength") or np.inf for band in bands])
    chosen: list[int] = []
    for shortest, best, longest in TRUE_COLOUR.values():
        fits = (shortest <= wavelengths) & (wavelengths <= longest)
        fits &= ~np.isin(wavelengths, wavelengths[chosen])  # a series repeats each wavelength for every date
        if not fits.any():
            return []
        chosen.append(int(np.where(fits, abs(wavelengths - best), np.inf).argmin()))
    return chosen
