"""Finds the geolocation file beside an image, by its name."""

from __future__ import annotations

import os
import re
from pathlib import Path

# In the name of a geolocation file. A lookup table is rounded to its cells, so it comes last.
SIDECAR_WORDS = ({"igm", "loc"}, {"glt"})
NOT_RASTERS = {".hdr", ".xml", ".ovr", ".sta", ".txt", ".qml", ".enp"}


def sidecar_paths(image_path: str) -> list[Path]:
    """Return the files named like the image, with "igm", "loc" or "glt" added or in place of one product word."""
    if not os.path.isfile(image_path):
        return []
    return next(filter(None, (_named_with(words, Path(image_path)) for words in SIDECAR_WORDS)), [])


def _named_with(sidecar_words: set[str], path: Path) -> list[Path]:
    """Return the files that add a sidecar word to the image's name, or else those that replace a word by one."""
    words = name_words(path)
    with_one_word_less = [
        words[:index] + words[index + 1 :] for index in range(1, len(words)) if words[index].isalpha()
    ]
    with_word_added = []
    with_word_replaced = []
    for other in sorted(path.parent.iterdir()):
        other_words = name_words(other)
        if other == path or sidecar_words.isdisjoint(other_words) or other.suffix.lower() in NOT_RASTERS:
            continue
        remaining_words = [word for word in other_words if word not in sidecar_words]
        if remaining_words == words:
            with_word_added.append(other)
        elif remaining_words in with_one_word_less:
            with_word_replaced.append(other)
    return with_word_added or with_word_replaced


def name_words(path: Path) -> list[str]:
    """Return the words of a file's name in lower case, without its extension unless that is a sidecar word."""
    suffix = path.suffix.lower()
    is_sidecar_word = any(suffix[1:] in words for words in SIDECAR_WORDS)
    has_extension = re.fullmatch(r"\.[a-z][a-z0-9]{1,3}", suffix) and not is_sidecar_word
    name = path.stem if has_extension else path.name
    return re.findall(r"[^\W_]+", name.lower())
