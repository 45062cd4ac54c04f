"""What PyMC was given, at the two places where it calls on us and does not pass that on."""

import sys
from types import FrameType
from typing import Any

_DEPTH = 8


def argument_of(function: str, argument: str) -> Any:
    """That argument of the PyMC function that is running just above, or None if it is not."""
    frame: FrameType | None = sys._getframe(1)  # noqa: SLF001, as `inspect.stack` reads source files
    for _ in range(_DEPTH):
        if frame is None:
            break
        if frame.f_code.co_name == function and frame.f_globals["__name__"].startswith("pymc."):
            return frame.f_locals.get(argument)
        frame = frame.f_back
    return None
