"""Works out how a result is best shown, so that QGIS need not scan the file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.arrays import Array
from ...base.bands import BandInfo
from ...geometry.grid import Grid

TRUE_COLOUR = (640.0, 550.0, 470.0)  # nanometres
TOLERANCE = 50.0
SAMPLE_CELLS = 100_000


class Display:
    """Chooses the bands to show, and gathers their range from the tiles as they pass."""

    def __init__(self, bands: Sequence[BandInfo], grid: Grid, nodata: float | None) -> None:
        self._shown, self._nodata = shown_bands(bands), nodata
        self._stride = int((grid.rows * grid.columns / SAMPLE_CELLS) ** 0.5) + 1
        self._seen: list[Array] = []

    def add(self, values: Array) -> None:
        self._seen.append(values[self._shown, :: self._stride, :: self._stride].reshape(len(self._shown), -1))

    def style(self) -> dict[str, Any]:
        """Return one or three band numbers, and the 2 to 98 % range of each."""
        ranges = []
        for seen in np.concatenate(self._seen, axis=1):
            valid = seen[np.isfinite(seen) & (seen != self._nodata)]
            low, high = np.percentile(valid, [2, 98]) if valid.size else (0, 0)
            if low == high:
                low, high = (valid.min(), valid.max()) if valid.size else (0, 0)
            ranges.append([float(low), float(high) if high > low else float(low) + 1])
        return {"bands": [index + 1 for index in self._shown], "ranges": ranges}


def shown_bands(bands: Sequence[BandInfo]) -> list[int]:
    """Return the indices of red, green and blue, by colour interpretation or wavelength, or else the first band."""
    colours = [band.colour for band in bands]
    if {"Red", "Green", "Blue"} <= set(colours):
        return [colours.index(colour) for colour in ("Red", "Green", "Blue")]
    offsets = abs(np.array([_nanometres(band) for band in bands]) - np.array(TRUE_COLOUR)[:, None])
    closest = offsets.argmin(axis=1).tolist()
    return closest if offsets.min(axis=1).max() <= TOLERANCE and len(set(closest)) == 3 else [0]


def _nanometres(band: BandInfo) -> float:
    try:
        wavelength = float(band.metadata["wavelength"])
    except (KeyError, ValueError):
        return np.inf
    # Units are often left out, but visible light is unmistakable in micrometres.
    return wavelength * 1000 if wavelength < 20 else wavelength
