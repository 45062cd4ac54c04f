"""HTML reports, CSV tables and the look of figures. No statistics."""

from zoo.report.files import write_csv
from zoo.report.page import Picture, Report, Section, Table, Verdict, in_words

__all__ = ["Picture", "Report", "Section", "Table", "Verdict", "in_words", "write_csv"]
