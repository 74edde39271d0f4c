"""A progress bar that shows itself only when a call turns out to be long."""

import sys
import time
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar

Item = TypeVar("Item")

_DELAY_SECONDS = 2.0


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Progress:
    """Counts finished resamples. `wanted` is the user's `progress=`."""

    def __init__(self, total: int, wanted: bool | None, label: str) -> None:
        self._total, self._label = total, label
        self._delay = 0.0 if wanted else _DELAY_SECONDS
        self._enabled = _someone_is_watching() if wanted is None else wanted
        self._started = time.monotonic()
        self._bar: Any = None
        self._banked = 0

    def bank(self, finished: int) -> None:
        """Record a finished step, from which `reach` then counts."""
        self._banked += finished
        self.reach(0)

    def reach(self, done: int) -> None:
        """Record that `done` resamples of the current step are finished."""
        done += self._banked
        if self._bar is not None:
            self._bar.update(done - self._bar.n)
        elif self._enabled and time.monotonic() - self._started >= self._delay:
            # The text bar works in notebooks too, and needs no widgets.
            from tqdm import tqdm

            self._bar = tqdm(
                total=self._total, initial=done, desc=self._label, unit="", leave=False
            )

    def __enter__(self) -> Self:
        self.reach(0)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.close()


def watched(items: Iterable[Item], total: int, wanted: bool | None, label: str) -> Iterator[Item]:
    """The items, counted on a bar."""
    with Progress(total, wanted, label) as progress:
        for item in items:
            yield item
            progress.bank(1)
