"""A report in the system's Chromium, for the tests, the benchmark and the manual's pictures."""

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from playwright.sync_api import Browser, Page, sync_playwright


@contextlib.contextmanager
def chromium() -> Iterator[Browser]:
    if (program := shutil.which("chromium")) is None:
        raise RuntimeError("Chromium was not found; on Debian, apt-get install chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        yield browser


def address(report: str | Path, *funds: str) -> str:
    link = "#fund=" + "&vs=".join(quote(fund, safe="") for fund in funds)
    return Path(report).absolute().as_uri() + link * bool(funds)


def drawn(page: Page) -> None:
    """Wait until all that the address asks for is on the page."""
    # A new address takes effect in a later task.
    page.evaluate("new Promise((resume) => setTimeout(resume, 20))")
    page.wait_for_selector("body[aria-busy=false], body:not(:has(#index))", state="attached")
