"""Every example runs, now and as released, and so do each page's Python snippets, in order, as one script."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from zoo.cli import run
from zoo.core.priors import from_plain

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# One that has not changed since its release runs once.
EXAMPLES = list(
    {
        path.read_bytes(): path
        for folder in ("tests/contract/released/examples", "examples")
        for path in sorted(ROOT.glob(f"{folder}/*.py"))
    }.values()
)


def snippets(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def run_script(path, folder):
    done = subprocess.run([sys.executable, path], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.mark.manual
@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_an_example_runs(example, tmp_path):
    assert run_script(example, tmp_path).strip()


@pytest.mark.manual
@pytest.mark.parametrize(
    "page", [page for page in PAGES if snippets(page, "python")], ids=lambda path: path.name
)
def test_a_pages_snippets_run(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(snippets(page, "python")), encoding="utf-8")
    run_script(tmp_path / "page.py", tmp_path)


@pytest.mark.manual
@pytest.mark.parametrize("model", ["panel", "style", "breaks", "alpha", "mixture"])
def test_a_short_demo_runs_on_real_returns(model, tmp_path):
    assert run(["demo", model, "--draws", "20", "--tune", "20", "--chains", "1", "--out", str(tmp_path)]) == 0
    assert "SIMULATED" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_a_pages_links_lead_somewhere_and_its_priors_parse(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [link for link in links if not (page.parent / link).exists()]
    assert all(from_plain(tomllib.loads(text)) for text in snippets(page, "toml"))
