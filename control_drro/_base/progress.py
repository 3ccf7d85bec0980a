"""A progress bar that stays out of the way of short or unattended work."""

import sys
import time
import warnings
from collections.abc import Hashable
from types import TracebackType
from typing import Any, Self

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # a notebook without widgets gets a text bar
    from tqdm.auto import tqdm

_DELAY = 3.0  # seconds of work before an unrequested bar appears


def _attended() -> bool:
    """Whether someone is watching: a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Progress:
    """Counts steps of work; `show` is the user's ``progress`` argument."""

    def __init__(self, show: bool | None, title: str, total: int | None = None) -> None:
        if not isinstance(show, Hashable) or show not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, got {show!r:.60}")
        self._wanted = _attended() if show is None else bool(show)
        self._due = time.perf_counter() + (_DELAY if show is None else 0.0)
        self._title, self._total = title, total
        self._done = 0
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.close()

    def advance(self, gap: float | None = None) -> None:
        """Count one step, and show the relative gap if it is known."""
        self._done += 1
        if not self._wanted or time.perf_counter() < self._due:
            return
        note = None if gap is None else f"gap {gap:.1e}"
        if self._bar is None:
            self._bar = tqdm(
                desc=self._title, total=self._total, initial=self._done, unit=" steps", postfix=note
            )
            return
        if note is not None:
            self._bar.set_postfix_str(note, refresh=False)
        self._bar.update()
