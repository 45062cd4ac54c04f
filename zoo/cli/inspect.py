"""`zoo inspect`: how a file is read. Output is plain text, so no name is ever taken for markup."""

import csv
import re
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from zoo.cli.inputs import extent, read_argument

if TYPE_CHECKING:
    import pandas as pd

    from zoo.data import Reading

_SERIES_SHOWN = 15


def inspect(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A table of returns or prices; add options as FILE::option=value."
        ),
    ],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the clean wide table, in decimals.")] = False,
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet, by name or number.")] = None,
    table: Annotated[str | None, typer.Option(help="One of several tables, by title or number.")] = None,
    columns: Annotated[str | None, typer.Option(metavar="A,B", help="The series to keep.")] = None,
    units: Annotated[
        str | None, typer.Option(help="decimal, percent, bps, log, gross, prices, yield or annual.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The first date to keep.")] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="The last date to keep.")] = None,
) -> None:
    """Say how a file is read, and what looks wrong in it.

    Every file argument of every command takes options after '::', as in
    book.xlsx::sheet=Factors::units=percent. They are sheet, table, columns, units, start, end, frequency,
    names, layout, header, date_column, id_column, value_column, date_order, date_format, decimal, delimiter,
    encoding, missing, member, distributions, splits, longest_closure and shift.
    """
    reading, _ = read_argument(
        file, sheet=sheet, table=table, columns=columns, units=units, start=start, end=end
    )
    # With --csv, standard output is the table alone.
    report = _decisions(reading) if as_csv else [*_decisions(reading), "", *_series(reading)]
    if reading.warnings:
        report += ["", *(f"Warning: {warning}" for warning in reading.warnings)]
    typer.echo("\n".join(report), err=as_csv)
    if as_csv:
        _write_csv(reading.frame)


def _decisions(reading: "Reading") -> list[str]:
    lines = [f"  {topic:<13}{decision}" for topic, decision in reading.decisions.items()]
    return [f"{reading.source}: {extent(reading)}", *lines]


def _series(reading: "Reading") -> list[str]:
    from zoo.data.gate import each_alone
    from zoo.words import cell_text

    shown = reading.frame.iloc[:, :_SERIES_SHOWN]
    dated = reading.frequency is not None and len(shown) > 1
    rows = [["series", "first", "last", "returns", "mean", "sd", "lowest", "highest"]]
    for column, per_year in (
        each_alone(shown, None, []) if dated else [(own, 1.0) for _, own in shown.items()]
    ):
        name, values = column.name, column.dropna()
        figures = values.mean() * per_year, values.std() * per_year**0.5, values.min(), values.max()
        span = cell_text(values.index[0]), cell_text(values.index[-1])
        rows.append([name, *span, f"{len(values):,}", *(f"{x:.1%}" if x == x else "" for x in figures)])
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = [
        "  " + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    if (more := reading.frame.shape[1] - _SERIES_SHOWN) > 0:
        lines.append(f"  and {more:,} more")
    return [*lines, f"  The mean and sd are {'annualised' if dated else 'for one period'}."]


def _write_csv(frame: "pd.DataFrame") -> None:
    # A leading apostrophe stops a spreadsheet from running a name as a formula.
    names = [f"'{name}" if re.match(r"[=+\-@]", name) else name for name in frame.columns]
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    csv.writer(sys.stdout, lineterminator="\n").writerow(["date", *names])
    frame.to_csv(sys.stdout, header=False, float_format="%.15g", lineterminator="\n")
