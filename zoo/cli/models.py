"""The model commands. Each is a module with `command`, `demo(run)` and `simulate(seed, series, periods)`."""

from importlib import import_module
from types import ModuleType

from zoo.errors import ZooError

_NAMES = [
    "panel",
    "style",
    "breaks",
    "mixture",
    "alpha",
]

MODELS = {name: import_module(f"zoo.cli.{name}") for name in _NAMES}


def model_named(name: str) -> ModuleType:
    if name not in MODELS:
        raise ZooError(f"there is no model {name!r}; choose from {', '.join(MODELS)}")
    return MODELS[name]
