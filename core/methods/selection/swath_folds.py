"""Splits a swath into folds. A large one is represented by a few windows."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Mask, spread_picks
from ...base.feedback import Feedback
from ...base.threads import Pool
from ...samples.swath.projected import SwathLayout
from ...samples.swath.swath import Swath
from .folds import Fold, Scheme, Validation

WINDOWS, SIDE = 12, 80
RIM = 4  # samples at a window's edge that are not tested


def scored_band(layout: SwathLayout) -> int:
    """Return the cleanest of the bands that the surface structure is read from."""
    return min(layout.guides(), key=lambda guide: guide.noise, default=(0,))[0]


def swath_windows(layout: SwathLayout, seed: int) -> tuple[Floats, Mask]:
    """Return x, y, the scored band and the other guides as a stack of windows, and the samples off their rims."""
    scored, (lines, samples) = scored_band(layout), layout.x.shape
    numbers = [scored, *(guide.number for guide in layout.guides() if guide.number != scored)]
    whole = lines * samples <= WINDOWS * SIDE**2
    rows, columns = (lines, samples) if whole else (min(lines, SIDE), min(samples, SIDE))
    index, tiles = np.arange(lines * samples).reshape(lines, samples), (lines // rows, samples // columns)
    known = np.isfinite(layout.x) & np.isfinite(layout.bands[scored].unpack().reshape(lines, samples))
    counts = (
        known[: tiles[0] * rows, : tiles[1] * columns].reshape(tiles[0], rows, -1, columns).sum(axis=(1, 3)).ravel()
    )
    full, wanted = np.flatnonzero(counts >= counts.max() / 2), max(WINDOWS * SIDE**2 // (rows * columns), 1)
    full = np.roll(full, np.random.default_rng(seed).integers(full.size))
    parts, inner = [], np.zeros((rows + 2, columns), np.bool_)
    rim = min(RIM, min(rows, columns) // 8)
    inner[rim : rows - rim, rim : columns - rim] = True
    for tile in full[spread_picks(full.size, wanted)]:
        row, column = tile // tiles[1] * rows, tile % tiles[1] * columns
        own = index[row : row + rows, column : column + columns]
        planes = [layout.x.take(own), layout.y.take(own), *(layout.bands[number].unpack(own) for number in numbers)]
        parts.append(np.pad(planes, [(0, 0), (0, 2), (0, 0)], constant_values=np.nan))  # a gap between windows
    stack = np.concatenate(parts, axis=1)
    return stack, np.tile(inner, (len(parts), 1)) & np.isfinite(stack[0]) & np.isfinite(stack[2])


def stacked_layout(stack: Floats, like: SwathLayout, pool: Pool) -> SwathLayout:
    return SwathLayout(Swath(stack[2:], stack[0], stack[1], like.crs), pool, Feedback())


def swath_folds(layout: SwathLayout, validation: Validation, pool: Pool) -> list[Fold]:
    stack, testable = swath_windows(layout, validation.seed)
    (line, sample), random = np.indices(testable.shape), np.random.default_rng(validation.seed)

    def fold(rest: Floats, absent: Mask, coarseness: float = 1.0) -> Fold:
        x, y, values = stack[:3, testable & absent]
        return Fold(stacked_layout(rest, layout, pool), x, y, values, np.flatnonzero(testable & absent), coarseness)

    if validation.scheme == Scheme.LIKE_CELLS:
        # Cells lie between lines, half a step from the samples at most. So do the samples that halving drops.
        dropped = np.asarray((line % 2 > 0) | (sample % 2 > 0))
        return [fold(stack[:, ::2, ::2], dropped, 2.0)]
    if validation.scheme == Scheme.LEAVE_ONE_OUT:  # together, but out of each other's reach
        fold_of, folds = random.permutation(49)[line % 7 * 7 + sample % 7], 10
    else:
        spacing = np.array(next(filter(None, layout.projected)).spacing)
        sides = (
            np.maximum((validation.block_size or 5 * spacing) / spacing, 1)
            if validation.scheme == Scheme.BLOCKS
            else (1, 1)
        )
        fold_of = random.integers(validation.folds, size=testable.shape)[
            (line // sides[1]).astype(int), (sample // sides[0]).astype(int)
        ]
        folds = validation.folds
    absences = (fold_of == number for number in range(folds))
    return [fold(np.vstack([stack[:2], np.where(absent, np.nan, stack[2:])]), absent) for absent in absences]
