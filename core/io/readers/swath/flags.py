"""CF's flags: named values, or named bits, of a quality variable."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ....base.arrays import Array, Mask
from ..attributes import Attributes
from ..names import words_of
from ..storage import Storage, with_stored_sign

GOOD_WORD = re.compile(
    r"good|best|excellent|normal|nominal|ok|valid|acceptable|usable|success(ful)?|pass(ed)?|clear|unflagged"
)
# Good too, although they are no single word, or deny something.
GOOD_PHRASE = re.compile(
    r"(high|highest) quality.*|none|cloud ?free|not (cloudy|flagged)|"
    r"no (error|flag|problem|warning|issue|cloud|rain)s?( \w+)?"
)
DENIAL = {"no", "not", "non", "bad", "outside", "out", "failed", "above", "below", "exceeded", "missing"}
DATA_WORDS = ("data", "retrieval", "value", "observation", "measurement", "result")
BAD_WORD = re.compile(r"bad|fill(ed)?|invalid|missing|fail(ed|ure)?|poor|unusable|cloudy?|error|nodata|rejected|masked")


class Flag(NamedTuple):
    """A condition that holds where the bits of `mask` equal `value`. Without a value, any of those bits will do."""

    name: str
    mask: int | None = None  # None for the whole number
    value: float | None = None

    def is_raised(self, stored: Array) -> Mask:
        """Flag the samples for which the condition holds."""
        if self.mask is None:
            return np.asarray(stored == self.value)
        with np.errstate(invalid="ignore"):
            bits = stored.astype(np.int64).view(np.uint64) & np.uint64(self.mask)
        return np.asarray(bits != 0 if self.value is None else bits == np.uint64(self.value))


def flags_of(attributes: Attributes, storage: Storage) -> list[Flag]:
    """Return the flags that `flag_meanings` names; none unless there is a mask or a value for each."""
    names = flag_names(attributes)
    # The highest bit of a mask may have been written as a minus sign.
    span = 256 ** (8 if storage.dtype.kind == "f" else storage.dtype.itemsize)
    masks = [int(mask) % span for mask in attributes.numbers("flag_masks")]
    values = attributes.numbers("flag_values")
    if len(masks) == len(values) == len(names):
        return [Flag(name, mask, int(value) % span) for name, mask, value in zip(names, masks, values)]
    if len(masks) == len(names):
        return [Flag(name, mask=mask) for name, mask in zip(names, masks)]
    if len(values) == len(names):
        return [
            Flag(name, value=with_stored_sign(value, storage.dtype, attributes)) for name, value in zip(names, values)
        ]
    return []


def flag_names(attributes: Attributes) -> list[str]:
    """Return the names in `flag_meanings`. Some producers put commas between them."""
    return re.findall(r"[^\s,]+", attributes.text("flag_meanings"))


def means_good(text: str) -> bool:
    """Tell whether a name or a phrase, such as "best_quality", says that a sample can be used."""
    words = words_of(text)
    if GOOD_PHRASE.fullmatch(" ".join(words)):
        return True
    return DENIAL.isdisjoint(words) and any(map(GOOD_WORD.fullmatch, words))


def means_bad(text: str) -> bool:
    """Tell whether a name or a phrase, such as "no data", says that a sample cannot be used."""
    words = words_of(text)
    denies_good = not DENIAL.isdisjoint(words) and any(
        GOOD_WORD.fullmatch(word) or word in DATA_WORDS for word in words
    )
    return not means_good(text) and (denies_good or any(map(BAD_WORD.fullmatch, words)))
