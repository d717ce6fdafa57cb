"""Covers the plane with overlapping square patches, and gives each the samples that it is to be kriged from.

A square is quartered until few samples lie within its patch. The patch takes all of those, and ever fewer of the
samples beyond with growing distance, so that it sees across the gap between two tracks. Its weight falls smoothly to
zero at its edge, which makes a blend of the patches continuous.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Mask
from ...base.jit import inlined, kernel
from ...base.lanes import WIDTH, highest, lane_bits, load, lowest, maximum, minimum, store, unsigned
from ...base.threads import Pool
from ...geometry.z_order import z_codes

MEMBERS = 5 * WIDTH  # the most samples of one patch
MOST_INSIDE = 40  # a square is quartered if its patch holds more
LEVELS = 26  # of quartering
BUNDLE = 100_000  # candidates, from which squares are worked on apart
QUARTERS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / 4


class Reach(NamedTuple):
    """How far patches reach. A sample stands for the largest square in which it is the middlemost."""

    overlap: float  # of a patch beyond its square, in sides of that
    farthest: float  # of its samples from the centre, likewise
    sight: float  # a sample is seen from so many sides of the square that it stands for
    coarsest: float  # the largest square that counts for that, in sides of the patch's own


# The blend shows least in gaps if patches overlap widely and see all the survey. Dense points need neither.
WIDE = Reach(overlap=0.5, farthest=math.inf, sight=14.0, coarsest=math.inf)
# Which sample stands for a larger square would depend on others out of reach, which a chunk may lack.
NARROW = Reach(overlap=0.25, farthest=3.5, sight=5.0, coarsest=0.875)
# Noise is averaged best by the nearest samples, none of which is passed over.
NOISY = Reach(overlap=0.25, farthest=3.5, sight=20.0, coarsest=0.15)


class Frame(NamedTuple):
    """The first square, on the chart. Beyond it, the patches at its edge go on."""

    west: float
    south: float
    side: float
    reach: Reach

    @classmethod
    def around(cls, x: Floats, y: Floats, reach: Reach = WIDE) -> Frame:
        """Return a square around some positions. Its odd size keeps the quarters' edges off a lattice of samples."""
        side = 1.4321 * (max(float(np.ptp(x)), float(np.ptp(y))) or 1.0)
        west, south = float(x.min() + x.max()) / 2 - 0.5123 * side, float(y.min() + y.max()) / 2 - 0.4891 * side
        return cls(west, south, side, reach)

    def place(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return positions as shares of the side, from 0 to just under 1."""
        last = 1 - 0.5**LEVELS
        return ((x - self.west) / self.side).clip(0, last), ((y - self.south) / self.side).clip(0, last)


class Shares(NamedTuple):
    """The targets that some patches serve. Those of `patches[p]` are from `starts[p]` to `starts[p + 1]`."""

    patches: Integers
    starts: Integers
    targets: Integers  # flat
    weights: Floats  # those of one target sum to one


class _Squares(NamedTuple):
    """Squares, with the samples that each could draw on: `candidates` from `starts[s]` to `starts[s + 1]`."""

    places: Floats  # (squares, 3): the centre and the side, in the frame
    starts: Integers
    candidates: Integers

    def part(self, first: int, last: int) -> _Squares:
        starts = self.starts[first : last + 1]
        return _Squares(self.places[first:last], starts - starts[0], self.candidates[starts[0] : starts[-1]])


class _Quartering:
    """Finds the patches for samples at `u` and `v` in the frame. It works on them in the order of the Z curve."""

    def __init__(self, u: Floats, v: Floats, reach: Reach) -> None:
        self._reach = reach
        codes = z_codes(*((axis * 2**LEVELS).astype(np.int64) for axis in (u, v)))
        self._order = np.argsort(codes, kind="stable").astype(np.int32)
        self._samples = np.empty((u.size, 3))  # with the side of the square that each stands for
        self._samples[:, 0], self._samples[:, 1] = u[self._order], v[self._order]
        self._samples[:, 2] = 0.5 ** (LEVELS + 1)
        _find_middlemost(codes[self._order], np.arange(u.size, dtype=np.int32), self._samples)

    def all_patches(self, pool: Pool) -> list[tuple[Floats, Integers]]:
        """Return the squares and their members, in several parts."""
        count = self._order.size
        whole = _Squares(np.array([[0.5, 0.5, 1.0]]), np.array([0, count]), np.arange(count, dtype=np.int32))
        return self._patches(whole, pool.map)

    def _patches(
        self, squares: _Squares, spread_out: Callable[..., Iterable[list[tuple[Floats, Integers]]]]
    ) -> list[tuple[Floats, Integers]]:
        """Return the places and members of all patches within some squares. `spread_out` is a kind of `map`."""
        found: list[tuple[Floats, Integers]] = []
        while len(squares.places) and (len(squares.places) == 1 or squares.candidates.size <= BUNDLE):
            is_crowded = np.empty(len(squares.places), np.bool_)
            members = np.full((is_crowded.size, MEMBERS), -1, np.int32)
            keys = np.empty((2, np.diff(squares.starts).max()))
            _choose_members(self._samples, self._reach, *squares, keys[0], keys[1], is_crowded, members)
            ranks = members[~is_crowded]
            found.append((squares.places[~is_crowded], np.where(ranks < 0, np.int32(-1), self._order[ranks])))
            squares = self._quarters(squares, np.flatnonzero(is_crowded))
        if len(squares.places):
            edges = np.unique(np.linspace(0, len(squares.places), 5).astype(np.int64))
            parts = map(squares.part, edges, edges[1:])
            for patches in spread_out(functools.partial(self._patches, spread_out=map), parts):
                found += patches
        return found

    def _quarters(self, squares: _Squares, crowded: Integers) -> _Squares:
        parents = np.repeat(crowded, len(QUARTERS))
        places = squares.places[parents]
        places[:, :2] += np.tile(QUARTERS, (crowded.size, 1)) * places[:, 2:]
        places[:, 2] /= 2
        starts = np.zeros(parents.size + 1, np.int64)
        candidates = np.empty(np.diff(squares.starts)[parents].sum(), np.int32)
        _inherit(self._samples, self._reach, squares.starts, squares.candidates, parents, places, starts, candidates)
        return _Squares(places, starts, candidates[: starts[-1]])


class PatchCover:
    """The patches for samples at flat positions on a chart.

    Attributes:
        places: (patches, 3): the centre of each, and half its side, in the frame.
        members: (patches, MEMBERS): the samples of each, and -1 where they run out.
        u, v: the samples' positions in the frame.
    """

    def __init__(self, x: Floats, y: Floats, frame: Frame, pool: Pool) -> None:
        self._frame = frame
        self.u, self.v = frame.place(x, y)
        places, members = zip(*_Quartering(self.u, self.v, frame.reach).all_patches(pool))
        self.places = np.concatenate(places) * [1, 1, 0.5 + frame.reach.overlap]
        self.members = np.concatenate(members)
        centres, halves = self.places[:, :2].T, self.places[:, 2]
        self._boxes = np.vstack([centres - halves, centres + halves])

    def shares(self, x: Floats, y: Floats) -> Shares:
        """Share out targets, as (packets, WIDTH) on the chart, among the patches that they lie in."""
        u, v = self._frame.place(x, y)
        west, south, east, north = self._boxes
        patches = np.flatnonzero((west < u.max()) & (east > u.min()) & (south < v.max()) & (north > v.min()))
        packet_boxes = np.full((4, -(-len(u) // WIDTH) * WIDTH), np.nan)
        starts = np.zeros(patches.size + 1, np.int64)
        overlap = self._frame.reach.overlap
        fading = 2 * overlap / (0.5 + overlap)
        count, capacity = 5 * u.size, 0
        while count > capacity:
            capacity = count
            targets, weights = np.empty(capacity, np.int32), np.empty(capacity)
            count = _weigh(self.places[patches], fading, u, v, packet_boxes, np.empty(WIDTH), starts, targets, weights)
        served, raw_weights = targets[:count], weights[:count]
        return Shares(patches, starts, served, raw_weights / np.bincount(served, raw_weights)[served])


@kernel
def _find_middlemost(codes: Integers, contenders: Integers, samples: Floats) -> None:
    """Set the third column of `samples` to the side of the largest square that each stands for.

    They are in the order of their `codes`. Of those that stand for a square's quarters, the nearest to its centre wins.
    """
    count = len(codes)
    for level in range(LEVELS + 1):
        side = 0.5 ** (LEVELS - level)
        winners = 0
        last_square, least = -1, np.inf
        for place in range(count):
            sample = unsigned(contenders[place])
            square = codes[sample] >> 2 * level
            u, v = samples[sample, 0] / side, samples[sample, 1] / side
            off_centre = (u - int(u) - 0.5) ** 2 + (v - int(v) - 0.5) ** 2
            if square != last_square:
                winners += 1
                last_square, least = square, np.inf
            if off_centre < least:
                least = off_centre
                contenders[winners - 1] = sample
        count = winners
        for place in range(count):
            samples[unsigned(contenders[place]), 2] = side


@inlined
def _remoteness(samples: Floats, reach: Reach, sample: int, u: float, v: float, side: float) -> float:
    """Return the squared distance of a sample from a square's patch, in sides of the square that it stands for."""
    across, up = abs(samples[sample, 0] - u), abs(samples[sample, 1] - v)
    half = (0.5 + reach.overlap) * side
    squared_distance = max(across - half, 0.0) ** 2 + max(up - half, 0.0) ** 2
    stands_for = min(samples[sample, 2], reach.coarsest * side)
    return squared_distance / stands_for**2 if max(across, up) <= reach.farthest * side else np.inf


@kernel
def _inherit(
    samples: Floats, reach: Reach, parent_starts: Integers, parent_candidates: Integers, parents: Integers,
    places: Floats, starts: Integers, candidates: Integers,
) -> None:  # fmt: skip
    """Give each quarter those of its parent's candidates that it can see."""
    count = 0
    for quarter in range(len(parents)):
        u, v, side = places[quarter, 0], places[quarter, 1], places[quarter, 2]
        for place in range(parent_starts[parents[quarter]], parent_starts[parents[quarter] + 1]):
            sample = parent_candidates[unsigned(place)]
            candidates[unsigned(count)] = sample
            count += _remoteness(samples, reach, unsigned(sample), u, v, side) <= reach.sight**2
        starts[quarter + 1] = count


@inlined
def _nth_lowest(keys: Floats, count: int, rank: int) -> float:
    """Return the key at a `rank` among the first `count`, which are rearranged (Hoare's selection)."""
    low, high = 0, count - 1
    while low < high:
        pivot = keys[rank]
        left, right = low, high
        while left <= right:
            while keys[unsigned(left)] < pivot:
                left += 1
            while keys[unsigned(right)] > pivot:
                right -= 1
            if left <= right:
                keys[unsigned(left)], keys[unsigned(right)] = keys[unsigned(right)], keys[unsigned(left)]
                left += 1
                right -= 1
        low = left if right < rank else low
        high = right if rank < left else high
    return float(keys[rank])


@kernel
def _choose_members(
    samples: Floats, reach: Reach, places: Floats, starts: Integers, candidates: Integers,
    keys: Floats, spare_keys: Floats, is_crowded: Mask, members: Integers,
) -> None:  # fmt: skip
    """Flag the squares that are to be quartered, and give each other one its least remote candidates."""
    for square in range(len(places)):
        u, v, side = places[square, 0], places[square, 1], places[square, 2]
        own = candidates[starts[square] : starts[square + 1]]
        inside = 0
        for place in range(len(own)):
            keys[place] = spare_keys[place] = _remoteness(samples, reach, unsigned(own[place]), u, v, side)
            inside += keys[place] == 0
        is_crowded[square] = inside > MOST_INSIDE and side > 0.5**LEVELS
        if is_crowded[square]:
            continue
        limit = _nth_lowest(spare_keys, len(own), MEMBERS - 1) if len(own) > MEMBERS else np.inf
        count = 0
        for at_limit in (False, True):
            for place in range(len(own)):
                if count < MEMBERS and (keys[place] == limit if at_limit else keys[place] < limit):
                    members[square, count] = own[place]
                    count += 1


@kernel
def _weigh(
    places: Floats, fading: float, u: Floats, v: Floats, packet_boxes: Floats, lanes: Floats,
    starts: Integers, targets: Integers, weights: Floats,
) -> int:  # fmt: skip
    """List each patch's targets with their raw weights as far as there is room, and count them all.

    The weights fall over the share `fading` of the way from a patch's centre to its edge.
    """
    wests, souths, easts, norths = packet_boxes[0], packet_boxes[1], packet_boxes[2], packet_boxes[3]
    for packet in range(len(u)):
        wests[packet], easts[packet] = lowest(load(u, packet)), highest(load(u, packet))
        souths[packet], norths[packet] = lowest(load(v, packet)), highest(load(v, packet))
    count = 0
    for patch in range(len(places)):
        centre_u, centre_v, half = places[patch, 0], places[patch, 1], places[patch, 2]
        for first in range(0, len(u), WIDTH):
            met = lane_bits(
                (load(wests, first) < centre_u + half)
                & (load(easts, first) > centre_u - half)
                & (load(souths, first) < centre_v + half)
                & (load(norths, first) > centre_v - half)
            )
            for packet in range(first, first + WIDTH if met else first):
                if not met >> (packet - first) & 1:
                    continue
                across = _fading(load(u, packet) - centre_u, half, fading * half)
                store(lanes, 0, across * _fading(load(v, packet) - centre_v, half, fading * half))
                for lane in range(WIDTH):
                    if count < len(targets):
                        targets[unsigned(count)], weights[unsigned(count)] = packet * WIDTH + lane, lanes[lane]
                    count += lanes[lane] > 0
        starts[patch + 1] = count
    return count


@inlined
def _fading(offsets: Floats, half: float, width: float) -> Floats:
    """Return weights that fall without a kink over this `width`, from 1 to 0 at an offset of `half`."""
    ramp = minimum(maximum((half - maximum(offsets, 0.0 - offsets)) * (1 / width), 0.0), 1.0)
    return ramp * ramp * (3.0 - 2.0 * ramp)
