"""The errors and warnings that a user is meant to see."""

import warnings


class ZooError(ValueError):
    """A mistake in the data, options or priors. The message is one line: the cause and the fix."""


class ZooWarning(UserWarning):
    """Something was left out, or looks wrong, but the work can go on."""


class ConvergenceWarning(ZooWarning):
    """A fit's numbers should not be relied on yet."""


def warn(notes: list[str], text: str) -> None:
    """Say it now, and keep it for the report."""
    notes.append(text)
    warnings.warn(text, ZooWarning, stacklevel=4)
