"""Pairing the runs of several arguments by their keys."""

import re
from collections.abc import Sequence
from typing import Any

from .._base.labels import plain

_IDLE = re.compile(r"( 00:00:00([+-]\d\d:\d\d)?|\.0)$")  # a day as a Timestamp, a count as a float


def pair(given: Sequence[Any] | None, keys: Sequence[Any] | None, name: str) -> list[int] | None:
    """The position among those `given` of each of the runs' `keys`; None to go by position."""
    if given is None or keys is None or len(given) != len(keys) or list(given) == list(keys):
        return None
    for spelling in (str, _spelling):
        places = {spelling(key): i for i, key in enumerate(given)}
        order = [places[key] for key in map(spelling, keys) if key in places]
        if len(set(order)) == len(keys):
            return order
    # An index that only counts the rows says nothing, whatever it shares with the keys.
    if order and list(given) != list(range(len(given))):
        absent = [key for key in keys if _spelling(key) not in places]
        raise ValueError(
            f"{name} has the keys {list(given)!r:.120}, of which some are the runs', but "
            f"{f'lacks {absent!r:.120}' if absent else 'repeats one'}: give it one for each run, "
            "or pass a list to go by position"
        )
    return None


def _spelling(key: Any) -> str:
    parts = key if isinstance(key, tuple) else (key,)
    return ",".join(_IDLE.sub("", plain(part)) for part in parts)
