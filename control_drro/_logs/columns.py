"""Which of a record's signals are the plant's."""

import re
from collections.abc import Sequence
from typing import Any

from .._base.labels import locate

_TRIMMINGS = re.compile(r"""^[\s\ufeff"'#]+|\s*(\(.*\)|\[.*[^\d\]].*\])?[\s"']*$""")


def find_columns(given: Sequence[Any], wanted: Sequence[Any], name: str) -> list[int | None]:
    """As `locate`; and "load (kW)" stands for "load", if all are found that way."""
    places = locate(given, wanted, name)
    if None in places:
        bare = [
            label if i in places else _TRIMMINGS.sub("", str(label))
            for i, label in enumerate(given)
        ]
        if len(set(bare)) == len(bare) and None not in (again := locate(bare, wanted, name)):
            return again
    return places
