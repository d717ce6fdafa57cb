"""Chooses the samples of a mosaic that its method is fitted to."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ...base.arrays import stratified_indices
from ...base.bands import has_any_value
from ...base.errors import GridwrightError
from ...geometry.crs import Crs, to_wkt
from ...samples.swath.swath import Swath
from ..source import Skipped
from .granule import Granule
from .passes import Lines, Pass
from .portions import Pieces, runs_of

RUN_LINES = 48
FEWEST_RUNS = 2
ENOUGH_VALID = 0.1  # the share of a pilot's samples with which no other is tried
MOST_TRIALS = 4  # once one of them has any value
PLACES = 4  # around which the lines of all passes are taken


def read_pilot(
    overlapping: Sequence[Pass], passes: Sequence[Pass], crs: Crs | None, max_samples: float, skipped: Skipped
) -> Swath:
    """Return lines of all the `overlapping` passes over a few places or, without any, lines of one of `passes`.

    Others are tried if those meet little but clouds and gaps.
    """
    best, best_share = None, 0.0
    for trial, lines in enumerate(_trials(overlapping, passes, max_samples), 1):
        swath = Pieces(runs_of(lines), crs).read(skipped)
        share = float(np.mean(has_any_value(swath.bands) & np.isfinite(swath.x))) if swath else 0.0
        if share > best_share:
            best, best_share = swath, share
        if best_share >= ENOUGH_VALID or (best and trial >= MOST_TRIALS):
            break
    if best is None:
        reasons = "".join(f"\n'{path}': {reason}" for path, reason in list(skipped.items())[:3])
        raise GridwrightError(f"No swath has a valid value. Check the QUALITY settings and VALID_RANGE.{reasons}")
    return best


def _trials(overlapping: Sequence[Pass], passes: Sequence[Pass], max_samples: float) -> Iterator[list[Lines]]:
    """Yield sets of lines, which together hold all that reach the extent."""
    if overlapping:
        yield _over_places([granule for own in overlapping for granule in own.wanted], max_samples)
    later = []
    for granules in sorted((own.wanted for own in passes if own.wanted), key=_sample_count, reverse=True):
        if _sample_count(granules) <= max_samples:
            yield [Lines(granule, 0, granule.window.rows) for granule in granules]
            continue
        runs = [
            Lines(granule, start, min(start + RUN_LINES, granule.window.rows))
            for granule in granules
            for start in range(0, granule.window.rows, RUN_LINES)
        ]
        count = max(int(max_samples / RUN_LINES / granules[0].window.columns), FEWEST_RUNS)
        yield [runs[number] for number in stratified_indices(len(runs), count)]
        later += [runs[start : start + count] for start in range(0, len(runs), count)]
    yield from later


def _sample_count(granules: Sequence[Granule]) -> int:
    return sum(granule.sample_count for granule in granules)


def _over_places(granules: Sequence[Granule], max_samples: float) -> list[Lines]:
    """Return all lines if they are few, and else those that pass through a few blocks, until there are enough."""
    if _sample_count(granules) <= max_samples:
        return [Lines(granule, 0, granule.window.rows) for granule in granules]
    rows: dict[Granule, list[int]] = {}
    sample_count = 0
    for host in (granules[number] for number in stratified_indices(len(granules), PLACES)):
        place = host.blocks.middle_block()
        for granule in granules:
            if sample_count < max_samples and to_wkt(granule.crs) == to_wkt(host.crs):
                met = granule.blocks.rows_of(granule.blocks.met_by(place)[0])
                rows.setdefault(granule, []).extend(met)
                sample_count += met.size * granule.blocks.block_lines * granule.window.columns
    return [
        Lines(granule, start, stop)
        for granule, own in rows.items()
        if own
        for start, stop in granule.blocks.line_runs(np.array(own), margin=0)
    ]
