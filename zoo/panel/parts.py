"""The parts of the model that the presets switch, and the rule that drops them as funds get few."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from zoo.core.sampling import whole_number
from zoo.errors import ZooError
from zoo.panel import comovement
from zoo.panel.inputs import Observations
from zoo.words import count

PRESETS = ("robust", "paper")
ERRORS = ("skewed", "student", "normal")
# The multiples of a regime's variance that a skewed error can have.
TAIL_LEVELS = np.array([1.0, 4.0, 16.0, 64.0])

FEWEST_FOR_DATE_EFFECT = 2
FEWEST_FOR_VOLATILITY = 10
FUNDS_A_FACTOR, DATES_A_FACTOR, MOST_FACTORS = 5, 12, 8


@dataclass(frozen=True)
class Parts:
    """The defaults are the paper's model."""

    errors: str = "normal"
    common_volatility: bool = False
    date_effect: bool = False
    residual_factors: int = 0

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Parts":
        return cls(*(options[name] for name in PART_NAMES))

    @property
    def factors(self) -> int:
        """The latent factors, with the date effect among them."""
        return self.date_effect + self.residual_factors


PART_NAMES = tuple(field.name for field in fields(Parts))


def funds_a_date(data: Observations) -> int:
    """How many funds have a return on the date of a typical return."""
    return int(np.median(np.bincount(data.date)[data.date]))


def most_factors(data: Observations) -> int:
    """Each factor takes one number from every date and every fund, and most must be left over."""
    return min((funds_a_date(data) - 1) // 2, int(np.median(data.lengths[data.fund])) // 3)


def choose_parts(data: Observations, preset: str, asked: dict[str, Any]) -> Parts:
    """A part that is None in `asked` follows the preset."""
    _check(data, preset, asked)
    given = {name: value for name, value in asked.items() if value is not None}
    if preset == "paper":
        return Parts(**given)
    funds = funds_a_date(data)
    given.setdefault("errors", "skewed")
    given.setdefault("common_volatility", funds >= FEWEST_FOR_VOLATILITY)
    given.setdefault("date_effect", funds >= FEWEST_FOR_DATE_EFFECT and given.get("residual_factors") != 0)
    if "residual_factors" not in given:
        dates = int(np.median(data.lengths[data.fund]))
        room = min(funds // FUNDS_A_FACTOR, dates // DATES_A_FACTOR, MOST_FACTORS)
        given["residual_factors"] = room and min(room, comovement.count_factors(data))
    return Parts(**given)


def departures(data: Observations, preset: str, parts: Parts) -> dict[str, Any]:
    """The least that must be asked for to get these `parts`. A saved fit does not say what was."""
    asked = asdict(parts)
    for name in reversed(PART_NAMES):
        if choose_parts(data, preset, asked | {name: None}) == parts:
            asked[name] = None
    return asked


def _check(data: Observations, preset: str, asked: dict[str, Any]) -> None:
    if preset not in PRESETS:
        raise ZooError(f"there is no preset {preset!r}; choose from {', '.join(PRESETS)}")
    if asked["errors"] not in (None, *ERRORS):
        raise ZooError(f"there are no {asked['errors']!r} errors; choose from {', '.join(ERRORS)}")
    for name in ("common_volatility", "date_effect"):
        if not isinstance(asked[name], bool | np.bool_ | None):
            raise ZooError(f"{name} must be True, False, or None to follow the preset; got {asked[name]!r}")
    funds = count(funds_a_date(data), "fund")
    if asked["date_effect"] and np.bincount(data.date).max() < FEWEST_FOR_DATE_EFFECT:
        raise ZooError("a date effect needs two funds with a return on the same date; leave date_effect out")
    wanted = asked["residual_factors"]
    if wanted is not None and whole_number("residual_factors", wanted, 0) > most_factors(data):
        raise ZooError(
            f"{count(wanted, 'residual factor')} cannot be learnt from {funds} a date and histories of "
            f"{np.median(data.lengths[data.fund]):.0f} returns; ask for at most {most_factors(data)}, "
            "or leave residual_factors out"
        )
