"""The overrides a user can give, and the record of what the reader decided without them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

from zoo.errors import ZooError

CHOICES = {
    "units": ("decimal", "percent", "bps", "log", "gross", "prices", "yield", "annual"),
    "frequency": ("daily", "weekly", "monthly", "quarterly", "annual"),
    "layout": ("wide", "long", "grid", "transposed"),
    "date_order": ("day-first", "month-first", "year-first"),
    "decimal": ("point", "comma"),
    "splits": ("adjust", "keep"),
}
Fact = Literal["reinvested", "compounded", "date order"]
_SYNONYMS = {".": "point", ",": "comma", "price": "prices", "levels": "prices", "yearly": "annual"}


def python_spelling(option: str, value: str) -> str:
    return f"{option}=..." if value.isupper() else f'{option}="{value}"'


@dataclass
class Options:
    """Every override; `None` leaves the decision to the reader. See docs/input-files.md."""

    sheet: str | int | None = None
    table: str | int | None = None
    columns: str | Sequence[Any] | None = None
    units: str | None = None
    start: Any = None
    end: Any = None
    frequency: str | None = None
    names: str | Sequence[str] | None = None
    layout: str | None = None
    header: int | str | None = None
    date_column: str | int | None = None
    id_column: str | None = None
    value_column: str | None = None
    date_order: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    missing: str | Sequence[Any] | None = None
    member: str | None = None
    distributions: str | None = None
    splits: str | None = None
    longest_closure: int | str | None = None
    shift: int | str | None = None
    # Writes an option as this user would type it, for messages. A value in capitals is a placeholder.
    spell: Callable[[str, str], str] = python_spelling

    def __post_init__(self) -> None:
        for option, choices in CHOICES.items():
            given = getattr(self, option)
            if given is None:
                continue
            value = str(given).strip().lower()
            value = _SYNONYMS.get(value, value)
            if value not in choices:
                raise ZooError(f"{self.spell(option, str(given))} is not known; use {', '.join(choices)}")
            setattr(self, option, value)
        for option, pattern in (("longest_closure", r"\d{1,4}"), ("shift", r"[-+]?\d{1,4}")):
            if (given := getattr(self, option)) is not None and not re.fullmatch(pattern, str(given)):
                raise ZooError(f"{self.spell(option, str(given))} must be a whole number of days")

    def closure(self, usual: int) -> int:
        """The most weekdays in a row that may be a closed market."""
        return usual if self.longest_closure is None else int(self.longest_closure)

    def either(self, option: str, *values: str) -> str:
        return " or ".join(self.spell(option, value) for value in values)


OPTION_NAMES = tuple(option.name for option in fields(Options) if option.name != "spell")


@dataclass
class Log:
    """Decisions by topic, and warnings about the data, as sentences.

    Code asks `facts`, and never the sentences. `calendar` is the part of that topic that decides annualising.
    """

    decisions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    facts: set[Fact] = field(default_factory=set)
    calendar: list[str] = field(default_factory=list)

    def decide(self, topic: str, text: str, *facts: Fact) -> None:
        self.facts.update(facts)
        earlier = self.decisions.get(topic)
        self.decisions[topic] = f"{earlier}; {text}" if earlier else text

    def absorb(self, other: "Log") -> None:
        for topic, decision in other.decisions.items():
            self.decide(topic, decision, *other.facts)
        self.warnings += other.warnings

    def warn(self, text: str) -> None:
        self.warnings.append(text)


def as_list(value: Any) -> list[str]:
    """An option that takes several items, given as a sequence or as text with commas."""
    if value is None:
        return []
    if isinstance(value, str):
        value = value.split(",")
    items = value if isinstance(value, Iterable) else [value]
    return [str(item).strip() for item in items if str(item).strip()]
