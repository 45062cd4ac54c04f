"""Runs the snippets of the manual's pages, and writes what they print and draw back into the pages.

    python -m docs.tools.snippets [--quick] [PAGE.md ...]

A page's `python` and `sh` blocks run in order, in one empty folder, and the Python ones share their names.
An `output` block gets what the block before it printed. A picture that the page shows, and that a snippet saved
under the same name, is replaced. `<!-- not run: REASON -->` on the line before a block skips it.
"""

import argparse
import ast
import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
WIDTH = 100
SHORT_FIT = {"draws": 20, "tune": 20, "chains": 1}
FITTING_COMMANDS = {"panel", "style", "breaks", "alpha", "mixture", "demo"}
_BLOCK = re.compile(r"^(?:<!-- not run: ([^\n]+) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    """A fenced block. `span` is where its `text` lies in the page."""

    language: str
    text: str
    span: tuple[int, int]
    not_run: str | None

    @property
    def runs(self) -> bool:
        return self.language in ("python", "sh") and not self.not_run

    def commands(self) -> list[str]:
        return [line for line in self.text.replace("\\\n", " ").splitlines() if line.strip()]


def blocks(page: Path) -> list[Block]:
    found = _BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [Block(match[2], match[3], match.span(3), match[1]) for match in found]


def run_python(block: Block, names: dict[str, Any], quick: bool) -> None:
    tree = ast.parse(block.text)
    for node in ast.walk(tree):
        if quick and isinstance(node, ast.Call) and getattr(node.func, "attr", None) == "fit":
            node.keywords = [keyword for keyword in node.keywords if keyword.arg not in SHORT_FIT]
            node.keywords += [ast.keyword(name, ast.Constant(size)) for name, size in SHORT_FIT.items()]
    exec(compile(ast.fix_missing_locations(tree), "<snippet>", "exec"), names)


def run_shell(block: Block, quick: bool) -> None:
    """`zoo` runs in this process, which spares each command the seconds that PyMC takes to load."""
    from zoo.cli import run

    for command in block.commands():
        program, *arguments = shlex.split(command, comments=True)
        if program != "zoo":
            print(subprocess.check_output(command, shell=True, text=True), end="")
            continue
        if quick and arguments[0] in FITTING_COMMANDS and "--classical" not in arguments:
            arguments += [f"--{name}={size}" for name, size in SHORT_FIT.items()]
        if status := run(arguments):
            raise RuntimeError(f"`{command}` ended with status {status}")


def printed_by(block: Block, names: dict[str, Any], quick: bool) -> str:
    """What a block prints, with the library's warnings and without its progress bars."""
    from zoo import ZooWarning
    from zoo.cli import terminal

    def show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, ZooWarning):
            print(f"Warning: {message}")

    screen, original = io.StringIO(), terminal.show_warning
    terminal.show_warning = show_warning
    try:
        with contextlib.redirect_stdout(screen), warnings.catch_warnings():
            warnings.showwarning = show_warning
            if block.language == "python":
                run_python(block, names, quick)
            else:
                run_shell(block, quick)
    except BaseException:
        print(f"This snippet failed:\n{block.text}{screen.getvalue()}", file=sys.stderr)
        raise
    finally:
        terminal.show_warning = original
    return screen.getvalue()


def wrapped(printed: str) -> str:
    """Sentences are folded to fit the page. A table's rows, which have runs of spaces, are not."""
    lines = [
        line if "  " in line else textwrap.fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        for line in map(str.rstrip, printed.strip("\n").splitlines())
    ]
    return "".join(f"{line}\n" for line in lines)


def up_to_last_shown(every: list[Block]) -> list[Block]:
    """Later snippets cannot change the page, and their fits would be long."""
    shown = [n for n, block in enumerate(every, 1) if block.language == "output" or "savefig(" in block.text]
    return every[: max(shown, default=0)]


def run_page(page: Path, quick: bool) -> None:
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    printed, outputs = "", []
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block in blocks(page) if quick else up_to_last_shown(blocks(page)):
            if block.runs:
                printed = printed_by(block, names, quick)
            elif block.language == "output":
                if not printed.strip():
                    raise RuntimeError(f"{page}: an output block follows no snippet that prints")
                outputs.append((block.span, wrapped(printed)))
                printed = ""
        if quick:
            return
        for picture in re.findall(r"!\[[^]]*\]\(([^)]+)\)", text):
            if (drawn := Path(Path(picture).name)).exists():
                shutil.copyfile(drawn, page.parent / picture)
    if page.read_text(encoding="utf-8") != text:
        raise RuntimeError(f"{page} was edited while its snippets ran, and is left as it is: run it again")
    for (start, end), output in reversed(outputs):
        text = text[:start] + output + text[end:]
    page.write_text(text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("pages", nargs="*", type=Path, help="by default, all that have output blocks")
    parser.add_argument("--quick", action="store_true", help="cut every fit short, and change no file")
    asked = parser.parse_args()
    os.environ.update(MPLBACKEND="Agg", COLUMNS=str(WIDTH))
    with_output = [page for page in PAGES if any(block.language == "output" for block in blocks(page))]
    for page in [page.resolve() for page in asked.pages] or with_output:
        print(page, flush=True)
        run_page(page, asked.quick)


if __name__ == "__main__":
    main()
