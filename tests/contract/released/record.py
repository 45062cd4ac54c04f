"""What a checkout offers to programs. `python tests/contract/released/record.py COMMIT` records a release's.

Add a record for each release, and never rewrite one.
"""

import ast
import inspect
import io
import json
import os
import re
import subprocess
import sys
import tarfile
import tempfile
import textwrap
import typing
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).resolve().parent
PUBLIC = ["zoo", "zoo.data", "zoo.portfolio", "zoo.priors", "custom_steps"]
PAPERS = ["zoo.panel", "zoo.style", "zoo.breaks", "zoo.alpha", "zoo.mixture"]


def exports(modules):
    """Each exported object, by its dotted name."""
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(import_module, modules)
        for name in getattr(module, "__all__", ())
    }


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).partition(".")[0] in ("zoo", "custom_steps")


def members(kind):
    """A class's public members as they were defined, without those that only PyMC or Python define."""
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base) if name[0] != "_"}
    return {name: inspect.getattr_static(kind, name) for name in sorted(names)}


def methods(kind):
    found = {name: getattr(member, "__func__", member) for name, member in members(kind).items()}
    return {name: member for name, member in found.items() if inspect.isfunction(member) and is_ours(member)}


def constructor(kind):
    """Its `__init__`, if that is ours. A PyMC distribution has `dist` instead, and only we make results."""
    if any(base.__name__ == "Reportable" for base in kind.__mro__):
        return None
    return kind.__init__ if is_ours(kind.__init__) and inspect.isfunction(kind.__init__) else None


def attributes(kind):
    """The public names that an instance has: members, fields, and what its methods assign."""
    names = set(members(kind))
    for base in filter(is_ours, kind.__mro__):
        names |= {*inspect.get_annotations(base), *assigned(base)}
    return {name for name in names if name[0] != "_"}


@cache
def assigned(kind):
    return {
        node.attr
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind))))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }


def parameters(function):
    """As they would be written: `data`, `trim=`, `*`, `*names`, `**options`. An `=` marks an optional one."""
    own = [p for p in inspect.signature(function).parameters.values() if p.name not in ("self", "cls")]
    bare = [p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else 0) for p in own]
    return str(inspect.Signature(bare)).replace("=0", "=")[1:-1]


def returned_by(function):
    """Our classes that its return annotation names."""

    def named(hint):
        if isinstance(hint := getattr(hint, "__forward_arg__", hint), str):
            return [inspect.unwrap(function).__globals__.get(name) for name in re.findall(r"\w+", hint)]
        return [hint, *(part for argument in typing.get_args(hint) for part in named(argument))]

    found = named(inspect.get_annotations(function).get("return"))
    return [kind for kind in found if inspect.isclass(kind) and is_ours(kind)]


def returned_classes(*, properties):
    """The classes that a program can be handed by the public functions and methods, and perhaps properties."""
    found, waiting = [], list(exports(PUBLIC).values())
    while waiting:
        thing = waiting.pop()
        if inspect.isclass(thing):
            handed = [
                getattr(thing, name) for name in ("result_type", "_result_type") if hasattr(thing, name)
            ]
            # A contest goes from a specification to the backtest, and no program is promised it.
            waiting += [method for name, method in methods(thing).items() if name != "contest"]
            getters = [
                member for member in members(thing).values() if isinstance(member, property | cached_property)
            ]
            waiting += [getattr(member, "fget", None) or member.func for member in getters if properties]
        else:
            handed = returned_by(thing) if inspect.isfunction(thing) else []
        for kind in handed:
            if kind not in found and kind.__name__[0] != "_":
                found.append(kind)
                waiting.append(kind)
    return found


def commands():
    """Each command's arguments and flags. `!` marks one that is required, and `=` a flag that takes a value."""
    import typer

    from zoo.cli import app

    def describe(command):
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        flags = [
            flag + "=" * (not p.is_flag) + "!" * p.required
            for p in command.params
            if p not in arguments
            for flag in p.opts + p.secondary_opts
        ]
        return {"arguments": [p.name + "!" * p.required for p in arguments], "flags": sorted(flags)}

    root = typer.main.get_command(app)
    return {"zoo": describe(root)} | {f"zoo {name}": describe(own) for name, own in root.commands.items()}


def describe():
    from zoo.core.priors import PriorSet
    from zoo.data.options import OPTION_NAMES

    exported = exports(PUBLIC)
    classes = [thing for thing in exported.values() if inspect.isclass(thing)]
    calls = {
        name: constructor(thing) if inspect.isclass(thing) else thing for name, thing in exported.items()
    }
    classes = {kind.__name__: kind for kind in [PriorSet, *returned_classes(properties=True), *classes]}
    calls |= {
        f"{name}.{own}": method for name, kind in classes.items() for own, method in methods(kind).items()
    }
    return {
        "names": sorted(exports(PUBLIC + PAPERS)),
        "attributes": {name: sorted(attributes(kind)) for name, kind in classes.items()},
        "calls": {name: parameters(call) for name, call in calls.items() if inspect.isfunction(call)},
        "reading_options": sorted(OPTION_NAMES),
        "commands": commands(),
    }


def record(commit):
    archive = subprocess.run(["git", "archive", commit], cwd=HERE.parents[2], capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        # The release comes first on the path, before any installed version.
        found = subprocess.check_output([sys.executable, __file__], env=os.environ | {"PYTHONPATH": folder})
    (HERE / f"{commit}.json").write_bytes(found)


if __name__ == "__main__":
    if sys.argv[1:]:
        record(sys.argv[1])
    else:
        print(json.dumps(describe(), indent=1, sort_keys=True))
