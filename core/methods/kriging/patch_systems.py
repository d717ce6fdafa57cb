"""Kriges the targets of each patch from one system for each of a few models, and blends the results.

The equations are those of `local`, solved once for a patch and turned into dual weights as in `whole`. A model counts
by how well it predicts the samples in and around the patch, each from the others. Those errors also show how rough the
field is there.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.jit import inlined, kernel, shared
from ...base.lanes import WIDTH, Lanes, lane_sum, load, maximum, spread, store, unsigned
from ...base.threads import Pool
from ...geometry.charts import Sites
from .covariance.models import Covariance
from .covariance.table import look_up, on_table, table_of
from .local import JITTER, LEAST_NUGGET, NUGGET, REDUNDANT, SIGNAL, XX, XY, YY, ZZ
from .patch_cover import MEMBERS, Frame, PatchCover

JUDGING_RADIUS = 1.1  # of half a patch's side; beyond it, samples soon stop counting
TEMPERING = 6.0  # the deviance that makes a model count e times less. Plain likelihood has 2, and picks too sharply.
NEGLIGIBLE = 0.03  # of the best model's weight
DOUBT = 0.25  # the power of the models' weights by which their disagreement adds to the variance
PRIOR_SAMPLES = 5.0  # the fitted sill counts as so many samples beside the local errors
# The rows of the results, before those of the columns.
VARIANCE, NOISE, MULTIPLIER, FIRST_COLUMN = range(4)


class Blend(NamedTuple):
    """One field at the targets, as (packets, WIDTH). The first three are in the squared unit of the models' sills."""

    variance: Floats  # of the difference from a new measurement
    noise: Floats  # the nugget's part in that
    multiplier: Floats
    columns: Floats  # (columns, packets, WIDTH)


class _System(NamedTuple):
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
    lags: Floats  # flat, for the table
    lag_bits: Integers  # the same memory
    lanes: Floats  # (MEMBERS, WIDTH): the same again
    packet: Floats  # (3, WIDTH): some targets, like `positions`
    estimates: Floats  # (models, WIDTH): of the first column at those
    totals: Floats  # (rows of the results, WIDTH)


