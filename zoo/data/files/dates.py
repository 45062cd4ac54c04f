"""Reading a column of dates or period numbers, in whichever way it was written."""

import calendar
import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.files.months import month_numbers, months_named
from zoo.data.options import Log, Options
from zoo.data.periods import check_calendar, date_index
from zoo.errors import ZooError
from zoo.words import cell_text, quoted

_YEAR = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_ANY_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_NAME = r"(?P<month>[^\W\d_][^\s\d_,/'-]{1,15}?)\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|er|º)?"
_GAP = r"[-/., ]*"
_CLOCK = re.compile(r"[t ,]+\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+|^[^\W\d_][^\d ]+ (?=\d\d?\.? \D+ \d{4}$)")
_FILLERS = re.compile(r" (de|del|of)(?= )| ?(г|р|r)\.?$|(?<=[年月년월]) |(?<=\d\.) (?=\d)|(?<=\d)\.$")  # noqa: RUF001
_FORMS = {
    form: re.compile(pattern)
    for form, pattern in {
        "YYYY-MM-DD": rf"{_YEAR}[-/.年년](?P<month>\d\d?)[-/.月월](?P<day>\d\d?)[日일]?",
        "YYYYMMDD": rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?:\.0+)?",
        "YYYYMM": rf"{_YEAR}(?P<month>\d\d)(?:\.0+)?",
        "YYYY.MM": rf"{_YEAR}[.,](?P<month>0[1-9]|1[0-2]|[1-9])0*",
        "YYYY-MM": rf"{_YEAR}(?:[-/:_年년]|[- ]?m)(?P<month>\d\d?)[月월]?",
        "MM/YYYY": rf"(?P<month>\d\d?)[-/]{_YEAR}",
        "MM.YYYY": r"(?P<month>0[1-9]|1[0-2])\.(?P<year>(?:19|20)\d\d)",
        "YYYYQn": rf"{_YEAR}[-:/ ]?q(?P<quarter>[1-4])",
        "Qn YYYY": rf"q(?P<quarter>[1-4])[-/ ]?{_ANY_YEAR}",
        "numeric": rf"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.]{_ANY_YEAR}",
        "Mon-YY": rf"{_NAME}{_GAP}{_ANY_YEAR}",
        "YY-Mon": rf"{_ANY_YEAR}{_GAP}{_NAME}",
        "DD-Mon-YY": rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
        "Mon DD, YYYY": rf"{_NAME}{_GAP}{_DAY}[-/., ]+{_ANY_YEAR}",
        "YYYY-Mon-DD": rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}",
        "number": r"(?P<number>-?\d{1,9})(?:\.0+)?",
    }.items()
}
_EXCEL_EPOCH = np.datetime64("1899-12-30")
_SERIALS = range(9_000, 80_000)  # 1924 to 2119

Parts = dict[str, str]


def _split(cell: Any) -> tuple[str, Parts] | None:
    text = " ".join(cell_text(cell).lower().lstrip("'").split()).replace("\u2013", "-")
    if len(text) > 48:
        return None
    text = _WEEKDAY.sub("", _FILLERS.sub("", _CLOCK.sub("", text)))
    for form, pattern in _FORMS.items():
        if match := pattern.fullmatch(text):
            month = match.groupdict().get("month", "0")
            if month.isdecimal() or months_named(month):
                return form, match.groupdict()
    return None


def date_form(cell: Any, options: Options) -> str | None:
    """How `cell` would be a date, "number" for a whole number, or None."""
    if options.date_format and "%" in options.date_format:
        try:
            dt.datetime.strptime(cell_text(cell), options.date_format)
            return "given"
        except ValueError:
            pass
    found = _split(cell)
    return found[0] if found else None


def parse_dates(cells: Sequence[Any], options: Options, log: Log, *, regular: bool = True) -> pd.Index:
    """Dates, or period numbers, for distinct `cells`. A month, quarter or year becomes its last day.

    Unless they are `regular`, their spacing is no guide to the order of day and month.
    """
    if options.date_format:
        log.decide("dates", f"{options.date_format}, as asked")
        return _parse_as_asked(cells, options)
    forms, parts = [], []
    for cell in cells:
        found = _split(cell)
        if found is None:
            fix = options.spell("date_format", "%d/%m/%Y")
            raise ZooError(f"{quoted(cell)} is not a date; correct it, or give a format such as {fix}")
        forms.append(found[0])
        parts.append(found[1])
    named = month_numbers({part["month"] for part in parts if not part.get("month", "0").isdecimal()})
    for part in parts:
        if part.get("month") in named:
            part["month"] = f"{named[part['month']]:02}"
    if set(forms) == {"number"}:
        return _parse_numbers(np.array([int(part["number"]) for part in parts]), log)
    if "YYYY.MM" in forms:
        _settle_dotted_months(cells, parts, options)
    described = [form.replace("number", "Excel serial") for form in dict.fromkeys(forms) if form != "numeric"]
    if "numeric" in forms:
        order, reason = _date_order(cells, forms, parts, options, regular)
        parts = _reorder(forms, parts, order)
        described.append(f"{order} ({reason})")
        log.facts.add("date order")
    days = _assemble(cells, parts)
    log.decide("dates", " and ".join(described))
    if any(len(part.get("year", "")) == 2 for part in parts):
        log.decide("dates", f"two-digit years taken to end in {days.max().year}")
    return days


