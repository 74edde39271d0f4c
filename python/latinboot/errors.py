"""The package's one error and one warning."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class LatinbootError(ValueError):
    """An argument or the data cannot be used. The message names the cause and the fix."""


class LatinbootWarning(UserWarning):
    """A result is doubtful. The same words stand as a footnote in the printed result."""


def warn(doubts: Iterable[str]) -> None:
    """Raise one warning for all the doubts of a call, pointing at the user's line."""
    message = "\n".join(dict.fromkeys(doubts))
    if not message:
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LatinbootWarning, stacklevel=level)
