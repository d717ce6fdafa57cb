"""The kriging equations of one patch: those of `local`, solved once and turned into dual weights as in `whole`."""

from __future__ import annotations

import math
from typing import NamedTuple

from ...base.arrays import Floats, Integers
from ...base.jit import inlined, shared
from ...base.lanes import WIDTH, Lanes, lane_sum, load, spread, store, unsigned
from ...geometry.charts import Sites
from .covariance.table import look_up
from .local import JITTER, LEAST_NUGGET, NUGGET, REDUNDANT, SIGNAL, XX, XY, YY, ZZ
from .patch_cover import MEMBERS


class System(NamedTuple):
    """Room for the systems of one patch. The arrays down to `doubts` have one item for each model."""

    positions: Floats  # (3, MEMBERS): the members, in ranges from the pivot
    to_pivot: Floats  # (MEMBERS,): their semivariances to it
    # (MEMBERS, ...): Cholesky's upper factor, with inverse roots on its diagonal. To its right, what eliminating makes
    # of the semivariances to the pivot and of the columns, and then of the identity.
    rows: Floats
    duals: Floats  # (1 + columns, MEMBERS)
    nuggets: Floats  # with the jitter
    weights: Floats  # in the estimate
    doubts: Floats  # weights in the disagreement
    precisions: Floats  # (MEMBERS,): of predicting each member from the others
    lanes: Floats  # (MEMBERS, WIDTH): the right side for the packet
    packet: Floats  # (3, WIDTH): some targets, like `positions`
    estimates: Floats  # (models, WIDTH): of the first column at those
    totals: Floats  # (rows of the results, WIDTH)


@inlined
def place_site(
    sites: Sites, site: int, samples: Sites, pivot: int, model: Floats, positions: Floats, slot: int
) -> None:
    """Note where a site lies from the pivot, in coordinates whose straight distances are lags in ranges."""
    dx, dy = sites.x[site] - samples.x[pivot], sites.y[site] - samples.y[pivot]
    u_per_x = math.sqrt(model[XX])
    u_per_y = model[XY] / u_per_x
    positions[0, slot] = u_per_x * dx + u_per_y * dy
    positions[1, slot] = math.sqrt(max(model[YY] - u_per_y * u_per_y, 0.0)) * dy
    positions[2, slot] = math.sqrt(model[ZZ]) * (sites.z[site] - samples.z[pivot]) if len(samples.z) else 0.0


@inlined
def _semivariances(table: Floats, many: Floats, start: int, positions: Floats, slot: int) -> Lanes:
    """Return the semivariances, for a sill of 1, between 16 of `many` (3, sites) and one of the `positions`."""
    du = load(many[0], start) - positions[0, slot]
    dv = load(many[1], start) - positions[1, slot]
    dw = load(many[2], start) - positions[2, slot]
    return look_up(table, du * du + dv * dv + dw * dw)


@shared
def set_up(
    members: Integers, pivot: int, samples: Sites, columns: Floats, model: Floats, table: Floats, simple: bool,
    system: System, number: int,
) -> None:  # fmt: skip
    """Fill in one model's matrix and right sides. `pivot` is a place among the `members`, and gets no equation."""
    positions, to_pivot, rows = system.positions[number], system.to_pivot[number], system.rows[number]
    signal, count = model[SIGNAL], len(members)
    for slot in range(MEMBERS):
        place_site(samples, members[min(slot, count - 1)], samples, members[pivot], model, positions, slot)
    # The nugget depends on the largest semivariance, so `to_pivot` first holds them for a sill of 1.
    for start in range(0, MEMBERS, WIDTH):
        store(to_pivot, start, _semivariances(table, positions, start, positions, pivot))
    largest = 0.0
    for slot in range(MEMBERS):
        largest = max(largest, to_pivot[slot])
    nugget = system.nuggets[number] = model[NUGGET] + JITTER * signal * largest + LEAST_NUGGET
    for slot in range(MEMBERS):
        to_pivot[slot] = 0.5 * (signal + nugget) if simple else signal * to_pivot[slot] + nugget

    for row in range(count):
        own, first = rows[row], row & -WIDTH
        for start in range(first, MEMBERS, WIDTH):
            to_row = _semivariances(table, positions, start, positions, row)
            store(own, start, load(to_pivot, start) + (to_pivot[row] - nugget) - signal * to_row)
        own[row] = 2 * to_pivot[row] if simple or row != pivot else 0.0
        own[MEMBERS] = to_pivot[row]
        for column in range(len(columns)):
            at_pivot = 0.0 if simple else columns[column, members[pivot]]
            own[MEMBERS + 1 + column] = columns[column, members[row]] - at_pivot


