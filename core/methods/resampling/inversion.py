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

NEGLIGIBLE = 1e-9  # as a sum of weights


def filter_weigher(
    swath: ProjectedSwath, sample_table: Floats, line_table: Floats, sample_scale: float, line_scale: float
) -> Weigher:
    """Return what gives the stencil of a filter on a swath, for any targets.

    `sample_table` is the filter's table along a line and `line_table` that from line to line. The scales widen them.
    Each target starts from the pixel that it lies in, so crossing lines and overlapping scans leave no holes.
    """
    links = swath.links.reshape(-1)
    line_length = swath.shape[1]
    follows_curve = line_table.shape[1] > 2
    terms = len(line_table)
    rows, columns = tap_count(line_table, line_scale), tap_count(sample_table, sample_scale)

    def weigh(targets: Targets) -> Stencil:
        indices = np.empty((len(targets.x), rows * columns, WIDTH), np.int32)
        weights = np.ones(indices.shape, np.float32)
        if rows * columns == 1:
            return Stencil.uniform(targets.home[:, None], weights)

        x, y = targets.x.reshape(-1), targets.y.reshape(-1)
        homes = targets.home.reshape(-1)
        line_offsets, sample_offsets = np.empty((2, targets.x.size))
        _invert(swath.x, swath.y, links, line_length, x, y, homes, follows_curve, line_offsets, sample_offsets)

        column_weights = np.empty((terms, columns))
        row_weights = np.empty((terms, rows))
        _weigh(
            sample_table, line_table, sample_scale, line_scale, column_weights, row_weights,
            links, line_length, targets.usable, homes, line_offsets, sample_offsets,
            indices, weights,
        )  # fmt: skip
        return Stencil.uniform(indices, weights)

    return weigh


@inlined
def _step(x: Floats, y: Floats, sample: int, offset: int) -> tuple[float, float]:
    """Return the vector from a sample to the one `offset` further on in the flat arrays."""
    dx = x[unsigned(sample + offset)] - x[unsigned(sample)]
    dy = y[unsigned(sample + offset)] - y[unsigned(sample)]
    return dx, dy


@inlined
def _along_line(x: Floats, y: Floats, links: Integers, sample: int, forward: bool) -> tuple[float, float]:
    """Return the step from sample to sample on one side of a sample, or failing that on the other.

    It always points forwards along the line, and is zero for a sample with no neighbour on its line.
    """
    has_next = links[unsigned(sample)] & NEXT_SAMPLE != 0
    has_previous = links[unsigned(sample)] & PREVIOUS_SAMPLE != 0
    takes_next = has_next & (forward | (not has_previous))
    otherwise = -1 if has_previous else 0
    side = 1 if takes_next else otherwise
    dx, dy = _step(x, y, sample, side)
    return side * dx, side * dy


@kernel
def _invert(
    x: Floats, y: Floats, links: Integers, line_length: int, target_x: Floats, target_y: Floats, homes: Integers,
    follows_curve: bool, line_offsets: Floats, sample_offsets: Floats,
) -> None:  # fmt: skip
    """Find each target's offsets from its home sample, in lines and in samples, on the patch between two lines.

    It solves d = s u + t v. Here d leads from the home sample to the target, v from there to the other line,
    and u is the step along a line, blended between the two lines by a first estimate of t.
    """
    for target in range(len(homes)):
        home = homes[target]
        dx = target_x[target] - x[unsigned(home)]
        dy = target_y[target] - y[unsigned(home)]
        home_links = links[unsigned(home)]
        ux, uy = _along_line(x, y, links, home, True)
        next_x, next_y = _step(x, y, home, line_length if home_links & NEXT_LINE else 0)
        previous_x, previous_y = _step(x, y, home, -line_length if home_links & PREVIOUS_LINE else 0)

        # Cross products with u tell on which side of the home line each lies, and how far from it.
        target_side = ux * dy - uy * dx
        next_side = ux * next_y - uy * next_x
        previous_side = ux * previous_y - uy * previous_x
        # Take the line on the target's side. At a fold both or neither are, and at the swath's end one is missing.
        prefers_next = next_side * target_side >= previous_side * target_side and next_side != 0
        direction = 1 if prefers_next or previous_side == 0 else -1
        vx = next_x if direction > 0 else previous_x
        vy = next_y if direction > 0 else previous_y
        area = next_side if direction > 0 else previous_side  # the cross product of u and v
        is_fold = next_side * previous_side > 0
        t = min(max(target_side / area, 0.0 if is_fold else -0.5), 1.0) if area else 0.0

        if follows_curve and area:  # a wide kernel follows the track's curve, and so must the position
            # Take off how far a cubic through four lines departs from the chord. Without a line, its term is zero.
            on_other_line = home + direction * line_length
            onward_link = NEXT_LINE if direction > 0 else PREVIOUS_LINE
            has_both_lines = next_side != 0 and previous_side != 0
            has_line_beyond = links[unsigned(on_other_line)] & onward_link != 0
            near_bend = 0.5 * max(t, 0.0) * (1 - t) * (1 - t) * has_both_lines
            far_bend = 0.5 * max(t, 0.0) * t * (1 - t) * has_line_beyond
            onward_x, onward_y = _step(x, y, on_other_line, direction * line_length if far_bend > 0 else 0)
            dx = dx + near_bend * (next_x + previous_x) + far_bend * (onward_x - vx)
            dy = dy + near_bend * (next_y + previous_y) + far_bend * (onward_y - vy)

        forward = (dx - t * vx) * ux + (dy - t * vy) * uy >= 0
        ux, uy = _along_line(x, y, links, home, forward)
        to_other_line = direction * line_length if area != 0 else 0
        other_ux, other_uy = _along_line(x, y, links, home + to_other_line, forward)
        ux = ux + t * (other_ux - ux)
        uy = uy + t * (other_uy - uy)
        area = ux * vy - uy * vx
        t = min(max((ux * dy - uy * dx) / area, -0.01 if is_fold else -0.5), 1.0) if area else 0.0
        s = ((dx - t * vx) * ux + (dy - t * vy) * uy) / (ux * ux + uy * uy + 1e-300)
        line_offsets[target] = direction * t
        sample_offsets[target] = min(max(s, -1.0), 1.0)


