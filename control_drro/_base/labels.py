"""Matching the labels that data carry to the plant's."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

_TRIMMINGS = re.compile(r"""^[\s\ufeff"'#]+|\s*(\(.*\)|\[.*[^\d\]].*\])?[\s"']*$""")


def plain(label: Any) -> str:
    """A label without its letter case and its outer spaces."""
    return str(label).strip().casefold()


def find(label: Any, labels: Sequence[Any], name: str) -> int | None:
    """The position of `label` among the `labels` of `name`; an exact spelling wins."""
    for spelling in (str, lambda each: str(each).strip(), plain):
        found = [i for i, each in enumerate(labels) if spelling(each) == spelling(label)]
        if len(found) > 1:
            raise ValueError(
                f"{name} has {[labels[i] for i in found]}, which all stand for {label!r}: "
                "keep one, or rename them"
            )
        if found:
            return found[0]
    return None


def locate(given: Iterable[Any], wanted: Sequence[str], name: str) -> list[int | None]:
    """For each of the plant's `wanted` labels, its position among those `given` by `name`.

    "load (kW)" stands for "load", if all are found that way.
    """
    given = list(given)
    places = _spelt(given, wanted, name)
    if None in places:
        bare = [
            each if i in places else _TRIMMINGS.sub("", str(each)) for i, each in enumerate(given)
        ]
        if None not in (again := _spelt(bare, wanted, name)):
            return again
    return places


def _spelt(given: Sequence[Any], wanted: Sequence[str], name: str) -> list[int | None]:
    places = [find(label, given, name) for label in wanted]
    # Where the plant has both "T" and "t", a given label belongs to the one that it spells.
    return [
        place if place is not None and find(given[place], wanted, "sys") == i else None
        for i, place in enumerate(places)
    ]


def match(given: Iterable[Any], wanted: Sequence[str], name: str) -> list[int] | None:
    """The position of each `wanted` label among those `given`, or None if none is there.

    With None, the data go by position. Data with only some of the labels are refused.
    """
    given = list(given)
    places = locate(given, wanted, name)
    found = [place for place in places if place is not None]
    if found and len(found) < len(wanted):
        missing = [label for label, place in zip(wanted, places, strict=True) if place is None]
        raise ValueError(
            f"{name} has the labels {given!r:.200}, of which some are the plant's, but lacks "
            f"{missing}: add or rename them, or use none of the plant's labels to go by position"
        )
    return found or None