@inlined
def _eliminated(rows: Floats, row: int, start: int, first_row: int, entries: Lanes) -> Lanes:
    """Return 16 `entries` of a row, from column `start`, less their part in the finished rows from `first_row` on."""
    second_sum = spread(0.0)
    for earlier in range(first_row + 1, row, 2):  # two sums, so that neither waits for the other
        entries = entries - rows[unsigned(earlier - 1), row] * load(rows[unsigned(earlier - 1)], start)
        second_sum = second_sum + rows[unsigned(earlier), row] * load(rows[unsigned(earlier)], start)
    if (row - first_row) & 1:
        second_sum = second_sum + rows[unsigned(row - 1), row] * load(rows[unsigned(row - 1)], start)
    return entries - second_sum


@shared
def factorise(rows: Floats, count: int, with_inverse: bool, duals: Floats) -> None:
    """Eliminate the first `count` rows, and find the dual weights. A member that adds nothing gets a row of zeros."""
    identity = rows.shape[1] - MEMBERS  # the column at which it starts
    for row in range(count):
        own, first = rows[row], row & -WIDTH
        diagonal = own[row]
        for start in range(first, identity, WIDTH):
            store(own, start, _eliminated(rows, unsigned(row), start, 0, load(own, start)))
        is_independent = diagonal > 0 and own[row] > REDUNDANT * diagonal
        inverse_root = 1 / math.sqrt(own[row]) if is_independent else 0.0
        for start in range(first, identity, WIDTH):
            store(own, start, inverse_root * load(own, start))
        for column in range(first, row):
            own[column] = 0.0
        own[row] = inverse_root
        if with_inverse:
            for start in range(0, first + 1, WIDTH):
                entries = _eliminated(rows, unsigned(row), identity + start, start, spread(0.0))
                store(own, identity + start, inverse_root * entries)
            own[identity + row] = inverse_root

    for right_side in range(len(duals)):
        dual = duals[right_side]
        for start in range(0, MEMBERS, WIDTH):
            store(dual, start, 0.0)
        for row in range(count - 1, -1, -1):
            total = spread(0.0)
            for start in range(row & -WIDTH, MEMBERS, WIDTH):
                total = total + load(rows[row], start) * load(dual, start)
            dual[row] = (rows[row, MEMBERS + right_side] - lane_sum(total)) * rows[row, row]


@inlined
def find_precisions(rows: Floats, count: int, precisions: Floats) -> None:
    """Find the diagonal of the inverse matrix: one over the variance of predicting each member from the others."""
    identity = rows.shape[1] - MEMBERS
    for start in range(0, MEMBERS, WIDTH):
        total = spread(0.0)
        for row in range(start, count):
            total = total + load(rows[row], identity + start) * load(rows[row], identity + start)
        store(precisions, start, total)


@inlined
def explained_variance(rows: Floats, count: int, right_side: Floats) -> Lanes:
    """Return the variance that the members explain, by substituting `right_side` (MEMBERS, WIDTH) forwards."""
    total = spread(0.0)
    for row in range(count):
        entry, second_sum = load(right_side, row), spread(0.0)
        for earlier in range(1, row, 2):
            entry = entry - rows[unsigned(earlier - 1), row] * load(right_side, earlier - 1)
            second_sum = second_sum + rows[earlier, row] * load(right_side, earlier)
        if row & 1:
            second_sum = second_sum + rows[unsigned(row - 1), row] * load(right_side, row - 1)
        entry = (entry - second_sum) * rows[row, row]
        store(right_side, row, entry)
        total = total + entry * entry
    return total


@inlined
def fill_right_side(
    count: int, pivot: int, model: Floats, table: Floats, simple: bool, system: System, number: int
) -> Lanes:
    """Put the right side for the targets in the packet into the lanes, and return their semivariance to the pivot."""
    lanes, to_pivot, nugget = system.lanes, system.to_pivot[number], system.nuggets[number]
    for slot in range(count):
        store(lanes, slot, _semivariances(table, system.packet, 0, system.positions[number], slot))
    target_to_pivot = spread(to_pivot[0]) if simple else model[SIGNAL] * load(lanes, pivot) + nugget
    for slot in range(count):
        store(lanes, slot, target_to_pivot + (to_pivot[slot] - nugget) - model[SIGNAL] * load(lanes, slot))
    return target_to_pivot


@inlined
def weighted_sum(duals: Floats, count: int, lanes: Floats) -> Lanes:
    """Return the sum of the first `count` rows of lanes, each times its dual weight."""
    total = spread(0.0)
    for slot in range(count):
        total = total + duals[slot] * load(lanes, slot)
    return total
