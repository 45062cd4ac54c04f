"""Reports in Chromium, as a reader uses them. Without Chromium these fail: they never skip."""

import re
from urllib.parse import unquote

import numpy as np
import pytest
from playwright.sync_api import expect

import zoo
from benchmarks.report_browser import address, chromium, drawn
from tests.contract.models import SAVED
from tests.report.funds import COPY, DEAD, EVENT, GAPPED, GROUPS, NAMES, SHIFTED
from zoo.report import packing

pytestmark = [pytest.mark.browser, pytest.mark.filterwarnings("ignore::zoo.ZooWarning")]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def report(panel, tmp_path_factory):
    panel.report(path := tmp_path_factory.mktemp("report") / "report.html")
    return path


@pytest.fixture
def visit(browser):
    """Every visit also checks that nothing was fetched, logged or run."""
    faults, pages = [], []

    def opened(report, *funds, width=1200, **options):
        pages.append(page := browser.new_page(viewport={"width": width, "height": 900}, **options))
        page.set_default_timeout(60_000)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        own = address(report), "data:"
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(address(report, *funds))
        if options.get("java_script_enabled", True):
            drawn(page)
        return page

    yield opened
    for page in pages:
        assert page.evaluate("window.broken") is None
        page.close()
    assert faults == []


def listed(page):
    return page.locator("#directory tbody a").all_text_contents()


def line_of(page, chart, number=0):
    area = page.locator(f"#fund [data-chart={chart}] .plot")
    lines = area.evaluate("(area) => area.data.filter((trace) => trace.text).map((trace) => trace.y)")
    return np.array(lines[number], dtype=float)


def hovered(page, area):
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 0.15 * box["height"], steps=3)
    expect(area.locator(".hoverlayer text").first).to_be_attached()
    return " ".join(area.locator(".hoverlayer text").all_text_contents())


def test_the_table_is_searched_sorted_and_filtered_and_a_click_opens_a_fund(visit, report, panel):
    page, table = visit(report), panel.directory()
    assert listed(page) == list(table.index)
    search = page.get_by_label("Search")
    for words, found in [("societe", [DEAD]), ("50% #1", [GAPPED]), ("no such", [])]:
        search.fill(words)
        assert listed(page) == found
    search.fill("")
    for ascending in (False, True):
        page.get_by_role("button", name="Deepest fall").click()
        assert table.loc[listed(page), "deepest_drawdown"].tolist() == sorted(
            table["deepest_drawdown"], reverse=not ascending
        )
    for flag in ("Alive", "Shortlisted"):
        page.get_by_label(flag).check()
        assert set(listed(page)) == set(table.index[table[flag.lower()]]) != set(NAMES)
        page.get_by_label(flag).uncheck()
    page.get_by_label("Group").select_option(label="<u>Growth")
    assert set(listed(page)) == {name for name, group in GROUPS.items() if group == "<u>Growth"}

    page.get_by_role("link", name=GAPPED).first.click()
    expect(page.get_by_role("heading", name=GAPPED, exact=True)).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text("NOT CONVERGED")
    page.go_back()
    expect(page.locator("#directory")).to_be_visible()
    assert len(listed(page)) == 2


def test_a_link_opens_each_fund_with_the_numbers_that_python_gives(visit, report, panel):
    page = visit(report, NAMES[0])
    for name in [NAMES[0], GAPPED, DEAD, NAMES[4], NAMES[5], COPY]:
        page.goto(address(report, name))
        expect(page.locator("#fund h2")).to_have_text(name)
        drawn(page)
        own = panel.page(name)
        history = own.history()
        assert page.locator("#fund .answer li").all_text_contents() == own.facts()
        for chart, number, column, rounding in [
            ("alpha", 0, "alpha", 0.0051),
            ("growth", 1, "benchmark_growth", 0.00051),
        ]:
            with_gaps = np.insert(history[column].to_numpy(), np.flatnonzero(history["missed"]), np.nan)
            np.testing.assert_allclose(line_of(page, chart, number), with_gaps, atol=rounding)
        np.testing.assert_allclose(line_of(page, "forecast"), own.forecast()["alpha"], atol=0.0051)
        shown = page.locator("#fund .split td.number").all_text_contents()
        np.testing.assert_allclose(np.array(shown, float), own.split(), atol=0.0051)
    page.goto(address(report) + "#fund=100%<b>")
    expect(page.locator("#fund h2")).to_contain_text("no fund “100%")


