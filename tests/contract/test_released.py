"""A program written against a release keeps working: none of its names, arguments or flags is lost."""

import copy
import inspect
import json
import subprocess

import pytest

from tests.contract.released import record

RECORDS = sorted(record.HERE.glob("*.json"))


@pytest.fixture(scope="module")
def now():
    return record.describe()


def signature(written):
    scope = {}
    exec(f"def call({written.replace('=', '=0')}): ...", scope)
    return inspect.signature(scope["call"])


def broken_calls(before, after):
    """How a call that bound to the first parameters would fail, or mean something else, under the second."""
    old, new = (signature(written).parameters.values() for written in (before, after))
    for kind in (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD):
        if any(p.kind is kind for p in old) and not any(p.kind is kind for p in new):
            yield f"takes no {kind.description} arguments"
    old_places, new_places = ([p.name for p in own if p.kind <= p.VAR_POSITIONAL] for own in (old, new))
    if new_places[: len(old_places)] != old_places:
        yield f"no longer takes {', '.join(old_places)} in that order"
    old_names, new_names = (
        {p.name for p in own if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)} for own in (old, new)
    )
    yield from (f"has no keyword {name}" for name in sorted(old_names - new_names))
    old_needs, new_needs = (
        {p.name for p in own if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
        for own in (old, new)
    )
    yield from (f"now requires {name}" for name in sorted(new_needs - old_needs))


def broken_command_lines(before, after):
    for kind in ("arguments", "flags"):
        kept = {name.rstrip("!") for name in after[kind]}
        yield from (f"has lost {name}" for name in before[kind] if name.rstrip("!") not in kept)
        yield from (
            f"now requires {name}" for name in after[kind] if name[-1] == "!" and name not in before[kind]
        )
    old, new = ([name.rstrip("!") for name in own["arguments"]] for own in (before, after))
    if new[: len(old)] != old:
        yield "takes its arguments in another order"


def losses(released, now):
    found = [
        f"{name} is lost"
        for part in ("names", "reading_options")
        for name in released[part]
        if name not in now[part]
    ]
    comparisons = {
        "attributes": lambda before, after: (f"has lost {name}" for name in before if name not in after),
        "calls": broken_calls,
        "commands": broken_command_lines,
    }
    for part, compare in comparisons.items():
        for name, before in released[part].items():
            faults = compare(before, now[part][name]) if name in now[part] else ["is lost"]
            found += [f"{name} {fault}" for fault in faults]
    return found


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.stem)
def test_nothing_released_is_lost(path, now):
    assert losses(json.loads(path.read_text()), now) == []


@pytest.mark.parametrize(
    ("after", "breaks"),
    [
        ("funds, factors=, lags=, *, seed=, new=, **options", False),
        ("funds=, factors=, seed=, **others", False),
        ("factors, funds=, *, seed=, **options", True),
        ("funds, *, factors=, seed=, **options", True),
        ("funds, /, factors=, *, seed=, **options", True),
        ("funds, factors, *, seed=, **options", True),
        ("funds, factors=, *, seed=, new, **options", True),
        ("funds, factors=, *, random_seed=, **options", True),
        ("funds, factors=, *, seed=", True),
    ],
)
def test_a_signature_may_only_grow(after, breaks):
    assert any(broken_calls("funds, factors=, *, seed=, **options", after)) is breaks


def test_that_check_sees_what_is_taken_out_of_the_code(now, monkeypatch):
    import zoo.cli
    from zoo.panel import PanelResult

    monkeypatch.setattr(zoo, "__all__", [name for name in zoo.__all__ if name != "simulate_panel"])
    monkeypatch.delattr(PanelResult, "u_density")
    monkeypatch.setattr(PanelResult, "forecast", PanelResult.summary)
    changed = record.describe()
    changed["commands"] = copy.deepcopy(now["commands"])
    changed["commands"]["zoo panel"]["flags"].remove("--resume")
    assert set(losses(now, changed)) >= {
        "zoo.simulate_panel is lost",
        "PanelResult has lost u_density",
        "PanelResult.forecast has no keyword parameter",
        "zoo panel has lost --resume",
    }


def test_the_released_examples_are_unchanged():
    def git(*arguments):
        return subprocess.run(
            ["git", *arguments], cwd=record.HERE.parents[2], capture_output=True, check=True
        ).stdout

    try:
        names = git("ls-tree", "--name-only", "852a82b:examples").decode().split()
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this checkout lacks the release's commit")
    copies = {path.name: path.read_bytes() for path in record.HERE.glob("examples/*.py")}
    assert copies == {name: git("show", f"852a82b:examples/{name}") for name in names}
