"""Priors as immutable data that can be printed, saved and written in TOML."""

import inspect
import json
import math
import numbers
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import ZooError

_KINDS: dict[str, type["Prior"]] = {}


class Prior:
    """A kind and its named `parameters`. A subclass is registered under its class name."""

    _parameters: dict[str, Any]

    def __init_subclass__(cls) -> None:
        _KINDS[cls.__name__] = cls

    def __init__(self, **parameters: Any) -> None:
        frozen = {name: _freeze(value) for name, value in parameters.items() if value is not None}
        object.__setattr__(self, "_parameters", frozen)

    @property
    def parameters(self) -> dict[str, Any]:
        """The keywords that this prior was given, by name."""
        return dict(self._parameters)

    def to_dict(self) -> dict[str, Any]:
        """The form that TOML files and saved results hold."""
        return {"kind": type(self).__name__, **{k: to_plain(v) for k, v in self._parameters.items()}}

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("priors are immutable: make a new one")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((type(self).__name__, frozenset(self._parameters)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({_arguments(self._parameters)})"


class Distribution(Prior):
    """Any PyMC distribution, by its `name` and `parameters`: `Distribution("Gamma", alpha=2, beta=1)`.

    A parameter may be another `Distribution` where PyMC takes one, as `Truncated` does.
    """

    def __init__(self, name: str, **parameters: Any) -> None:
        super().__init__(name=name, **parameters)
        self._check()

    @property
    def name(self) -> str:
        """The PyMC distribution's name, such as `Gamma`."""
        return self._parameters["name"]

    @property
    def parameters(self) -> dict[str, Any]:
        return {key: value for key, value in self._parameters.items() if key != "name"}

    def build(self, name: str, **options: Any) -> Any:
        """Add the variable `name` to the model on the context stack; `options` are `dims=` and the like."""
        return self._pymc_class()(name, **self._pymc_arguments(), **options)

    def dist(self, **options: Any) -> Any:
        """The unregistered PyMC distribution, for `pm.logp` and `pm.draw`."""
        return self._pymc_class().dist(**self._pymc_arguments(), **options)

    def _pymc_class(self) -> Any:
        import pymc as pm

        found = getattr(pm, str(self.name), None)
        if not (isinstance(found, type) and hasattr(found, "dist")):
            raise ZooError(
                f"PyMC has no distribution {self.name!r}; use its class name, such as 'Normal' or 'Gamma'"
            )
        return found

    def _pymc_arguments(self) -> dict[str, Any]:
        def convert(value: Any) -> Any:
            if isinstance(value, Distribution):
                return value.dist()
            if isinstance(value, tuple):
                parts = [convert(part) for part in value]
                return parts if any(isinstance(part, Distribution) for part in value) else np.asarray(parts)
            return value

        return {key: convert(value) for key, value in self.parameters.items()}

    def _check(self) -> None:
        import pymc as pm
        from pymc.logprob.utils import ParameterValueError

        signature = inspect.signature(self._pymc_class().dist).parameters.values()
        valid = [p.name for p in signature if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        if unknown := [key for key in self.parameters if key not in valid]:
            raise ZooError(f"{self.name} has no parameter {unknown[0]!r}; it takes {', '.join(valid)}")
        try:
            variable = self.dist()
            with np.errstate(all="ignore"):
                somewhere = np.ones(variable.type.shape, dtype=variable.dtype)
                pm.logp(variable, somewhere).eval(mode="FAST_COMPILE")
        except (TypeError, ValueError, NotImplementedError, ParameterValueError) as error:
            raise ZooError(f"{self!r} is not a valid distribution: {str(error).splitlines()[0]}") from None

    def __repr__(self) -> str:
        return f"Distribution({', '.join(filter(None, [repr(self.name), _arguments(self.parameters)]))})"


class DirichletProcess(Prior):
    """A population of any number of groups, learnt from the data.

    Keywords set the `base` measure, which says where a new group may lie; `spec.priors` shows their names.
    `concentration` is a positive number or a `Distribution`. By default it is log-logistic, so that
    `concentration / (1 + concentration)` is uniform.
    """

    def __init__(self, concentration: "float | Distribution | None" = None, **base: float) -> None:
        super().__init__(concentration=concentration, **base)


class Parametric(Prior):
    """One group, whose centre and spread are learnt from the data. Keywords set their prior, the base measure."""


class Fixed(Prior):
    """One group, whose centre and spread you give, such as `Fixed(mean=0, sd=2)` for alpha."""


def from_plain(value: Any) -> Any:
    """Priors from TOML or JSON: a table with a `kind` becomes a `Prior`."""
    if isinstance(value, Mapping) and isinstance(value.get("kind"), str):
        kind = value["kind"]
        parameters = {key: from_plain(part) for key, part in value.items() if key != "kind"}
        if kind not in _KINDS:
            raise ZooError(f"unknown kind of prior {kind!r}; the kinds are {', '.join(sorted(_KINDS))}")
        try:
            return _KINDS[kind](**parameters)
        except TypeError as error:
            raise ZooError(f"a prior of kind {kind} has the wrong keys: {error}") from None
    if isinstance(value, Mapping):
        return {str(key): from_plain(part) for key, part in value.items()}
    if isinstance(value, list):
        return tuple(from_plain(part) for part in value)
    return _freeze(value)


def to_plain(value: Any) -> Any:
    if isinstance(value, Prior):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): to_plain(part) for key, part in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [to_plain(part) for part in value]
    return value.item() if isinstance(value, np.generic) else value


def read_toml(path: str | Path) -> dict[str, Any]:
    """Priors by name from the TOML file at `path`, ready for `spec.with_priors(**priors)`."""
    try:
        tables = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        return {name: from_plain(value) for name, value in tables.items()}
    except OSError as error:
        raise ZooError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise ZooError(f"{path}: not valid TOML in UTF-8 ({error})") from None
    except ZooError as error:
        raise ZooError(f"{path}: {error}") from None


@dataclass(frozen=True)
class Slot:
    """One named prior of a model: its value, the units it is stated in, and what it governs."""

    value: Any
    units: str
    meaning: str


class PriorSet(Mapping[str, Any]):
    """Every prior of a specification, by name."""

    def __init__(self, slots: Mapping[str, Slot]) -> None:
        self._slots = dict(slots)

    def __getitem__(self, name: str) -> Any:
        return self._slots[name].value

    def __iter__(self) -> Iterator[str]:
        return iter(self._slots)

    def __len__(self) -> int:
        return len(self._slots)

    def to_frame(self) -> pd.DataFrame:
        rows = {name: (_show(slot.value), slot.units, slot.meaning) for name, slot in self._slots.items()}
        return pd.DataFrame.from_dict(rows, orient="index", columns=["prior", "units", "meaning"])

    def to_toml(self) -> str:
        """Text for a `--priors` file."""
        return "".join(
            f"# {' '.join(slot.meaning.split())} ({slot.units})\n"
            f"{_toml_key(name)} = {_toml(to_plain(slot.value))}\n"
            for name, slot in self._slots.items()
            if slot.value is not None
        )

    def __repr__(self) -> str:
        return "\n".join(
            f"{name}: {_show(slot.value)}\n    {slot.meaning} ({slot.units})"
            for name, slot in self._slots.items()
        )


def _freeze(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(_freeze(part) for part in value)
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _freeze(part) for key, part in value.items()}
    if isinstance(value, float) and math.isnan(value):
        raise ZooError("a prior cannot hold NaN")
    if value is None or isinstance(value, Prior | str | numbers.Real):
        return value
    raise ZooError(
        f"a prior must be plain data, so that it can be saved, and this is a {type(value).__name__}; "
        "for a PyMC distribution write zoo.priors.Distribution('Gamma', alpha=2, beta=1)"
    )


def _show(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


def _arguments(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={_show(value)}" for name, value in parameters.items())


def _toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else json.dumps(key, ensure_ascii=False)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml_key(key)} = {_toml(part)}" for key, part in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(_toml(part) for part in value) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
