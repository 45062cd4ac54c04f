"""From a file, or data in memory, to the numbers of the table that is meant."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from zoo.data.files.decoding import to_utf8
from zoo.data.files.delimited import text_tables
from zoo.data.files.in_memory import frame_table
from zoo.data.files.layouts import lay_out
from zoo.data.files.quotes import NoReturnsError
from zoo.data.files.sources import load
from zoo.data.files.tables import Table
from zoo.data.files.typed import as_frame, read_typed
from zoo.data.files.values import Laid
from zoo.data.files.workbooks import workbook_tables
from zoo.data.options import Log, Options
from zoo.errors import ZooError
from zoo.words import name_text, quoted, several

_FRENCH_LIBRARY = re.compile(r"Kenneth R\. French|created (by CMPT_\w+ )?using the \d{6} \w+ database")


def numbers_in(source: Any, options: Options, log: Log) -> tuple[Laid, bool]:
    """The numbers of the first sheet that holds returns or prices, and whether it is from French's library."""
    refusals = []
    for kind, stem, tables, own in _tables(source, options, log):
        try:
            found = _chosen_numbers(kind, stem, tables, options, own)
        except NoReturnsError as error:
            refusals.append(error)
            log.decide("left out", f"sheet {own.decisions.get('sheet')}, which holds no returns")
        else:
            log.absorb(own)
            return found
    raise refusals[0]


def _chosen_numbers(
    kind: str, stem: str, tables: list[Table], options: Options, log: Log
) -> tuple[Laid, bool]:
    table = _choose_table(tables, options, log)
    log.absorb(table.log)
    laid = lay_out(table, stem, options, log)
    laid.clues.formats_hidden = kind != "text"
    laid.clues.about = f"{table.surroundings[:2000]} | {stem}"
    french = bool(_FRENCH_LIBRARY.search(table.surroundings))
    if (
        french
        and re.search("Number of|Firm Size|Market Cap|Average of|Sum of", table.title)
        and not options.units
    ):
        raise ZooError(f"the table {quoted(table.title)} does not hold returns; choose another")
    if french and laid.frame.abs().max(axis=None) > 1:  # unless someone has already divided by 100
        laid.clues.stated = "percent", "a French library file"
    return laid, french


def _tables(source: Any, options: Options, log: Log) -> Iterator[tuple[str, str, list[Table], Log]]:
    """The kind of source, a name for a series that has none, the tables and a log: of each sheet that may be meant."""
    kind, content = load(source, options, log) if isinstance(source, Path) else ("memory", b"")
    if options.sheet is not None and kind != "workbook":
        raise ZooError(f"this is not a workbook, so leave out {options.spell('sheet', str(options.sheet))}")
    if kind == "memory":
        yield kind, "series_1", [frame_table(as_frame(source, "series"), options)], Log()
        return
    stem = (
        name_text(re.sub(r"(\.[A-Za-z]\w{1,7})?(\.(gz|zip|bz2|xz))?$", "", source.name, count=1))
        or "series_1"
    )
    if kind == "text":
        yield kind, stem, text_tables(to_utf8(content, options, log), options, log), Log()
        return
    log.decide("file", kind)
    if kind != "workbook":
        yield kind, stem, [frame_table(read_typed(kind, content), options)], Log()
        return
    for sheet, tables, own in workbook_tables(content, options):
        unnamed = re.fullmatch(r"(Sheet|Worksheet|Tabelle|Feuil|Hoja) ?\d*", sheet)
        yield kind, stem if unnamed else name_text(sheet), tables, own


def _choose_table(tables: list[Table], options: Options, log: Log) -> Table:
    """The first table, or the one with this number, or with these words in its title."""
    if not tables:
        raise ZooError(
            "found no table of dates and numbers: its values are all empty or text, or this is the wrong file"
        )
    titles = [f"{number}: {table.title[:70] or 'untitled'}" for number, table in enumerate(tables, 1)]
    wanted = name_text(options.table or 1).casefold()
    if wanted.isdecimal() and 1 <= int(wanted) <= len(tables):
        matches = [int(wanted) - 1]
    else:
        words = re.findall(r"\w+", wanted)
        matches = [p for p, table in enumerate(tables) if table.title.casefold() == wanted] or [
            p for p, table in enumerate(tables) if all(word in table.title.casefold() for word in words)
        ]
    if len(matches) != 1 or options.table == 0:
        choices = several([titles[place] for place in matches] if len(matches) > 1 else titles, 12)
        asked = options.spell("table", str(options.table))
        raise ZooError(
            f"{asked} matches {'several tables' if len(matches) > 1 else 'no table'}; choose from {choices}"
        )
    if len(tables) > 1:
        log.decide("table", f"{titles.pop(matches[0])}")
        log.decide("other tables", f"{several(titles, 12)} ({options.spell('table', 'NAME')})")
    return tables[matches[0]]
