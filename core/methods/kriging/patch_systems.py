"""Kriges the targets of each patch from one system for each of a few models, and blends the results.

A model counts by how well it predicts the samples in and around the patch, each from the others. Those errors also show
how rough the field is there.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.jit import inlined, kernel, shared
from ...base.lanes import WIDTH, Lanes, load, maximum, store, unsigned
from ...base.threads import Pool
from ...geometry.charts import Sites
from .covariance.models import Covariance
from .covariance.table import table_of
from .local import NUGGET
from .patch_cover import MEMBERS, Frame, PatchCover
from .patch_equations import (
    System,
    explained_variance,
    factorise,
    fill_right_side,
    find_precisions,
    place_site,
    set_up,
    weighted_sum,
)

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

    def _room(self) -> System:
        count, right_sides = len(self._models), 1 + len(self._columns)
        return System(
            positions=np.zeros((count, 3, MEMBERS)),
            to_pivot=np.zeros((count, MEMBERS)),
            rows=np.zeros((count, MEMBERS, 2 * MEMBERS + -(-right_sides // WIDTH) * WIDTH)),
            duals=np.zeros((count, right_sides, MEMBERS)),
            nuggets=np.zeros(count),
            weights=np.ones(count),
            doubts=np.zeros(count),
            precisions=np.zeros(MEMBERS),
            lanes=np.zeros((MEMBERS, WIDTH)),
            packet=np.zeros((3, WIDTH)),
            estimates=np.zeros((count, WIDTH)),
            totals=np.zeros((FIRST_COLUMN + len(self._columns), WIDTH)),
        )


@inlined
def _normalise(weights: Floats) -> None:
    total = 0.0
    for number in range(len(weights)):
        total += weights[number]
    for number in range(len(weights)):
        weights[number] /= total


@shared
def _judge(members: Integers, says: Floats, sill: float, system: System) -> float:
    """Weigh the models by their errors in predicting each member from the others, and return the local sill.

    `says` tells how much each member counts.
    """
    precisions, weights = system.precisions, system.weights
    least, judges = np.inf, 0.0
    for number in range(len(weights) - 1, -1, -1):  # the first model's precisions are to remain
        find_precisions(system.rows[number], len(members), precisions)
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


@shared
def _evaluate(
    served: Integers, targets: Sites, members: Integers, pivot: int, samples: Sites, columns: Floats,
    models: Floats, tables: Floats, simple: bool, sill: float, with_variance: bool, system: System,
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
            place_site(targets, served[min(lane, len(served) - 1)], samples, members[pivot], model, system.packet, lane)
        target_to_pivot = fill_right_side(count, pivot, model, tables[number], simple, system, number)
        for column in range(len(columns)):
            at_pivot = 0.0 if simple else columns[column, members[pivot]]
            estimates = weighted_sum(duals[1 + column], count, system.lanes) + at_pivot
            row = FIRST_COLUMN + column
            store(totals, row, load(totals, row) + system.weights[number] * estimates)
            if column == 0:
                store(system.estimates, number, estimates)
        if gives_variance:
            if not simple:
                store(totals, MULTIPLIER, sill * (target_to_pivot - weighted_sum(duals[0], count, system.lanes)))
            explained = explained_variance(system.rows[number], count, system.lanes)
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
    targets: Sites, system: System, says: Floats, results: Floats,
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
            set_up(members, pivot, samples, columns, models[number], tables[number], simple, system, number)
            factorise(system.rows[number], count, is_judged, system.duals[number])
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
