"""The package's one error and one warning."""

import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent) + os.sep


class LatinbootError(ValueError):
    """An argument or the data cannot be used. The message names the cause and the fix."""


class LatinbootWarning(UserWarning):
    """A result is doubtful. The same words stand as a footnote in the printed result."""


def first_frame_outside(frame: FrameType | None) -> tuple[FrameType | None, int]:
    """The user's frame, and its level when `frame` is level 1."""
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(doubts: Iterable[str]) -> None:
    """Raise one warning for all the doubts of a call, pointing at the user's line."""
    if message := "\n".join(dict.fromkeys(doubts)):
        _, level = first_frame_outside(sys._getframe())
        warnings.warn(message, LatinbootWarning, stacklevel=level)
