"""The layout of fact sheets: one row a year, one column a month."""

import re

import numpy as np
import pandas as pd

from zoo.data.files.long import find_id_column, fund_ids
from zoo.data.files.months import month_numbers, months_named
from zoo.data.files.pivot import pivot
from zoo.data.files.tables import Table
from zoo.data.files.values import Laid, ValueReader
from zoo.data.options import Log, Options
from zoo.data.periods import period_ends
from zoo.data.units import Clues
from zoo.errors import ZooError
from zoo.words import plain, several


def month_columns(labels: dict[int, str], dates: pd.Index, options: Options) -> dict[int, int]:
    """The month of each column, if the rows are years and the columns their months."""
    years = isinstance(dates, pd.DatetimeIndex) and dates.is_year_end.all() and len(labels) >= 12
    words = {place: plain(label) for place, label in list(labels.items())[: 40 * years]}
    named = [word for word in words.values() if word.isalpha() and months_named(word)]
    numbers = month_numbers(named) if len(named) >= 12 else {}
    months = {}
    for place, word in words.items():
        number = re.fullmatch(r"(?:m|month)?0?([1-9]|1[0-2])[月월]?", word)
        if month := int(number[1]) if number else numbers.get(word):
            months[place] = month
    if years and sorted(months.values()) == list(range(1, 13)) and "13" not in labels.values():
        return months
    if options.layout == "grid":
        raise ZooError("a grid needs a column of years, and twelve columns named Jan to Dec, or m1 to m12")
    return {}


def read_grid(
    table: Table,
    rows: np.ndarray,
    dates: pd.Index,
    months: dict[int, int],
    labels: dict[int, str],
    stem: str,
    options: Options,
    log: Log,
) -> Laid:
    log.decide("layout", "year-by-month grid")
    others = {place: label for place, label in labels.items() if place not in months}
    id_place = find_id_column(table, others, len(dates) < len(rows), options)
    if id_place is None:
        funds, names = np.zeros(len(rows), dtype=int), pd.Index([stem])
    else:
        funds, names = fund_ids(table, id_place)
        del others[id_place]
    if others:
        log.decide("left out", f"columns {several(list(others.values()))}")
    reader = ValueReader(table, list(months), options, log)
    values = np.concatenate([np.asarray(reader.read(place, labels[place])) for place in months])
    reader.report()
    years = dates.year.to_numpy()[rows] - 1970
    periods, cells = np.unique([12 * years + month - 1 for month in months.values()], return_inverse=True)
    frame = pivot(cells.ravel(), period_ends(periods, "monthly"), np.tile(funds, 12), names, values, log)
    return Laid(frame, Clues(table.preamble, percent_signs=frozenset(names if reader.percent_signs else ())))
