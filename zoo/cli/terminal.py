"""What the terminal shows. Text is printed as it is, never as markup or control codes."""

import sys
from typing import Any

from zoo.errors import ZooWarning


def show(text: str, *, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    printable = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    encoding = stream.encoding or "utf-8"
    print(printable.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """Stands in for `warnings.showwarning`: a user has no use for a file name and a line number."""
    source = "" if issubclass(category, ZooWarning) else f"{category.__name__}: "
    show(f"Warning: {source}{' '.join(str(message).split())}", error=True)
