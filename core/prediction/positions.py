"""Evaluates a fitted predictor at any positions, rather than on a grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..compiled.lanes import packets
from ..feedback import Feedback
from ..geometry.hilbert import hilbert_order
from ..geometry.search import EVERY_SAMPLE
from ..methods.base import BATCH, Targets
from ..samples import Layout
from ..threads import Pool
from .predictor import Predictor


def predict_at(
    predictor: Predictor, layout: Layout, numbers: Sequence[int], x: Floats, y: Floats, pool: Pool
) -> Floats:
    """Return the estimates and the standard errors of some bands, as (2, bands, positions). NaN if off the globe."""
    results = np.full((2, len(numbers), x.size), np.nan)
    for chart, chosen, chart_x, chart_y in layout.atlas.place_targets(x, y):
        if not ((sheet := layout.sheets[chart]) and chart_x.size):
            continue
        weigh = predictor.prepare(sheet, pool, Feedback())
        order, chart_x, chart_y = hilbert_order(chart_x, chart_y, pool)
        places = np.arange(x.size)[chosen][order]
        for start in range(0, places.size, BATCH):
            batch = slice(start, start + BATCH)
            at, own = (packets(chart_x[batch]), packets(chart_y[batch])), places[batch]
            for row, number in enumerate(numbers):
                band = sheet.bands[number]
                usable = EVERY_SAMPLE if band.missing is None else ~band.missing.reshape(-1)
                found = weigh(Targets(*at, np.zeros(at[0].shape, np.int32), usable))
                both = found.evaluate(number, band, (-np.inf, np.inf), True)
                results[:, row, own] = np.array(both).reshape(2, -1)[:, : own.size]
    return results
