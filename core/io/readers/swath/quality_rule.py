"""Decides which values of a quality mask reject a sample: as the user says, or else as the mask itself does."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....base.arrays import Mask
from ....base.bands import Band
from ....base.errors import GridwrightError, check_range
from ....base.feedback import Feedback
from ..containers.variable_cube import VariableCube
from ..cube import Cube
from ..intervals import Interval, parse_interval
from ..names import words_of
from ..options import SwathInput
from ..storage import Storage
from .flags import Flag, flags_of, means_bad, means_good
from .planes import Plane

HIGHEST_BIT = 63
# A producer's variable with such a word in its name counts what is wrong, so that 0 is good.
FAULT_WORD = re.compile(r"flags?|qc|d?qf\d*|err(or)?s?|clouds?|cirrus")
# As in "0 = good", "0: best quality" or "0 for bad".
ZERO_EXPLAINED = re.compile(r"(?<![\d.])(?<!bit )0\s*(?:[=:]|-\s|is\b|for\b|means\b|indicates\b)\s*([a-z][a-z _]*)")


@dataclass(frozen=True)
class QualityRule:
    """A sample is kept if it passes all three tests.

    It has none of the `rejecting` flags, one of the `kept_flags` in each bit field that has any, and one of the
    `kept_values` if there are any.
    """

    rejecting: Sequence[Flag] = ()
    kept_flags: Sequence[Flag] = ()
    kept_values: Sequence[Interval] = ()
    values_are_stored: bool = False  # and not physical

    def rejects(self, quality: Band) -> Mask:
        """Flag the samples to leave out. Those without a quality are among them."""
        stored = quality.values
        packing = (1.0, 0.0) if self.values_are_stored else (quality.scale, quality.offset)
        rejected = np.full(stored.shape, bool(self.kept_values))
        for interval in self.kept_values:
            rejected &= ~interval.holds(stored, *packing)
        for bit_field in {flag.mask for flag in self.kept_flags}:
            raised = [flag.is_raised(stored) for flag in self.kept_flags if flag.mask == bit_field]
            rejected |= ~np.logical_or.reduce(raised)
        for flag in self.rejecting:
            rejected |= flag.is_raised(stored)
        if quality.missing is not None:
            # A file may declare its value for "no flags" as nodata.
            rejected |= quality.missing & (stored != 0) if quality.nodata == 0 else quality.missing
        return rejected


def quality_rule(plane: Plane, source: SwathInput, feedback: Feedback) -> QualityRule:
    """Return the rule of QUALITY_VALUES, QUALITY_BITS and QUALITY_FLAGS together, or else the mask's own."""
    mask, index = plane.cube, plane.band_index
    storage = mask.storage(index)
    flags = flags_of(mask.attributes(index), storage)
    if not (source.quality_values or source.quality_bits or source.quality_flags):
        return _rule_by_flags(mask, flags, feedback) or _rule_about_zero(mask, index, feedback)
    for bit in source.quality_bits:
        check_range("QUALITY_BITS", bit, 0, HIGHEST_BIT)
    bit_count = HIGHEST_BIT + 1 if storage.dtype.kind == "f" else 8 * storage.dtype.itemsize
    rejecting = [Flag(f"bit {bit}", mask=1 << bit) for bit in source.quality_bits if bit < bit_count]
    if len(rejecting) < len(source.quality_bits):
        feedback.warn(
            f"QUALITY '{mask.name}' has only bits 0 to {bit_count - 1}, so higher QUALITY_BITS reject nothing."
        )
    for name in source.quality_flags:
        rejecting += _flags_named(name, flags, mask)
    kept_values = [parse_interval(value, "QUALITY_VALUES") for value in source.quality_values]
    are_stored = _are_stored_values(kept_values, storage)
    if are_stored:
        feedback.info(f"QUALITY_VALUES lie beyond what '{mask.name}' can hold when unpacked, so they count as stored.")
    return QualityRule(rejecting, kept_values=kept_values, values_are_stored=are_stored)


def _flags_named(name: str, flags: list[Flag], mask: Cube) -> list[Flag]:
    if named := [flag for flag in flags if flag.name.lower() == name.lower()]:
        return named
    if not flags:
        raise GridwrightError(
            f"QUALITY '{mask.name}' names no flags. Give QUALITY_BITS or QUALITY_VALUES instead of QUALITY_FLAGS."
        )
    raise GridwrightError(f"QUALITY '{mask.name}' has no flag '{name}'. It has: {_listed(flags)}.")


def _are_stored_values(intervals: list[Interval], storage: Storage) -> bool:
    """Tell whether limits such as 75-100 for a packed 0 to 1 can only be meant as stored numbers."""
    ends = [end for interval in intervals for end in interval.ends]
    lowest, highest = storage.type_range
    lowest, highest = max(lowest, storage.stored_range.low), min(highest, storage.stored_range.high)
    low, high = sorted(limit * storage.scale + storage.offset for limit in (lowest, highest))
    are_physical = Interval(low, high).holds(np.array(ends, np.float64)).all()
    return storage.is_packed and not are_physical and all(end.is_integer() and lowest <= end <= highest for end in ends)


def _rule_by_flags(mask: Cube, flags: list[Flag], feedback: Feedback) -> QualityRule | None:
    """Keep the values whose names say "good", or reject the bits whose names do not. None if the names do not tell."""
    good = [flag for flag in flags if means_good(flag.name)]
    faults = [flag for flag in flags if flag not in good]
    if faults and all(flag.value is None for flag in flags):
        feedback.warn(
            f"QUALITY '{mask.name}' rejects the samples with any of these flags: {_listed(faults)}. If some are "
            "harmless, name the others in QUALITY_FLAGS."
        )
        if good:
            feedback.warn(
                f"These flags sound good, and reject nothing, whether they are raised or not: {_listed(good)}."
            )
        return QualityRule(rejecting=faults)
    if not good:
        return None
    feedback.info(f"QUALITY '{mask.name}' keeps the samples that are marked: {_listed(good)}.")
    return QualityRule(kept_flags=good)


def _rule_about_zero(mask: Cube, index: int, feedback: Feedback) -> QualityRule:
    """Keep only 0 if the mask's description or name says that it is good, and otherwise all but 0."""
    attributes = mask.attributes(index)
    description = " | ".join(attributes.text(name) for name in attributes).lower()
    name = mask.storage(index).info.name if isinstance(mask, VariableCube) else ""
    zero = [Flag("0", value=0)]
    explained = ZERO_EXPLAINED.search(description)
    if explained and (means_good(explained[1]) or means_bad(explained[1])):
        is_good = means_good(explained[1])
        outcome = "only those samples are kept" if is_good else "those samples are rejected"
        feedback.info(f"QUALITY '{mask.name}' describes 0 as '{explained[1].strip()}', so {outcome}.")
        return QualityRule(kept_flags=zero) if is_good else QualityRule(rejecting=zero)
    if any(map(FAULT_WORD.fullmatch, words_of(name))) and not means_good(name):
        feedback.warn(
            f"QUALITY '{mask.name}' is named as a flag, so only samples where it is 0 are kept. If 0 is bad, set "
            "QUALITY_VALUES to >0."
        )
        return QualityRule(kept_flags=zero)
    feedback.warn(f"QUALITY '{mask.name}' rejects the samples where it is 0. If 0 is good, set QUALITY_VALUES to 0.")
    return QualityRule(rejecting=zero)


def _listed(flags: list[Flag]) -> str:
    return ", ".join(dict.fromkeys(flag.name for flag in flags))
