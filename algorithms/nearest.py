"""Nearest neighbour."""

from __future__ import annotations

from .parameters import tr
from .swath import SwathAlgorithm


class SwathNearest(SwathAlgorithm):
    method = "nearest"
    default_metric = 2

    def displayName(self) -> str:
        return tr("Rectify swath by nearest neighbour")

    def summary(self) -> str:
        return tr(
            "Copies the nearest sample into each cell, keeping the data type and colour table. Use it for classes, "
            "flags and angles, or when spectra must stay exactly as measured. It is the least accurate method for "
            "continuous values."
        )