def _parse_as_asked(cells: Sequence[Any], options: Options) -> pd.Index:
    form = str(options.date_format)
    if form not in ("excel", "periods") and "%" not in form:
        raise ZooError(f"use {options.either('date_format', 'excel', 'periods', '%d/%m/%Y')}")
    values: list[Any] = []
    for cell in cells:
        try:
            text = cell_text(cell)
            values.append(dt.datetime.strptime(text, form) if "%" in form else int(float(text)))
        except (ValueError, OverflowError):
            raise ZooError(f"{quoted(cell)} does not fit {options.spell('date_format', form)}") from None
    if form == "periods":
        return pd.Index(values, name="date")
    if form == "excel":
        return date_index(_EXCEL_EPOCH + np.array(values, dtype="timedelta64[D]"))
    days = date_index(np.array(values, dtype="datetime64[D]"))
    return days if re.search("%[dj]", form) else days + pd.offsets.MonthEnd(0)


def _parse_numbers(numbers: np.ndarray, log: Log) -> pd.Index:
    if numbers.min() >= 1800 and numbers.max() <= 2100:
        log.decide("dates", "years")
        return date_index(np.array([f"{year}-12-31" for year in numbers], dtype="datetime64[D]"))
    if int(numbers.min()) in _SERIALS and int(numbers.max()) in _SERIALS:
        log.decide("dates", "Excel serial numbers")
        return date_index(_EXCEL_EPOCH + numbers.astype("timedelta64[D]"))
    log.decide("dates", "period numbers")
    return pd.Index(numbers, name="date")


def _settle_dotted_months(cells: Sequence[Any], parts: list[Parts], options: Options) -> None:
    """`1998.1` is October, which lost its zero as a number, unless the file also counts `1998.2`."""
    months = {part.get("month", "") for part in parts}
    if months.isdisjoint("23456789"):
        for part in parts:
            if part.get("month") == "1":
                part["month"] = "10"
    elif months <= set("1234"):
        raise ZooError(
            f"dates like {quoted(cells[0])} may count quarters or months; write quarters as 1998Q1, "
            f"or give {options.spell('date_format', '%Y.%m')}"
        )


def _reorder(forms: list[str], parts: list[Parts], order: str) -> list[Parts]:
    keys = {"day-first": "day month year", "month-first": "month day year", "year-first": "year month day"}
    return [
        dict(zip(keys[order].split(), part.values(), strict=True)) if form == "numeric" else part
        for form, part in zip(forms, parts, strict=True)
    ]


def _date_order(
    cells: Sequence[Any], forms: list[str], parts: list[Parts], options: Options, spaced: bool
) -> tuple[str, str]:
    if options.date_order:
        return options.date_order, "as asked"
    orders = ["day-first", "month-first"]
    if all(len(part["year"]) == 2 for form, part in zip(forms, parts, strict=True) if form == "numeric"):
        orders.append("year-first")
    readings, failures = {}, []
    for order in orders:
        try:
            readings[order] = _assemble(cells, _reorder(forms, parts, order))
        except ZooError as error:
            failures.append(f"{order}, {error}")
    if not readings:
        raise ZooError(f"the dates fit no one order: {'; '.join(failures[:2])}")
    if len(readings) == 1:
        return next(iter(readings)), "the only order that fits"
    regular = [order for order, days in readings.items() if not spaced or _is_regular(days)]
    if regular and all(readings[order].equals(readings[regular[0]]) for order in regular):
        return regular[0], "the only order that spaces the dates evenly"
    raise ZooError(
        f"dates like {quoted(cells[min(1, len(cells) - 1)])} can be read in more than one order; "
        f"give {options.either('date_order', *readings)}"
    )


def _is_regular(days: pd.DatetimeIndex) -> bool:
    days = days.unique().sort_values()
    try:
        check_calendar(days)
    except ZooError:
        return False
    steps = np.diff(days.to_numpy()) / np.timedelta64(1, "D")
    return len(steps) == 0 or bool(steps.max() <= 10 * np.quantile(steps, 0.5, method="lower"))


def _full_years(short_years: set[int]) -> dict[int, int]:
    """Two-digit years as one unbroken stretch that ends no later than next year."""
    if not short_years:
        return {}
    last = max(short_years, key=lambda year: min((other - year - 1) % 100 for other in short_years))
    latest = dt.date.today().year + 1
    end = latest - (latest - last) % 100
    return {year: end - (last - year) % 100 for year in short_years}


def _assemble(cells: Sequence[Any], parts: list[Parts]) -> pd.DatetimeIndex:
    centuries = _full_years({int(part["year"]) for part in parts if 0 < len(part.get("year", "")) <= 2})
    days = []
    for cell, part in zip(cells, parts, strict=True):
        try:
            days.append(_one_day(part, centuries))
        except ValueError:
            raise ZooError(f"{quoted(cell)} is not a date on the calendar") from None
    return date_index(np.array(days, dtype="datetime64[D]"))


def _one_day(part: Parts, centuries: dict[int, int]) -> Any:
    if "number" in part:  # a spreadsheet cell that lost its date format
        if int(part["number"]) not in _SERIALS:
            raise ValueError
        return _EXCEL_EPOCH + np.timedelta64(int(part["number"]), "D")
    year = centuries.get(int(part["year"]), int(part["year"]))
    month = 3 * int(part["quarter"]) if "quarter" in part else int(part["month"])
    return dt.date(year, month, int(part["day"]) if "day" in part else calendar.monthrange(year, month)[1])
