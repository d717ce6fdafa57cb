"""Works out how a result is best shown, so that QGIS need not scan the file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...base.arrays import Array, Floats
from ...base.bands import BandInfo
from ...geometry.grid import Grid

# The shortest, the best and the longest wavelength for each colour, in nanometres.
TRUE_COLOUR = {"Red": (590, 640, 700), "Green": (500, 550, 600), "Blue": (400, 470, 520)}
SAMPLE_CELLS = 100_000  # from which the ranges are estimated


class Display:
    """Chooses the bands to show, and gathers a sample of their values from the tiles as they pass."""

    def __init__(self, bands: Sequence[BandInfo], grid: Grid, nodata: float | None) -> None:
        self.bands = bands
        self.shown = shown_bands(bands)
        self._nodata = nodata
        self._stride = int((grid.rows * grid.columns / SAMPLE_CELLS) ** 0.5) + 1
        self._samples: list[Array] = []

    def add(self, values: Array) -> None:
        """Keep a sample of a tile's cells, which come as (bands, rows, columns)."""
        sample = values[self.shown, :: self._stride, :: self._stride]
        self._samples.append(sample.reshape(len(self.shown), -1))

    def typical_values(self) -> list[Floats]:
        """Return a sample of the valid cells of each band that is shown."""
        samples = np.concatenate(self._samples, axis=1)
        return [values[np.isfinite(values) & (values != self._nodata)].astype(np.float64) for values in samples]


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
