"""The panel's report at 5,136 funds: its size, and how soon it can be used. It needs Chromium.

python -m benchmarks.report_scale [RESULT.nc | REPORT.html]

Without a file it makes a very short fit. That has as many numbers as a full one, and they compress no better.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser

from benchmarks.report_browser import address, chromium, drawn

RUNS = 3


def written(folder: Path, saved: str | None) -> Path:
    import zoo
    from benchmarks.panel_common import one_chain, workload

    if saved:
        result = zoo.load(saved)
    else:
        simulated = workload()
        result = one_chain(
            zoo.ChangePointPanel(simulated.funds, simulated.factors), 1, draws=20, tune=10, sweeps=1
        )
    began = time.process_time()
    result.report(path := folder / "report.html")
    print(f"Written in {time.process_time() - began:.1f} s of CPU")
    return path


def visit(browser: Browser, report: Path) -> dict[str, float]:
    """Seconds for each thing that a reader does, in a new tab."""
    page, times = browser.new_page(), {}

    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def lap(name: str, since: float) -> float:
        times[name] = (now := time.perf_counter()) - since
        return now

    began = time.perf_counter()
    page.goto(address(report))
    drawn(page)
    lap("From opening to every chart", began)
    times["Of that, to the table"] = (
        page.evaluate("performance.getEntriesByName('table')[0].startTime") / 1000
    )
    metrics = {
        metric["name"]: metric["value"] for metric in session.send("Performance.getMetrics")["metrics"]
    }
    times["The tab's CPU until every chart, which a busy machine does not inflate"] = metrics["ProcessTime"]
    began = time.perf_counter()
    page.locator("#directory input[type=search]").fill("13")
    began = lap("A search", began)
    page.locator("#directory th button").nth(2).dispatch_event("click")
    began = lap("A sort", began)
    page.locator("#directory tbody a").first.dispatch_event("click")
    page.wait_for_selector("#fund .js-plotly-plot", state="attached")
    lap("A fund's words and first chart", began)
    drawn(page)
    lap("All its charts", began)
    page.close()
    return times


def main() -> None:
    given = sys.argv[1] if len(sys.argv) > 1 else None
    with tempfile.TemporaryDirectory() as folder:
        report = Path(given) if given and given.endswith(".html") else written(Path(folder), given)
        print(f"{report.stat().st_size / 1e6:.1f} MB")
        with chromium() as browser:
            visits = [visit(browser, report) for _ in range(RUNS)]
    for name in visits[0]:
        seconds = [times[name] for times in visits]
        print(f"{name}: {statistics.median(seconds):.2f} s (the slowest of {RUNS}, {max(seconds):.2f})")


if __name__ == "__main__":
    main()
