"""File arguments: `book.xlsx::sheet=Factors::columns=A,B` carries the reader's options for one file."""

import csv
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zoo.errors import ZooError, naming

if TYPE_CHECKING:
    import pandas as pd

    from zoo.data import Reading
    from zoo.data.files.side_tables import SideFile
    from zoo.data.options import Log, Options

READING = ("start", "end", "columns", "units", "sheet")

# pandas takes half a second to import, so zoo.data is imported when a file is read, not for `--help`.


def split_argument(argument: str, **flags: str | None) -> tuple[str, "Options"]:
    """`PATH::option=value::...` in parts. `flags` are the options that the command offers as `--option`."""
    from zoo.data.options import OPTION_NAMES, Options

    path, *suffixes = [argument] if _exists(argument) else argument.split("::")
    given: dict[str, Any] = {option: value for option, value in flags.items() if value is not None}
    for suffix in suffixes:
        option, _, value = suffix.partition("=")
        option = option.strip().lower().replace("-", "_")
        if option not in OPTION_NAMES or not value:
            problem = "is not an option" if option not in OPTION_NAMES else "has no value"
            raise ZooError(
                f"{path}: ::{suffix} {problem}; write ::OPTION=VALUE with one of {', '.join(OPTION_NAMES)}"
            )
        if given.setdefault(option, value) != value:
            raise ZooError(f"{path}: {option} is given twice, as {given[option]} and {value}; keep one")
    for option in ("columns", "names"):
        if '"' in given.get(option, ""):  # a quoted name may hold commas
            given[option] = next(csv.reader([given[option].replace("\n", " ")], skipinitialspace=True))

    def spell(option: str, value: str) -> str:
        if option in flags:
            return f"--{option.replace('_', '-')} {value}"
        return f"{Path(path).name}::{option}={value}"

    with naming(path):
        return path, Options(**given, spell=spell)


def _exists(path: str) -> bool:
    try:
        return Path(path).exists()
    except OSError:  # too long for a file name
        return False


def side_file(argument: str | Path) -> "SideFile":
    from zoo.data.files.side_tables import SideFile

    return SideFile(*split_argument(str(argument)))


def read_events(argument: str | Path) -> dict[str, dict[str, str]]:
    """Labels by fund and date. Two events on one date share a label."""
    from zoo.data.files.side_tables import read_side_table, side_dates

    file = side_file(argument)
    with naming(file.path):
        table = read_side_table(file, ["fund", "date", "label"])
        dates = side_dates(list(table["date"]), file.options)
    events: dict[str, dict[str, str]] = {}
    for fund, date, label in zip(table["fund"], dates, table["label"], strict=True):
        own = events.setdefault(fund, {})
        own[date] = f"{own[date]}; {label}" if date in own else label
    return events


def read_classes(argument: str | Path) -> dict[str, str]:
    """A header is optional: it names no asset, so it does no harm."""
    from zoo.data.files.side_tables import read_side_table

    file = side_file(argument)
    classes: dict[str, str] = {}
    with naming(file.path):
        table = read_side_table(file, ["asset", "class"], header_optional=True)
        for asset, label in zip(table["asset"], table["class"], strict=True):
            if label and classes.setdefault(asset, label) != label:
                raise ZooError(f"{asset} is in both {classes[asset]} and {label}; keep one")
    return classes


def names_a_file(argument: str) -> bool:
    return _exists(argument) or "::" in argument or argument.startswith("~")


def total_returns(total: str | None, excess: str | None) -> bool | dict[str, bool] | None:
    """The lists of --total-returns and --excess-returns as one option."""
    if {total, excess} <= {"all", "none", None} and (total is None) != (excess is None):
        return total == "all" or excess == "none"
    totals, others = (
        [name.strip() for name in next(csv.reader([text or ""]), [])] for text in (total, excess)
    )
    if both := [name for name in totals if name in others]:
        raise ZooError(f"{both[0]} is in both --total-returns and --excess-returns; keep one")
    return dict.fromkeys(totals, True) | dict.fromkeys(others, False) or None


def read_argument(argument: str, **flags: str | None) -> tuple["Reading", str]:
    """The reading, and one line with the decisions that change its numbers."""
    from zoo.data.options import Log
    from zoo.data.reader import read

    reading = read(*split_argument(argument, **flags), log := Log())
    return reading, _one_line(reading, log)


def read_first(argument: str, *, say: Callable[[str], None], **flags: str | None) -> "pd.DataFrame":
    """A command's first file, to which the shared `flags` apply."""
    flags = dict.fromkeys(READING) | flags
    return _announced(*read_argument(argument, **flags), say).frame


def read_others(
    arguments: list[str], *, end: str | None = None, say: Callable[[str], None]
) -> "pd.DataFrame":
    """Further files, such as factors, joined by calendar period."""
    from zoo.data import join

    flags = {"end": end} if end else {}
    readings = [_announced(*read_argument(argument, **flags), say) for argument in arguments]
    return join([reading.frame for reading in readings], names=[reading.source for reading in readings])


def _announced(reading: "Reading", line: str, say: Callable[[str], None]) -> "Reading":
    from zoo.data.reader import warn_about

    say(line)
    warn_about(reading)
    return reading


def extent(reading: "Reading") -> str:
    from zoo.words import cell_text, count

    frame = reading.frame
    periods = count(len(frame), f"{reading.frequency or 'numbered'} period")
    return (
        f"{frame.shape[1]:,} series, {periods}, {cell_text(frame.index[0])} to {cell_text(frame.index[-1])}"
    )


def _one_line(reading: "Reading", log: "Log") -> str:
    decisions = reading.decisions
    parts = [f"{topic} {decisions[topic]}" for topic in ("sheet", "table") if topic in decisions]
    parts += [extent(reading), f"read as {reading.units}", *log.calendar]
    parts += [decisions["dividends"]] if "dividends" in decisions else []
    parts += [decisions["layout"]] if decisions["layout"] != "wide" else []
    parts += [decisions["frequency"]] if "compounded" in log.facts else []
    parts += [f"dates {decisions['dates']}"] if "date order" in log.facts else []
    parts += ["some rows or columns left out (see zoo inspect)"] if "left out" in decisions else []
    return f"{reading.source}: {'; '.join(parts)}"
