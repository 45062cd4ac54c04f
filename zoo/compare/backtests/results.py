"""What a backtest found."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.compare.backtests import narrative, plots
from zoo.core import calendar
from zoo.core.contest import Contest
from zoo.core.reporting import Reportable
from zoo.core.scores import MODEL, Measure
from zoo.core.walk import Origin, gathered_notes
from zoo.report import Picture, Section, Table, Verdict
from zoo.words import count

_COLUMNS = ["method", "measure", "value", "gap", "gap_se", "value_se", "degrees", "cells"]
_MOST_NOTES = 10


class Backtest(Reportable):
    """A model's forecasts and its rivals', scored on dates that none had seen. The model's method is `model`.

    `zoo.backtest` makes it, from the `contest`, its `steps`, their `outcomes`, the `settings` and the `notes`.
    """

    def __init__(
        self,
        contest: Contest,
        steps: Sequence[Origin],
        outcomes: Sequence[xr.Dataset],
        settings: dict[str, Any],
        notes: Sequence[str],
    ) -> None:
        self._contest, self._steps, self._outcomes = contest, steps, outcomes
        self._fit: str | None = None
        self._returns = next(iter(contest.frames.values()))
        self._dates = calendar.coordinate(self._returns.index)
        gathered = gathered_notes(outcomes, "origins")
        more = ["The table of origins has every origin's notes."] * (len(gathered) > _MOST_NOTES)
        self.settings, self.notes = settings, [*notes, *gathered[:_MOST_NOTES], *more]

    def summary(self) -> pd.DataFrame:
        """Each method's `value` on each measure, and its `gap`: that value less the model's.

        `gap_se` and `value_se` allow for correlation across series and over time, and go with a Student-t of that
        many `degrees`. `cells` counts the outcomes behind a value, which are the same for every method.
        """
        return self._scores.copy()

    def log_scores(self) -> pd.DataFrame:
        """By series, date and method: the log density that was forecast for the decimal return that came."""
        scores = self._record["log_score"].transpose("series", "date", "method")
        return scores.to_series().dropna().reset_index()

    def origins(self) -> pd.DataFrame:
        """A row a fit: the dates that it knew and forecast, its verdict and notes, and whether it was reused."""
        rows = [
            {
                "known_from": self._dates[step.start],
                "known_to": self._dates[step.stop - 1],
                "forecast_to": self._dates[step.end - 1],
                "converged": bool(outcome.attrs["converged"]),
                "reused": "reused" in outcome.attrs,
                "verdict": outcome.attrs["verdict"],
                "notes": " ".join(outcome.attrs["notes"].splitlines()),
            }
            for step, outcome in zip(self._steps, self._outcomes, strict=True)
        ]
        return pd.DataFrame(rows)

    def to_dataset(self) -> xr.Dataset:
        """Every score by method, date or origin, and series."""
        return self._record.copy()

    def tables(self) -> dict[str, pd.DataFrame]:
        own = {"scores": self.summary(), "log_scores": self.log_scores(), "origins": self.origins()}
        return own | self._contest.tables(self._record)

    def findings(self) -> list[str]:
        names = {MODEL: "the model", **self._contest.rivals}
        verdicts = [
            narrative.of_measure(measure, self._scores[self._scores["measure"] == measure.name], names)
            for measure in self._measures
        ]
        return [*filter(None, verdicts), narrative.of_design(self.origins(), self.settings)]

    def plot(self) -> Figure:
        """The model's lead in log score over each rival, added up through time."""
        return plots.cumulative_lead(self._record["log_score"], self._contest.rivals)

    @cached_property
    def _record(self) -> xr.Dataset:
        dated, whole = [], []
        for step, outcome in zip(self._steps, self._outcomes, strict=True):
            names = [name for name, values in outcome.data_vars.items() if "date" in values.dims]
            dated.append(outcome[names].assign_coords(date=self._dates[step.stop : step.end]))
            whole.append(outcome.drop_vars(names).expand_dims(origin=self._dates[[step.stop - 1]]))
        parts = [xr.concat(dated, "date", join="outer"), xr.concat(whole, "origin", join="outer")]
        record = xr.merge(parts, join="outer", compat="override").drop_attrs()
        # Joining sorts the labels.
        return record.reindex({dim: _in_first_order(dated, dim) for dim in ("method", "series")})

    @cached_property
    def _measures(self) -> list[Measure]:
        return self._contest.measures(self._record)

    @cached_property
    def _scores(self) -> pd.DataFrame:
        return pd.concat([measure.table() for measure in self._measures], ignore_index=True)[_COLUMNS]

    def _headline(self) -> dict[str, Any]:
        converged = bool(self.origins()["converged"].all())
        scores = self.summary().to_dict("records")
        return {"converged": converged, "verdict": self._verdict, "scores": scores, "fit": self._fit}

    def _sections(self) -> tuple[str, list[Section]]:
        caption = "A gap is the method's value less the model's. Every method is scored on the same outcomes."
        scores = Table(self.summary().drop(columns=["degrees", "cells"]), caption, digits=4, most_rows=200)
        lead = Picture(self.plot(), "Where a line rises, the model forecast better than that rival.")
        origins = Table(self.origins().drop(columns=["reused", "notes"]), "Each fit, and its verdict.")
        return "Would it have worked?", [
            Section("Scores", self._contest.method, scores),
            Section("Through time", lead),
            Section("Origins", origins),
        ]

    @property
    def _verdict(self) -> str:
        return narrative.unconverged(self.origins()) or f"All {count(len(self._steps), 'fit')} converged."

    def _verdicts(self) -> list[Verdict]:
        return [Verdict("Convergence", self._verdict, not narrative.unconverged(self.origins()))]

    def __repr__(self) -> str:
        return "\n".join([f"Backtest: {self._verdict}", *self.findings()])


def _in_first_order(parts: Sequence[xr.Dataset], dim: str) -> np.ndarray:
    return pd.unique(np.concatenate([part[dim].to_numpy() for part in parts]))
