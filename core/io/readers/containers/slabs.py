"""Reads bands out of a variable in slabs that follow the file's own order, so that little is held twice."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ....base.arrays import Array
from ....base.feedback import Feedback
from ....geometry.grid import Tile
from .variable import Variable

SMALLEST_SLAB_BYTES = 16 << 20
# A slab may be one part in this many of what is asked for. Thin slabs would unpack a compressed chunk many times.
SLABS_PER_WINDOW = 8
CACHE_BYTES = 1 << 19  # bands are pulled apart in pieces of this size, which stay in the processor's cache


def read_bands(
    variable: Variable, axes: tuple[int, int], window: Tile, positions: Sequence[dict[int, int]], feedback: Feedback
) -> Array:
    """Return a window of some bands as (bands, lines, samples).

    `axes` are those of the lines and the samples. Each of `positions` gives a band's place along every other axis.
    """
    line_axis, sample_axis = axes
    band_axes = list(positions[0])
    places = np.array([list(position.values()) for position in positions], np.int64)  # (bands, band axes)
    box = {axis: range(column.min(), column.max() + 1) for axis, column in zip(band_axes, places.T)}
    box[line_axis] = range(window.row, window.row + window.rows)
    box[sample_axis] = range(window.column, window.column + window.columns)

    cube = np.empty((len(positions), window.rows, window.columns), variable.dtype)
    max_values = max(SMALLEST_SLAB_BYTES, cube.nbytes // SLABS_PER_WINDOW) // cube.itemsize
    slabs = _slabs([box[axis] for axis in sorted(box)], variable.chunk_shape, max_values)
    for done, slab in enumerate(slabs, 1):
        within = places - np.array([slab[axis].start for axis in band_axes], np.int64)
        held = np.flatnonzero(((within >= 0) & (within < [len(slab[axis]) for axis in band_axes])).all(axis=1))
        if held.size:
            stored = variable.read([run.start for run in slab], [len(run) for run in slab])
            target = cube[:, _shifted(slab[line_axis], window.row), _shifted(slab[sample_axis], window.column)]
            _copy_bands(np.moveaxis(stored, axes, (-2, -1)), within[held], target, held)
        feedback.progress(done / len(slabs))
    return cube


def _shifted(run: range, origin: int) -> slice:
    return slice(run.start - origin, run.stop - origin)


def _slabs(box: list[range], chunk_shape: list[int], max_values: int) -> list[tuple[range, ...]]:
    """Cut a box along its slowest axes, between chunks, into slabs of at most `max_values`, or else of one chunk."""
    sizes = [len(run) for run in box]
    cuts = [[run] for run in box]
    for axis, (run, chunk) in enumerate(zip(box, chunk_shape)):
        if math.prod(sizes) <= max_values:
            break
        values_per_step = math.prod(sizes) // sizes[axis]
        thickness = max(max_values // values_per_step // chunk, 1) * chunk
        starts = range(run.start // thickness * thickness, run.stop, thickness)
        cuts[axis] = [range(max(start, run.start), min(start + thickness, run.stop)) for start in starts]
        sizes[axis] = min(thickness, sizes[axis])
    return list(itertools.product(*cuts))


def _copy_bands(slab: Array, places: Array, target: Array, target_bands: Array) -> None:
    """Copy the bands at `places` of a slab that ends in (lines, samples) into those `target_bands`."""
    lines = slab.shape[-2]
    step = max(CACHE_BYTES * lines // slab.nbytes, 1)
    for first in range(0, lines, step):
        strip = slice(first, first + step)
        target[target_bands, strip] = slab[(*places.T, strip)]
