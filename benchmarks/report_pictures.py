"""The README's pictures of a report's first screen and of a fund's page. It needs Chromium.

zoo demo
python -m benchmarks.report_pictures zoo-output/report.html [FUND]

Without a fund's name, it shows the first in the report's table.
"""

import io
import sys
from pathlib import Path

from PIL import Image

from benchmarks.report_browser import address, chromium, drawn

FOLDER = Path(__file__).parents[1] / "docs" / "figures"
WIDTH, HEIGHTS = 1200, {"report": 840, "fund-page": 1900}


def main(report: str, fund: str | None = None) -> None:
    FOLDER.mkdir(exist_ok=True)
    with chromium() as browser:
        for name, height in HEIGHTS.items():
            page = browser.new_page(viewport={"width": WIDTH, "height": height})
            page.goto(address(report, *[fund] if fund and name == "fund-page" else []))
            if name == "fund-page" and not fund:
                page.locator("#directory tbody a").first.dispatch_event("click")
            drawn(page)
            picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
            picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
                FOLDER / f"{name}.png", optimize=True
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
