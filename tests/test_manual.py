"""Every example runs, now and as released, and so do each page's snippets. What is not run is still checked."""

import re
import shlex
import subprocess
import sys
import tomllib
from importlib import import_module

import pytest
import typer

from docs.tools.snippets import PAGES, ROOT, blocks, run_page
from zoo.cli import _spread_file_lists, app, run
from zoo.core.priors import from_plain

# One that has not changed since its release runs once.
EXAMPLES = list(
    {
        path.read_bytes(): path
        for folder in ("tests/contract/released/examples", "examples")
        for path in sorted(ROOT.glob(f"{folder}/*.py"))
    }.values()
)
COMMANDS = typer.main.get_command(app).commands
FLAGS = {
    flag for command in COMMANDS.values() for own in command.params for flag in own.opts + own.secondary_opts
}
OTHER_PROGRAMS = {"dask", "pytest"}


def named(path):
    return path.relative_to(ROOT).as_posix()


def run_python(*arguments, folder):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def check_command(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "zoo":
        COMMANDS[arguments[0]].make_context(arguments[0], _spread_file_lists(arguments[1:]))
    elif program == "make":
        targets = re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(encoding="utf-8"), re.MULTILINE)
        assert {word for word in arguments if "=" not in word} <= set(targets), line
    elif program == "pip":
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        extras = re.search(r"\[(.*)]", line)[1].split(",")
        assert set(extras) <= set(project["optional-dependencies"]), line
    elif program == "python":
        module = arguments[1].replace(".", "/") + ".py" if arguments[0] == "-m" else arguments[0]
        assert (ROOT / module).is_file(), line
    else:
        assert program in OTHER_PROGRAMS, line


@pytest.mark.manual
@pytest.mark.parametrize("example", EXAMPLES, ids=named)
def test_an_example_runs(example, tmp_path):
    assert run_python(example, folder=tmp_path).strip()


@pytest.mark.manual
@pytest.mark.parametrize("page", [page for page in PAGES if any(b.runs for b in blocks(page))], ids=named)
def test_a_pages_snippets_run(page):
    run_python("-m", "docs.tools.snippets", "--quick", page, folder=ROOT)


@pytest.mark.manual
@pytest.mark.parametrize("model", ["panel", "style", "breaks", "alpha", "mixture"])
def test_a_short_demo_runs_on_real_returns(model, tmp_path):
    assert run(["demo", model, "--draws", "20", "--tune", "20", "--chains", "1", "--out", str(tmp_path)]) == 0
    assert "SIMULATED" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_a_pages_links_lead_somewhere_and_its_blocks_are_whole(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [link for link in links if not (page.parent / link).exists()]
    for block in blocks(page):
        # Under another name, such as bash, a snippet would be neither run nor checked.
        assert block.language in {"python", "sh", "output", "math", "toml", "text"}
        assert block.text.strip(), "fill it with `make figures`"
        assert block.language != "toml" or from_plain(tomllib.loads(block.text))


@pytest.mark.parametrize("page", PAGES, ids=named)
def test_the_commands_and_flags_that_are_not_run_exist(page):
    for block in blocks(page):
        if block.not_run and block.language == "sh":
            for command in re.split(r"\n|&&", "\n".join(block.commands())):
                check_command(command)
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for code in re.findall(r"`([^`]+)`", prose):
        if re.match(r"make |pip |python ", code):
            check_command(code)
        elif command := re.match(r"zoo ([a-z]+)", code):
            own = {flag for one in COMMANDS[command[1]].params for flag in one.opts + one.secondary_opts}
            assert set(re.findall(r"--[\w-]+", code)) <= own | {"--help"}, code
        elif code.startswith("--") and "benchmarks" not in prose:  # Those have flags of their own.
            assert set(re.findall(r"--[\w-]+", code)) <= FLAGS, code


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("zoo panel funds.csv --placebos 20", "--placebos"),
        ("zoo pannel funds.csv", "pannel"),
        ("make manual", "manual"),
        ('pip install ".[everything]"', "everything"),
        ("python -m benchmarks.absent", "absent"),
    ],
)
def test_that_check_catches_a_wrong_command(line, complaint):
    with pytest.raises(Exception, match=complaint):
        check_command(line)


def test_a_page_gets_the_output_and_pictures_of_its_snippets(tmp_path):
    (tmp_path / "figures").mkdir()
    page = tmp_path / "page.md"
    text = (
        "```sh\necho 6 > six.txt\n```\n"
        "<!-- not run: it fails -->\n```sh\nfalse\n```\n"
        "```python\nfrom pathlib import Path\nsix = int(Path('six.txt').read_text())\n```\n"
        "```python\nPath('a.png').write_text('new')\nprint(7 * six)\n```\n"
        "```output\nstale\n```\n![A](figures/a.png)\n"
    )
    page.write_text(text)
    run_page(page, quick=True)
    assert page.read_text() == text
    run_page(page, quick=False)
    assert page.read_text() == text.replace("stale", "42")
    assert (tmp_path / "figures/a.png").read_text() == "new"


def test_a_shell_snippet_that_fails_stops_its_page(tmp_path):
    (tmp_path / "page.md").write_text("```sh\nzoo inspect absent.csv\n```\n")
    with pytest.raises(RuntimeError, match="status 2"):
        run_page(tmp_path / "page.md", quick=True)


def test_the_api_reference_has_every_public_name():
    modules = ["zoo", "zoo.priors", "zoo.data", "zoo.portfolio", "custom_steps"]
    public = {f"{module}.{name}" for module in modules for name in import_module(module).__all__}
    listed = re.findall(r"`((?:zoo|custom_steps)\.[\w.]+)`", (ROOT / "docs/api.md").read_text("utf-8"))
    assert set(listed) == public - {*modules, "zoo.data.read_returns"}
