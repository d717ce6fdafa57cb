"""Inverts a swath's geolocation to a fractional line and sample, and weighs a filter's taps there."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.jit import inlined, kernel
from ...base.lanes import WIDTH, unsigned
from ...gridding.stencil import Stencil
from ...gridding.weights import Targets, Weigher
from ...samples.swath.links import NEXT_LINE, NEXT_SAMPLE, PREVIOUS_LINE, PREVIOUS_SAMPLE
from ...samples.swath.projected import ProjectedSwath
from .filters import fill_taps, tap_count


def filter_weigher(
    sheet: ProjectedSwath, across: Floats, down: Floats, along_scale: float, line_scale: float
) -> Weigher:
    """Each target starts from the pixel that it lies in, so crossing lines and overlapping scans leave no holes."""
    links, samples, curved = sheet.links.reshape(-1), sheet.shape[1], down.shape[1] > 2
    rows, columns = tap_count(down, line_scale), tap_count(across, along_scale)

    def weigh(targets: Targets) -> Stencil:
        indices = np.empty((len(targets.x), rows * columns, WIDTH), np.int32)
        weights, (lines, along) = np.ones(indices.shape, np.float32), np.empty((2, targets.x.size))
        if rows * columns == 1:
            return Stencil.uniform(targets.home[:, None], weights)
        x, y, homes = targets.x.reshape(-1), targets.y.reshape(-1), targets.home.reshape(-1)
        _invert(sheet.x, sheet.y, links, samples, x, y, homes, curved, lines, along)
        filters = across, down, along_scale, line_scale, np.empty((len(down), columns)), np.empty((len(down), rows))
        _weigh(*filters, links, samples, targets.usable, homes, lines, along, indices, weights)
        return Stencil.uniform(indices, weights)

    return weigh


@inlined
def _step(x: Floats, y: Floats, at: int, offset: int) -> tuple[float, float]:
    return x[unsigned(at + offset)] - x[unsigned(at)], y[unsigned(at + offset)] - y[unsigned(at)]


@inlined
def _along_line(x: Floats, y: Floats, links: Integers, at: int, forward: bool) -> tuple[float, float]:
    """Return the step from sample to sample on one side of a sample, or failing that on the other."""
    has_next, has_previous = links[unsigned(at)] & NEXT_SAMPLE != 0, links[unsigned(at)] & PREVIOUS_SAMPLE != 0
    side = (has_next & (forward | (not has_previous))) - (has_previous & (not (forward & has_next)))
    dx, dy = _step(x, y, at, side)
    return side * dx, side * dy


@kernel
def _invert(
    x: Floats, y: Floats, links: Integers, samples: int, target_x: Floats, target_y: Floats, homes: Integers,
    curved: bool, lines: Floats, along: Floats,
) -> None:  # fmt: skip
    """Find each target's offsets from its home sample, on the patch between two lines."""
    for target in range(len(homes)):
        home = homes[target]
        dx, dy, flags = (
            target_x[target] - x[unsigned(home)],
            target_y[target] - y[unsigned(home)],
            links[unsigned(home)],
        )
        ux, uy = _along_line(x, y, links, home, True)
        ax, ay = _step(x, y, home, samples * (flags & NEXT_LINE != 0))
        bx, by = _step(x, y, home, -samples * (flags & PREVIOUS_LINE != 0))
        # Take the line on the target's side. At a fold both or neither are, and at the swath's end one is missing.
        off, ahead, behind = ux * dy - uy * dx, ux * ay - uy * ax, ux * by - uy * bx
        way = 1 if (ahead * off >= behind * off and ahead != 0) or behind == 0 else -1
        vx, vy, advance = ax if way > 0 else bx, ay if way > 0 else by, ahead if way > 0 else behind
        least = 0.0 if ahead * behind > 0 else -0.5
        t = min(max(off / advance, least), 1.0) if advance else 0.0
        if curved and advance:  # a wide kernel follows the track's curve, and so must the position
            beyond, onward = home + way * samples, NEXT_LINE if way > 0 else PREVIOUS_LINE
            near = 0.5 * max(t, 0.0) * (1 - t) * (1 - t) * (ahead != 0 and behind != 0)
            far = 0.5 * max(t, 0.0) * t * (1 - t) * (links[unsigned(beyond)] & onward != 0)
            wx, wy = _step(x, y, beyond, way * samples * (far > 0))
            dx, dy = dx + near * (ax + bx) + far * (wx - vx), dy + near * (ay + by) + far * (wy - vy)
        forward = (dx - t * vx) * ux + (dy - t * vy) * uy >= 0
        ux, uy = _along_line(x, y, links, home, forward)
        wx, wy = _along_line(x, y, links, home + way * samples * (advance != 0), forward)
        ux, uy = ux + t * (wx - ux), uy + t * (wy - uy)
        advance = ux * vy - uy * vx
        t = min(max((ux * dy - uy * dx) / advance, -0.5 if least else -0.01), 1.0) if advance else 0.0
        s = ((dx - t * vx) * ux + (dy - t * vy) * uy) / (ux * ux + uy * uy + 1e-300)
        lines[target], along[target] = way * t, min(max(s, -1.0), 1.0)


@inlined
def _linked(links: Integers, home: int, stride: int, link: int, most: int) -> int:
    """Count the steps, up to `most`, that lead on from a sample without crossing a gap."""
    steps = 0
    while steps < most and links[unsigned(home + steps * stride)] & link:
        steps += 1
    return steps


@kernel
def _weigh(
    across_table: Floats, down_table: Floats, along_scale: float, line_scale: float, across: Floats, down: Floats,
    links: Integers, samples: int, usable: Mask, homes: Integers, lines: Floats, along: Floats,
    indices: Integers, weights: Floats,
) -> None:  # fmt: skip
    rows, taps = down.shape[1], across.shape[1]
    for target in range(len(homes)):
        home, packet, lane = homes[target], unsigned(target // WIDTH), unsigned(target % WIDTH)
        top, left = (
            fill_taps(down_table, lines[target], line_scale, down),
            fill_taps(across_table, along[target], along_scale, across),
        )
        up, below = (
            _linked(links, home, -samples, PREVIOUS_LINE, -top),
            _linked(links, home, samples, NEXT_LINE, top + rows - 1),
        )
        slot, whole, lost, size = 0, 0.0, 0.0, 0.0
        for row in range(rows):
            middle, before, after = home + (top + row) * samples, -taps, -taps
            if -up <= top + row <= below:
                before = _linked(links, middle, -1, PREVIOUS_SAMPLE, -left)
                after = _linked(links, middle, 1, NEXT_SAMPLE, left + taps - 1)
            for column in range(taps):
                weight, sample = down[0, row] * across[0, column], middle + left + column
                for term in range(1, len(down)):
                    weight += down[term, row] * across[term, column]
                whole += weight
                if not (-before <= left + column <= after and (len(usable) == 0 or usable[sample])):
                    lost, weight, sample = lost + weight, 0.0, home
                indices[packet, unsigned(slot), lane], weights[packet, unsigned(slot), lane] = sample, weight
                slot, size = slot + 1, size + abs(weight)
        if lost or abs(whole - 1) > 1e-9:  # as for rasters, a missing sample counts as the mean of the others
            for slot in range(rows * taps):
                weight = weights[packet, slot, lane]
                weights[packet, slot, lane] = (weight + lost * abs(weight) / size) / whole if size > 1e-9 else 0.0
            if size <= 1e-9:
                indices[packet, 0, lane] = home
