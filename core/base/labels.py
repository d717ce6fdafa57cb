"""Names the parameters in a message as their dialog labels them."""

from __future__ import annotations

import re
from collections.abc import Mapping

QUOTED = r"(?<!\w)'.*?'(?!\w)"  # a path or a value, as the user gave it
# An id on its own: not part of a path, nor of a setting such as POWER=3. One or two letters could as well be a field.
PARAMETER_ID = r"(?<![\w/\\.=-])(?P<id>[A-Z][A-Z0-9_]{2,})(?![\w=/\\]|\.\w)"
TRACEBACK = "Traceback (most recent call last)"


def with_labels(message: str, labels: Mapping[str, str]) -> str:
    """Write each id that has a label as "Cell size" [CELL_SIZE]. The id is given only the first time."""
    named: set[str] = set()

    def labelled(match: re.Match[str]) -> str:
        name = match["id"]
        if name not in labels:
            return match[0]
        is_first = name not in named
        named.add(name)
        return f'"{labels[name]}" [{name}]' if is_first else f'"{labels[name]}"'

    words, *code = message.partition(TRACEBACK)
    return "".join([re.sub(f"{QUOTED}|{PARAMETER_ID}", labelled, words), *code])
