"""Evaluates a fitted method at any positions, rather than on a grid."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..compiled.lanes import packets
from ..feedback import Feedback
from ..geometry.hilbert import hilbert_order
from ..geometry.search import EVERY_SAMPLE
from ..methods.base import BATCH, Method, Targets
from ..samples import Layout
from ..threads import Pool


def predict_at(
    method: Method, layout: Layout, numbers: Sequence[int], x: Floats, y: Floats, pool: Pool, with_error: bool = True
) -> Floats:
    """Return the estimates and the standard errors of some bands, as (2, bands, positions). NaN if out of reach."""
    results = np.full((2, len(numbers), x.size), np.nan)
    for chart, chosen, chart_x, chart_y in layout.atlas.place_targets(x, y):
        if not ((sheet := layout.sheets[chart]) and chart_x.size):
            continue
        weigh = method.prepare(sheet, pool, Feedback())
        order, chart_x, chart_y = hilbert_order(chart_x, chart_y, pool)
        places = np.arange(x.size)[chosen][order]
        for start in range(0, places.size, BATCH):
            batch = slice(start, start + BATCH)
            at, own = (packets(chart_x[batch]), packets(chart_y[batch])), places[batch]
            home = sheet.locate(*at, EVERY_SAMPLE)
            for row, number in enumerate(numbers):
                band = sheet.bands[number]
                usable = EVERY_SAMPLE if band.missing is None else ~band.missing.reshape(-1)
                found = weigh(Targets(*at, np.maximum(home, 0), usable))
                limits = band.value_range() if method.clamps_to_range else (-np.inf, np.inf)
                lost = (home < 0) | (False if found.empty is None else found.empty)
                for result, values in zip(results, found.evaluate(number, band, limits, with_error)):
                    if values is not None:
                        result[row, own] = np.where(lost, np.nan, values).reshape(-1)[: own.size]
    return results
