"""What is kept when an object is pickled."""

from functools import cached_property
from typing import Any


class DropsCaches:
    """Leaves cached properties out of a pickle: they can be made again, and some are Rust's."""

    def __getstate__(self) -> dict[str, Any]:
        kind = type(self)
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }
