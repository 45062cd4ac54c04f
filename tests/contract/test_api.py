"""What editors and type checkers see: every name is exported, and every parameter is documented."""

import inspect
import re
import subprocess
import sys
from importlib import import_module, resources

import pytest

from tests.contract.released import record

NOT_PROMISED = {"restored", "refit_options", "sensitivity_caveat"}
CALLED_BY_PYMC = {"logp", "support_point", "rv_op", "step", "competence"}


def calls():
    """Each public callable's name, its function, and all that may document it."""
    exported = record.exports(record.PUBLIC)
    yield from ((name, thing, [thing]) for name, thing in exported.items() if inspect.isfunction(thing))
    classes = [*filter(inspect.isclass, exported.values()), *record.returned_classes(properties=False)]
    for kind in dict.fromkeys(classes):
        bases = list(filter(record.is_ours, kind.__mro__))
        for name, method in ({"__init__": record.constructor(kind)} | record.methods(kind)).items():
            if method and name not in NOT_PROMISED | CALLED_BY_PYMC:
                versions = [getattr(base, name) for base in bases if name in vars(base)]
                owner = next(base for base in bases if name in vars(base))
                yield f"{owner.__name__}.{name}", method, [*versions, *bases]


def undocumented(function, sources):
    quoted = " ".join(part for source in sources for part in re.findall(r"`([^`]+)`", source.__doc__ or ""))
    named = {"self", "cls", *re.findall(r"(?<![\w.])\w+", quoted)}
    if function.__name__ == "dist":  # Every PyMC distribution passes these on: size, shape and the like.
        named |= {"options", "kwargs"}
    return [name for name in inspect.signature(function).parameters if name not in named]


def test_every_public_parameter_is_documented():
    lacking = {
        name: missing for name, function, sources in calls() if (missing := undocumented(function, sources))
    }
    assert not lacking, "\n".join(f"{name}: {', '.join(missing)}" for name, missing in lacking.items())


def test_that_check_wants_the_name_itself_in_backticks():
    def fit(draws, tune, model, *, seed=None, **options):
        """`draws` after tune, from `spec.model`, with `seed=1` and any `**options`."""

    assert undocumented(fit, [fit]) == ["tune", "model"]


def test_every_class_that_is_returned_is_exported():
    exported = list(record.exports(record.PUBLIC).values())
    returned = record.returned_classes(properties=False)
    assert [kind for kind in returned if kind.__module__.startswith("zoo.") and kind not in exported] == []


@pytest.mark.parametrize("name", ["zoo", "custom_steps"])
def test_a_package_offers_what_type_checkers_see(name):
    package = import_module(name)
    assert dir(package) == sorted(package.__all__)
    assert all(hasattr(package, own) for own in package.__all__)
    assert not hasattr(package, "Anything")
    assert (resources.files(package) / "py.typed").is_file()


def test_importing_the_packages_does_not_import_pymc():
    program = (
        "import sys, zoo, custom_steps; dir(zoo), zoo.ZooError; assert not {'pymc', 'numba'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
