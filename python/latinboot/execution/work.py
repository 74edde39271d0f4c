"""What a job must offer to be run anywhere."""

from collections.abc import Callable
from typing import Protocol, TypeAlias, TypeVar

Part_co = TypeVar("Part_co", covariant=True)

Tick: TypeAlias = Callable[[int], None]
"""Told how many rows of the current range are done."""


class Work(Protocol[Part_co]):
    """Numbered resamples, each a function of the seed and its number alone. It must pickle."""

    @property
    def native(self) -> bool:
        """True when `compute` runs in Rust on threads; Python code is spread over processes."""

    def pieces(self, rows: range, count: int) -> list[range]:
        """Cut `rows` into about `count` ranges that are cheap to compute apart."""

    def compute(self, rows: range, threads: int, tick: Tick | None) -> Part_co:
        """Compute these rows."""


def even_pieces(rows: range, count: int) -> list[range]:
    """`Work.pieces` for work that can start at any row."""
    size = max(1, -(-len(rows) // count))
    return [rows[start : start + size] for start in range(0, len(rows), size)]
