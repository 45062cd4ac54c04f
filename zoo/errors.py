"""The errors and warnings that a user is meant to see."""

import contextlib
import warnings
from collections.abc import Iterator


class ZooError(ValueError):
    """A mistake in the data, options or priors. The message is one line: the cause and the fix."""


class FileError(ZooError):
    """One whose message begins with the file that it is about."""


class ZooWarning(UserWarning):
    """Something was left out, or looks wrong, but the work can go on."""


class ConvergenceWarning(ZooWarning):
    """A fit's numbers should not be relied on yet."""


@contextlib.contextmanager
def naming(source: object, *, file: bool = True) -> Iterator[None]:
    """Put `source` before an error: a file's name, or else that of an argument."""
    try:
        yield
    except ZooError as error:
        raise (FileError if file else ZooError)(f"{source}: {error}") from None


def warn(notes: list[str], text: str) -> None:
    """Say it now, and keep it for the report."""
    notes.append(text)
    warnings.warn(text, ZooWarning, stacklevel=4)
