"""A formula-driven bootstrap with balanced designs, on a Rust core."""

from latinboot import datasets
from latinboot._core import __version__
from latinboot.errors import LatinbootError, LatinbootWarning
from latinboot.results.result import BootstrapResult

__all__ = [
    "BootstrapResult",
    "LatinbootError",
    "LatinbootWarning",
    "__version__",
    "datasets",
]