@inlined
def _linked_steps(links: Integers, sample: int, stride: int, link: int, max_steps: int) -> int:
    """Count the steps, up to `max_steps`, that lead on from a sample without crossing a gap."""
    steps = 0
    while steps < max_steps and links[unsigned(sample + steps * stride)] & link:
        steps += 1
    return steps


@kernel
def _weigh(
    sample_table: Floats, line_table: Floats, sample_scale: float, line_scale: float,
    column_weights: Floats, row_weights: Floats,
    links: Integers, line_length: int, usable: Mask, homes: Integers, line_offsets: Floats, sample_offsets: Floats,
    indices: Integers, weights: Floats,
) -> None:  # fmt: skip
    """Fill each target's `indices` and `weights`, (packets, taps, WIDTH), with w = Σ row weight * column weight.

    The weight of taps that are unusable or beyond a gap is shared among the others in proportion to |w|,
    and all are scaled to sum to one. `column_weights` and `row_weights` are scratch.
    """
    rows, columns = row_weights.shape[1], column_weights.shape[1]
    for target in range(len(homes)):
        home = homes[target]
        packet = unsigned(target // WIDTH)
        lane = unsigned(target % WIDTH)
        top = fill_taps(line_table, line_offsets[target], line_scale, row_weights)
        left = fill_taps(sample_table, sample_offsets[target], sample_scale, column_weights)
        lines_before = _linked_steps(links, home, -line_length, PREVIOUS_LINE, -top)
        lines_after = _linked_steps(links, home, line_length, NEXT_LINE, top + rows - 1)

        slot = 0
        total_weight = 0.0
        lost_weight = 0.0
        absolute_weight = 0.0
        for row in range(rows):
            middle = home + (top + row) * line_length
            samples_before = samples_after = -columns  # on a line beyond a gap, no tap is in range
            if -lines_before <= top + row <= lines_after:
                samples_before = _linked_steps(links, middle, -1, PREVIOUS_SAMPLE, -left)
                samples_after = _linked_steps(links, middle, 1, NEXT_SAMPLE, left + columns - 1)
            for column in range(columns):
                sample = middle + left + column
                weight = row_weights[0, row] * column_weights[0, column]
                for term in range(1, len(row_weights)):
                    weight += row_weights[term, row] * column_weights[term, column]
                total_weight += weight
                if not (-samples_before <= left + column <= samples_after and (len(usable) == 0 or usable[sample])):
                    lost_weight += weight
                    weight = 0.0
                    sample = home
                indices[packet, unsigned(slot), lane] = sample
                weights[packet, unsigned(slot), lane] = weight
                absolute_weight += abs(weight)
                slot += 1

        # As for rasters, a missing sample counts as the mean of the others.
        if lost_weight or abs(total_weight - 1) > NEGLIGIBLE:
            for slot in range(rows * columns):
                weight = weights[packet, slot, lane]
                if absolute_weight > NEGLIGIBLE:
                    weights[packet, slot, lane] = (weight + lost_weight * abs(weight) / absolute_weight) / total_weight
                else:
                    weights[packet, slot, lane] = 0.0
            if absolute_weight <= NEGLIGIBLE:  # a stencil without weights gives its first sample
                indices[packet, 0, lane] = home