def test_two_funds_are_overlaid_and_names_stay_text_in_charts(visit, report, panel):
    page = visit(report, SHIFTED)
    alpha = page.locator("#fund [data-chart=alpha] .plot")
    assert re.search(r"\d{4}-\d\d-\d\d.*Alpha: -?[\d.]+ \(-?[\d.]+ to -?[\d.]+\)", hovered(page, alpha))
    expect(alpha.locator(".annotation-text")).to_have_text(EVENT)
    expect(page.locator("#fund")).to_contain_text(panel.page(SHIFTED).breaks()["change"][0])
    page.get_by_label("Overlay another fund").fill("%{y}")
    page.keyboard.press("Enter")
    expect(page.locator("#fund h2")).to_have_text(f"{SHIFTED} and {NAMES[4]}")
    drawn(page)
    assert unquote(page.url) == unquote(address(report, SHIFTED, NAMES[4]))
    assert all(name[:25] in hovered(page, alpha) for name in (SHIFTED, NAMES[4]))
    assert line_of(page, "growth", 0)[0] == line_of(page, "growth", 1)[0] == 1

    page.get_by_role("link", name="The whole report").click()
    drawn(page)
    heatmap = page.locator(".heatmap .plot")
    assert "%{y} $x_$ <!--" in heatmap.locator(".ytick").all_text_contents()
    (name,) = [name for name in NAMES if name in hovered(page, heatmap)]
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#fund h2")).to_have_text(name)


def test_it_fits_a_phone_and_a_sheet_of_paper(visit, report):
    page = visit(report, width=360, has_touch=True)
    for funds in [(), (NAMES[0], SHIFTED)]:
        page.goto(address(report, *funds))
        drawn(page)
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    expect(page.get_by_role("button", name="Print")).to_be_hidden()
    expect(page.get_by_role("alert")).to_be_visible()
    widths = page.locator("#fund .plot").evaluate_all(
        "(all) => all.map((area) => [area.clientWidth, area.layout.width])"
    )
    assert all(room == width <= 680 for room, width in widths)


def test_without_javascript_the_findings_and_every_fund_can_be_read(visit, report, panel):
    page = visit(report, java_script_enabled=False)
    assert page.locator(".answer li").all_inner_texts() == panel.findings()
    assert page.locator("noscript tbody td:first-child").all_inner_texts() == list(panel.directory().index)


def test_a_thinned_report_says_so_and_keeps_ends_and_gaps(visit, panel, tmp_path, monkeypatch):
    monkeypatch.setattr(packing, "MOST_VALUES", 5000)
    monkeypatch.setattr(packing, "MOST_HEATMAP_ROWS", 4)
    monkeypatch.setattr(packing, "_ROWS_A_BLOCK", 30)
    panel.report(tmp_path / "report.html")
    page, growth = visit(tmp_path / "report.html", GAPPED), panel.page(GAPPED).history()["growth"]
    assert re.search(
        "thinned to 4 of the 7 funds.*one date in", page.locator("#overview").text_content(), re.S
    )
    line = line_of(page, "growth")
    assert (len(line) < len(growth) / 2, np.isnan(line).sum()) == (True, 1)
    np.testing.assert_allclose(line[[0, -1]], growth.iloc[[0, -1]], atol=0.00051)


@pytest.mark.parametrize("name", ["panel", "style", "breaks", "volatility", "alpha", "time_varying_alpha"])
def test_every_models_released_result_opens(visit, name, tmp_path):
    result = zoo.load(SAVED / f"{name}.nc")
    result.report(tmp_path / "report.html")
    page = visit(tmp_path / "report.html", width=390)
    assert page.locator("h2").all_text_contents()[:2] == ["Findings", "Can it be trusted?"]
    page.locator("#directory tbody a").first.click()
    expect(page.locator("#fund h2")).to_have_text(result.directory().index[0])
    drawn(page)
    assert page.locator("#fund .plot").count() == page.locator("#fund .js-plotly-plot").count() > 2
    assert page.evaluate("document.documentElement.scrollWidth") == 390
