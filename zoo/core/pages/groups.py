"""Each fund's group, from a table of attributes. It labels and filters a report, and changes no number."""

import os
from collections.abc import Iterable
from typing import Any

from zoo.data.files.side_tables import options_of, read_side_table, side_dates
from zoo.errors import ZooError, naming, warn
from zoo.words import count, name_text, plain, quoted, several

_HEADERS = ("group", "category", "class")


def read_groups(source: Any, names: Iterable[str]) -> dict[str, str]:
    """The group of each of `names` that has one. Of a fund's dated rows, the latest holds."""
    is_file = isinstance(source, str | os.PathLike)
    with naming(os.fspath(source) if is_file else "attributes", file=is_file):
        table = read_side_table(source, ["fund"]).rename(columns=plain)
        if (column := next((header for header in _HEADERS if header in table), None)) is None:
            raise ZooError(f"there is no column group, or category; it has {several(list(table))}")
        table = table[table[column] != ""]
        if "date" in table:
            table = table.assign(date=side_dates(list(table["date"]), options_of(source))).sort_values("date")
        distinct = table[["fund", column, *["date"] * ("date" in table)]].drop_duplicates()
        if (twice := distinct.drop(columns=column).duplicated()).any():
            raise ZooError(f"{quoted(distinct['fund'][twice].iloc[0])} is in two groups; keep one")
        known, names = dict(zip(table["fund"], table[column], strict=True)), list(names)
        groups = {name: known[name_text(name)] for name in names if name_text(name) in known}
        if not groups:
            raise ZooError(
                f"it gives a group to none of {several(names, 3)}; its fund column has {several(list(known), 3)}"
            )
    if missing := [name for name in names if name not in groups]:
        warn([], f"The attributes give no group for {count(len(missing), 'fund')}: {several(missing)}.")
    return groups
