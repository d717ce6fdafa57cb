"""Splatting."""

from __future__ import annotations

from .parameters import tr
from .swath import SwathAlgorithm


class SwathSplat(SwathAlgorithm):
    method = "splat"

    def displayName(self) -> str:
        return tr("Rectify swath by splatting")

    def summary(self) -> str:
        return tr(
            "Spreads each sample over the ground as a Gaussian of its own shape, and averages. It never overshoots "
            "and it calms noise, so it suits quick looks and radar speckle. Kriging keeps more detail."
        )