class PatchSystems:
    """Predicts each row of `columns` (variables, samples), from samples at `x` and `y` on a chart and at `sites`.

    The first column decides among the `models`. The variance is that of the first model, and what the others differ by.
    If the sill `is_local`, it follows the first column's errors.
    In `simple` kriging, the columns' means are zero.
    """

    def __init__(
        self, x: Floats, y: Floats, sites: Sites, columns: Floats, models: Sequence[Covariance], frame: Frame,
        simple: bool, is_local: bool, pool: Pool,
    ) -> None:  # fmt: skip
        self._cover = PatchCover(x, y, frame, pool)
        self._sites = sites
        self._columns = np.ascontiguousarray(columns)
        self._models = np.array([[*model.form, model.signal_share, model.nugget_share] for model in models])
        self._sill = float(models[0].sill)
        self._tables = np.array([table_of(model) for model in models])
        self._simple = simple
        self._is_local = is_local

    def predict(self, x: Floats, y: Floats, targets: Sites, with_variance: bool) -> Blend:
        """Krige targets of (packets, WIDTH). Without `with_variance`, only the columns mean anything."""
        cover = self._cover
        results = np.zeros((FIRST_COLUMN + len(self._columns), x.size))
        is_judged = len(self._models) > 1 or (self._is_local and with_variance)
        flat_targets = Sites(*(axis.reshape(-1) for axis in targets))
        _krige(
            *cover.shares(x, y), cover.places, cover.members, cover.u, cover.v, self._sites, self._columns,
            self._models, self._sill, self._tables, self._simple, is_judged, self._is_local, with_variance,
            flat_targets, self._room(), np.empty(MEMBERS), results,
        )  # fmt: skip
        variance, noise, multiplier, *columns = results.reshape(-1, *x.shape)
        return Blend(variance, noise, multiplier, np.array(columns))

    def _room(self) -> _System:
        count, right_sides = len(self._models), 1 + len(self._columns)
        lags = np.empty(MEMBERS * WIDTH)
        return _System(
            positions=np.zeros((count, 3, MEMBERS)),
            to_pivot=np.zeros((count, MEMBERS)),
            rows=np.zeros((count, MEMBERS, 2 * MEMBERS + -(-right_sides // WIDTH) * WIDTH)),
            duals=np.zeros((count, right_sides, MEMBERS)),
            nuggets=np.zeros(count),
            weights=np.ones(count),
            doubts=np.zeros(count),
            lags=lags,
            lag_bits=lags.view(np.int64),
            lanes=lags.reshape(MEMBERS, WIDTH),
            packet=np.zeros((3, WIDTH)),
            estimates=np.zeros((count, WIDTH)),
            totals=np.zeros((FIRST_COLUMN + len(self._columns), WIDTH)),
        )


@inlined
def _place(sites: Sites, site: int, samples: Sites, pivot: int, model: Floats, positions: Floats, slot: int) -> None:
    """Note where a site lies from the pivot, in coordinates whose straight distances are lags in ranges."""
    dx, dy = sites.x[site] - samples.x[pivot], sites.y[site] - samples.y[pivot]
    u_per_x = math.sqrt(model[XX])
    u_per_y = model[XY] / u_per_x
    positions[0, slot] = u_per_x * dx + u_per_y * dy
    positions[1, slot] = math.sqrt(max(model[YY] - u_per_y * u_per_y, 0.0)) * dy
    positions[2, slot] = math.sqrt(model[ZZ]) * (sites.z[site] - samples.z[pivot]) if len(samples.z) else 0.0


@inlined
def _squared_lags(many: Floats, start: int, positions: Floats, slot: int) -> Lanes:
    """Return those between 16 of `many` (3, sites) and one of the `positions`, ready for the table."""
    du = load(many[0], start) - positions[0, slot]
    dv = load(many[1], start) - positions[1, slot]
    dw = load(many[2], start) - positions[2, slot]
    return on_table(du * du + dv * dv + dw * dw)


@shared
def _set_up(
    members: Integers, pivot: int, samples: Sites, columns: Floats, model: Floats, table: Floats, simple: bool,
    system: _System, number: int,
) -> None:  # fmt: skip
    """Fill in one model's matrix and right sides. `pivot` is a place among the `members`, and gets no equation."""
    positions, to_pivot, rows, lags = (
        system.positions[number],
        system.to_pivot[number],
        system.rows[number],
        system.lags,
    )
    signal, count = model[SIGNAL], len(members)
    for slot in range(MEMBERS):
        _place(samples, members[min(slot, count - 1)], samples, members[pivot], model, positions, slot)
    for start in range(0, MEMBERS, WIDTH):
        store(lags, start, _squared_lags(positions, start, positions, pivot))
    look_up(table, lags[:MEMBERS], system.lag_bits)
    largest = 0.0
    for slot in range(MEMBERS):
        largest = max(largest, lags[slot])
    nugget = system.nuggets[number] = model[NUGGET] + JITTER * signal * largest + LEAST_NUGGET
    for slot in range(MEMBERS):
        to_pivot[slot] = 0.5 * (signal + nugget) if simple else signal * lags[slot] + nugget

    for row in range(count):
        own, first = rows[row], row & -WIDTH
        for start in range(first, MEMBERS, WIDTH):
            store(lags, start, _squared_lags(positions, start, positions, row))
        look_up(table, lags[row:MEMBERS], system.lag_bits[row:])
        for start in range(first, MEMBERS, WIDTH):
            store(own, start, load(to_pivot, start) + (to_pivot[row] - nugget) - signal * load(lags, start))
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
def _factorise(rows: Floats, count: int, with_inverse: bool, duals: Floats) -> None:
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
def _find_precisions(rows: Floats, count: int, precisions: Floats) -> None:
    """Find the diagonal of the inverse matrix: one over the variance of predicting each member from the others."""
    identity = rows.shape[1] - MEMBERS
    for start in range(0, MEMBERS, WIDTH):
        total = spread(0.0)
        for row in range(start, count):
            total = total + load(rows[row], identity + start) * load(rows[row], identity + start)
        store(precisions, start, total)


@inlined
def _normalise(weights: Floats) -> None:
    total = 0.0
    for number in range(len(weights)):
        total += weights[number]
    for number in range(len(weights)):
        weights[number] /= total


@shared
def _judge(members: Integers, says: Floats, sill: float, system: _System) -> float:
    """Weigh the models by their errors in predicting each member from the others, and return the local sill.

    `says` tells how much each member counts.
    """
    precisions, weights = system.lags, system.weights
    least, judges = np.inf, 0.0
    for number in range(len(weights) - 1, -1, -1):  # the first model's precisions are to remain
        _find_precisions(system.rows[number], len(members), precisions)
        squares = 1e-300
        for slot in range(len(members)):
            squares += says[slot] * (system.duals[number, 1, slot] / precisions[slot]) ** 2 if precisions[slot] else 0
        weights[number] = math.log(squares)
        least = min(least, weights[number])
    for slot in range(len(members)):
        judges += says[slot]
    for number in range(len(weights)):
        likelihood = math.exp(judges * (least - weights[number]) / TEMPERING)
        weights[number] = max(likelihood - NEGLIGIBLE, 0.0)
        system.doubts[number] = max(likelihood**DOUBT - NEGLIGIBLE, 0.0)
    _normalise(weights)
    _normalise(system.doubts)

    # A member counts by its variance, so that those across a gap outweigh those close together on a track.
    squares, variances, squared_variances = 0.0, 1e-150, 1e-200
    for slot in range(len(members)):
        if precisions[slot]:
            squares += says[slot] * (system.duals[0, 1, slot] / precisions[slot]) ** 2
            variances += says[slot] / precisions[slot]
            squared_variances += (says[slot] / precisions[slot]) ** 2
    effective_count = variances**2 / squared_variances
    return (effective_count * squares / variances + PRIOR_SAMPLES * sill) / (effective_count + PRIOR_SAMPLES)


@inlined
def _explained(rows: Floats, count: int, right_side: Floats) -> Lanes:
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
def _right_side(
    count: int, pivot: int, model: Floats, table: Floats, simple: bool, system: _System, number: int
) -> Lanes:
    """Put the right side for the targets in the packet into the lanes, and return their semivariance to the pivot."""
    lanes, to_pivot, nugget = system.lanes, system.to_pivot[number], system.nuggets[number]
    for slot in range(count):
        store(lanes, slot, _squared_lags(system.packet, 0, system.positions[number], slot))
    look_up(table, system.lags[: count * WIDTH], system.lag_bits)
    target_to_pivot = spread(to_pivot[0]) if simple else model[SIGNAL] * load(lanes, pivot) + nugget
    for slot in range(count):
        store(lanes, slot, target_to_pivot + (to_pivot[slot] - nugget) - model[SIGNAL] * load(lanes, slot))
    return target_to_pivot


@inlined
def _dot(duals: Floats, count: int, lanes: Floats) -> Lanes:
    total = spread(0.0)
    for slot in range(count):
        total = total + duals[slot] * load(lanes, slot)
    return total


@shared
def _evaluate(
    served: Integers, targets: Sites, members: Integers, pivot: int, samples: Sites, columns: Floats,
    models: Floats, tables: Floats, simple: bool, sill: float, with_variance: bool, system: _System,
) -> None:  # fmt: skip
    """Fill in the system's `totals` for up to 16 `served` targets."""
    totals, count = system.totals, len(members)
    for row in range(len(totals)):
        store(totals, row, 0.0)
    for number in range(len(models)):
        gives_variance = with_variance and number == 0
        if not (system.weights[number] or gives_variance or (with_variance and system.doubts[number])):
            continue
        model, duals = models[number], system.duals[number]
        for lane in range(WIDTH):
            _place(targets, served[min(lane, len(served) - 1)], samples, members[pivot], model, system.packet, lane)
        target_to_pivot = _right_side(count, pivot, model, tables[number], simple, system, number)
        for column in range(len(columns)):
            estimates = _dot(duals[1 + column], count, system.lanes) + (
                0.0 if simple else columns[column, members[pivot]]
            )
            store(
                totals, FIRST_COLUMN + column, load(totals, FIRST_COLUMN + column) + system.weights[number] * estimates
            )
            if column == 0:
                store(system.estimates, number, estimates)
        if gives_variance:
            if not simple:
                store(totals, MULTIPLIER, sill * (target_to_pivot - _dot(duals[0], count, system.lanes)))
            explained = _explained(system.rows[number], count, system.lanes)
            store(totals, VARIANCE, sill * maximum(2.0 * target_to_pivot - explained, 0.0))
            store(totals, NOISE, sill * model[NUGGET])
    for number in range(len(models) if with_variance else 0):
        differences: Lanes = load(system.estimates, number) - load(totals, FIRST_COLUMN)
        store(totals, VARIANCE, load(totals, VARIANCE) + system.doubts[number] * differences * differences)


@kernel
def _krige(
    patches: Integers, starts: Integers, served: Integers, shares: Floats,
    places: Floats, all_members: Integers, u: Floats, v: Floats, samples: Sites, columns: Floats,
    models: Floats, sill: float, tables: Floats, simple: bool, is_judged: bool, is_local: bool, with_variance: bool,
    targets: Sites, system: _System, says: Floats, results: Floats,
) -> None:  # fmt: skip
    """Add each patch's share to the `results`. The member nearest to its centre is the pivot."""
    for listed in range(len(patches)):
        if starts[listed] == starts[listed + 1]:
            continue
        place, members = places[patches[listed]], all_members[patches[listed]]
        count = pivot = 0
        while count < MEMBERS and members[count] >= 0:
            squared_offset = (u[members[count]] - place[0]) ** 2 + (v[members[count]] - place[1]) ** 2
            says[count] = 1 / (1 + (squared_offset / (JUDGING_RADIUS * place[2]) ** 2) ** 2)
            pivot = count if says[count] > says[pivot] else pivot
            count += 1
        members = members[:count]
        for number in range(len(models)):
            _set_up(members, pivot, samples, columns, models[number], tables[number], simple, system, number)
            _factorise(system.rows[number], count, is_judged, system.duals[number])
        local_sill = _judge(members, says, sill, system) if is_judged else sill

        for start in range(starts[listed], starts[listed + 1], WIDTH):
            own = served[start : min(start + WIDTH, starts[listed + 1])]
            _evaluate(
                own, targets, members, pivot, samples, columns, models, tables, simple,
                local_sill if is_local else sill, with_variance, system,
            )  # fmt: skip
            for row in range(0 if with_variance else FIRST_COLUMN, len(results)):
                for lane in range(len(own)):
                    results[row, unsigned(own[lane])] += shares[start + lane] * system.totals[row, lane]
