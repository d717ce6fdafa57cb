"""Splits a swath into folds. A large one is represented by a few windows.

The windows are laid one below the other in a stack of (planes, lines, samples). Its planes are x, y, the scored band
and the other bands that the structure is read from.
"""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Integers, Mask, stratified_indices
from ...base.feedback import Feedback
from ...base.threads import Pool
from ...geometry.grid import Tile
from ...samples.swath.projected import SwathLayout
from ...samples.swath.scene_windows import cut_window
from ...samples.swath.swath import Swath
from .folds import BLOCK_SPACINGS, Fold, Scheme, Validation

WINDOWS = 12
WINDOW_SIDE = 80  # in lines and in samples
MOST_SAMPLES = WINDOWS * WINDOW_SIDE**2  # a swath up to this size is a single window
RIM = 4  # samples at a window's edge that are not tested
GAP = 2  # empty lines below each window, which part it from the next
LATTICE_STEP = 7  # leave-one-out tests every seventh sample of every seventh line together
LATTICE_FOLDS = 10  # how many of the 49 such lattices it tests
X, Y, SCORED = 0, 1, 2  # planes of a stack


def scored_band(layout: SwathLayout) -> int:
    """Return the cleanest of the bands that the surface structure is read from, counting from 0."""
    guides = layout.guides()
    return min(guides, key=lambda guide: guide.noise).number if guides else 0


def swath_folds(layout: SwathLayout, validation: Validation, pool: Pool, band: int | None = None) -> list[Fold]:
    """Return the folds of the swath's windows. Their `samples` are flat indices into a plane of the stack."""
    stack, testable = swath_windows(layout, validation.seed, band)

    def make_fold(kept_stack: Floats, left_out: Mask, coarseness: float = 1.0) -> Fold:
        tested = testable & left_out
        return Fold(
            layout=stacked_layout(kept_stack, layout, pool),
            x=stack[X][tested],
            y=stack[Y][tested],
            observed=stack[SCORED][tested],
            samples=np.flatnonzero(tested),
            coarseness=coarseness,
        )

    line, sample = map(np.asarray, np.indices(testable.shape))
    if validation.scheme == Scheme.LIKE_CELLS:
        # Cells lie between lines, half a step from the samples at most. So do the samples that halving drops.
        dropped = np.asarray((line % 2 > 0) | (sample % 2 > 0))
        return [make_fold(stack[:, ::2, ::2], dropped, coarseness=2.0)]

    fold_of_sample, fold_count = _assign_folds(line, sample, layout, validation)
    folds = []
    for number in range(fold_count):
        left_out = fold_of_sample == number
        kept_stack = np.vstack([stack[:SCORED], np.where(left_out, np.nan, stack[SCORED:])])
        folds.append(make_fold(kept_stack, left_out))
    return folds


def swath_windows(layout: SwathLayout, seed: int, band: int | None = None) -> tuple[Floats, Mask]:
    """Return the stack of windows, and a (lines, samples) mask of its valid samples that lie off the rims.

    `band` is the one to score, by default the cleanest.
    """
    scored = scored_band(layout) if band is None else band
    band_numbers = [scored] + [guide.number for guide in layout.guides() if guide.number != scored]
    bands = [layout.bands[number] for number in band_numbers]
    lines, samples = layout.x.shape
    if lines * samples <= MOST_SAMPLES:
        rows, columns = lines, samples
    else:
        rows, columns = min(lines, WINDOW_SIDE), min(samples, WINDOW_SIDE)

    windows = []
    for top, left in _window_corners(layout, scored, rows, columns, seed):
        planes = cut_window(layout.x, layout.y, bands, Tile(int(top), int(left), rows, columns))
        windows.append(np.pad(planes, [(0, 0), (0, GAP), (0, 0)], constant_values=np.nan))
    stack = np.concatenate(windows, axis=1)

    rim = min(RIM, min(rows, columns) // 8)  # narrower in a small window
    interior = np.zeros((rows + GAP, columns), np.bool_)
    interior[rim : rows - rim, rim : columns - rim] = True
    testable = np.tile(interior, (len(windows), 1)) & np.isfinite(stack[X]) & np.isfinite(stack[SCORED])
    return stack, testable


def stacked_layout(stack: Floats, original: SwathLayout, pool: Pool) -> SwathLayout:
    """Lay out a stack as a swath of its own, in the CRS of the swath that it was cut from."""
    return SwathLayout(Swath(stack[SCORED:], stack[X], stack[Y], original.crs), pool, Feedback())


def _window_corners(layout: SwathLayout, band: int, rows: int, columns: int, seed: int) -> list[tuple[int, int]]:
    """Return the first line and sample of each window. They are spread over the well-filled parts of the swath."""
    lines, samples = layout.x.shape
    tiles_down, tiles_across = lines // rows, samples // columns
    valid = np.isfinite(layout.x) & np.isfinite(layout.bands[band].unpack().reshape(lines, samples))
    valid_by_tile = valid[: tiles_down * rows, : tiles_across * columns].reshape(tiles_down, rows, -1, columns)
    valid_counts = valid_by_tile.sum(axis=(1, 3)).ravel()
    well_filled = np.flatnonzero(valid_counts >= valid_counts.max() / 2)
    well_filled = np.roll(well_filled, np.random.default_rng(seed).integers(well_filled.size))
    window_count = max(MOST_SAMPLES // (rows * columns), 1)
    tiles = well_filled[stratified_indices(well_filled.size, window_count)]
    return [(tile // tiles_across * rows, tile % tiles_across * columns) for tile in tiles]


def _assign_folds(
    line: Integers, sample: Integers, layout: SwathLayout, validation: Validation
) -> tuple[Integers, int]:
    """Return the fold that leaves out each sample of the stack, and how many of the folds are to be tested."""
    generator = np.random.default_rng(validation.seed)
    if validation.scheme == Scheme.LEAVE_ONE_OUT:
        # The samples of one lattice are left out together, as they lie out of each other's reach.
        lattice = line % LATTICE_STEP * LATTICE_STEP + sample % LATTICE_STEP
        return generator.permutation(LATTICE_STEP**2)[lattice], LATTICE_FOLDS
    fold_of_block = generator.integers(validation.folds, size=line.shape)
    if validation.scheme == Scheme.K_FOLD:  # each sample is a block
        return fold_of_block, validation.folds
    spacing = np.array(next(filter(None, layout.projected)).spacing)
    block_size = validation.block_size or BLOCK_SPACINGS * spacing
    samples_per_block, lines_per_block = np.maximum(block_size / spacing, 1)
    block_row = (line // lines_per_block).astype(int)
    block_column = (sample // samples_per_block).astype(int)
    return fold_of_block[block_row, block_column], validation.folds
