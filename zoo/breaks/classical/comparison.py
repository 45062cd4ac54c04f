"""Which distribution describes the returns best: the paper's tables 1, 2, 8 and 9, and a forecast test."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import combinations
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from zoo.breaks import narrative, plots, sections
from zoo.breaks.classical.change_points import SequentialChangePoints
from zoo.breaks.classical.contest import SEQUENTIAL, Contest, held_out, hold_contest
from zoo.breaks.classical.division import Found
from zoo.breaks.classical.sequential import Rules
from zoo.breaks.families import CALENDARS, FAMILIES, check_family
from zoo.breaks.narrative import MOST_SHOWN
from zoo.core.parallel import map_tasks
from zoo.core.reporting import Addendum, Reportable
from zoo.errors import ConvergenceWarning, ZooError, ZooWarning
from zoo.report import Section

_MODELS = (SEQUENTIAL, *FAMILIES)
_PARTITION_TEST_LEVEL = 0.05


def compare_distributions(
    returns: Any,
    *,
    models: Sequence[str] | None = None,
    holdout: float = 0.2,
    seed: int = 0,
    periods_per_year: float | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    **detection: Any,
) -> "DistributionComparison":
    """Fit the sequential mixture and its rivals to each series of `returns`, and score them against the normal.

    `models` picks some of them. The last `holdout` share of each series is also forecast, a day at a time,
    from earlier returns only. `seed`, `periods_per_year`, `cores`, `executor`, `progressbar` and the other
    `detection` keywords, such as `level=`, are those of `detect_change_points`.
    """
    chosen = _MODELS if models is None else [models] if isinstance(models, str) else models
    wanted = {"normal", *(check_family(model, _MODELS) for model in chosen)}
    if not 0 <= holdout <= 0.5:
        raise ZooError(f"holdout is the share of dates to forecast, from 0 to 0.5; got {holdout}")
    parallel: dict[str, Any] = {"cores": cores, "executor": executor}
    found = Rules(seed=seed, **detection).detect(returns, periods_per_year, progressbar, **parallel)
    options: dict[str, Any] = {"models": tuple(m for m in _MODELS if m in wanted), "holdout": holdout}
    progress = "Comparing distributions" if progressbar else None
    task = partial(hold_contest, **options, seed=seed)
    contests = map_tasks(task, found.divisions, progress=progress, **parallel)
    result = DistributionComparison(found, contests, options | {"periods_per_year": periods_per_year})
    for note in result.notes[len(found.inputs.notes) :]:
        warnings.warn(note, ZooWarning, stacklevel=2)
    for failure in narrative.failures(result.comparison):
        warnings.warn(failure, ConvergenceWarning, stacklevel=2)
    return result


class DistributionComparison(Reportable):
    """What `compare_distributions` returns: how well each family describes each series.

    `comparison` has a row for each series and model; higher is better, and the normal scores zero.

    `schwarz` counts parameters as the paper does, and `schwarz_with_dates` counts each change's date too.
    `estimates` are the rivals' parameters, and `change_points` is the sequential mixture's own result.
    `compare_distributions` makes it, from what the test `found`, each series' `contests` and its `options`.
    `inputs` holds the checked arrays, and may change between releases.
    """

    def __init__(self, found: Found, contests: list[Contest], options: dict[str, Any]) -> None:
        self._found, self.inputs, self.change_points = found, found.inputs, SequentialChangePoints(found)
        self.comparison = pd.concat([one.comparison for one in contests], ignore_index=True)
        self.estimates = pd.concat([one.estimates for one in contests], ignore_index=True)
        self.tail_checks = pd.concat([one.tail_checks for one in contests], ignore_index=True)
        self.settings = options | found.settings
        skipped = dict.fromkeys(reason for one in contests for reason in one.skipped)
        self.notes = [*found.inputs.notes, *[f"Not compared: {'; '.join(skipped)}."] * bool(skipped)]

    def summary(self) -> pd.DataFrame:
        """The scores, by series and model."""
        scores = ["log_likelihood_ratio", "schwarz", "schwarz_with_dates", "predictive_score"]
        return self.comparison.set_index(["series", "model"])[[*scores, "predictive_gap_se", "converged"]]

    def sample_statistics(self) -> pd.DataFrame:
        """Each series' sample statistics (the paper's table 1), with the mean and sd in annualised percent."""
        return pd.DataFrame(
            {
                "series": one.name,
                "observations": len(one),
                "mean": one.values.mean() * one.mean_unit,
                "sd": one.values.std(ddof=1) * one.volatility_unit,
                "skewness": stats.skew(one.values),
                "excess_kurtosis": stats.kurtosis(one.values),
            }
            for one in self.inputs.series
        ).set_index("series")

    def partition_wins(self) -> pd.DataFrame:
        """The paper's table 2: the number of series for which the column's calendar beats the row's.

        The partition with more parameters wins if a chi-square test at 5% says so, and otherwise loses.
        """
        names = [name for name in ("normal", *CALENDARS) if name in set(self.comparison["model"])]
        wins = pd.DataFrame(0, index=pd.Index(names, name="beaten"), columns=names)
        for _, rows in self.comparison[self.comparison["model"].isin(names)].groupby("series"):
            for small, large in combinations(
                rows.sort_values(["parameters", "log_likelihood"]).itertuples(), 2
            ):
                gain, extra = large.log_likelihood - small.log_likelihood, large.parameters - small.parameters
                if extra == 0 and gain < 1e-6:
                    continue
                larger_wins = extra == 0 or stats.chi2.sf(2 * gain, extra) < _PARTITION_TEST_LEVEL
                loser, winner = (small, large) if larger_wins else (large, small)
                wins.loc[loser.model, winner.model] += 1
        return wins

    def by_model(self, score: str = "schwarz") -> pd.DataFrame:
        """One `score`, series by model: the paper's table 9, or with "log_likelihood_ratio" its table 8."""
        if score not in (scores := self.summary()):
            raise ZooError(f"there is no score {score!r}; choose from {', '.join(scores)}")
        table = self.comparison.pivot(index="series", columns="model", values=score)
        return table.loc[self.comparison["series"].unique(), [model for model in _MODELS if model in table]]

    def tables(self) -> dict[str, pd.DataFrame]:
        return self.change_points.tables() | {
            "comparison": self.comparison,
            "estimates": self.estimates,
            "statistics": self.sample_statistics().reset_index(),
            "partition_wins": self.partition_wins().reset_index(),
            "tail_checks": self.tail_checks,
        }

    def findings(self) -> list[str]:
        return [*self._findings(), *narrative.the_rest(len(self.inputs.series))]

    def plot_scores(self, series: str | None = None) -> Figure:
        """Each model's Schwarz value for a `series`, under both counts, and its score on the held-out dates."""
        return plots.scores(self.comparison, self.inputs.pick(series).name)

    def plot_predictive_check(self, series: str | None = None) -> Figure:
        """The tails of a `series` against those of series simulated from each fit."""
        return plots.tail_checks(self.tail_checks, self.inputs.pick(series).name)

    def _findings(self) -> list[str]:
        spoken = self.comparison.replace({"series": self.inputs.called})
        verdicts = [
            narrative.verdict(spoken, one.called, held_out(len(one), self.settings["holdout"]))
            for one in self.inputs.series[:MOST_SHOWN]
        ]
        changes = narrative.of_change_points(
            self.change_points.summary().rename(index=self.inputs.called), self._found.label
        )
        return [*changes, self._found.method, *verdicts, *narrative.failures(spoken)]

    def _addendum(self) -> Addendum:
        """The fit draws these tails beside its own."""
        return Addendum(self._findings, self.tables, self._without_tails)

    def _without_tails(self) -> list[Section]:
        changes = self.change_points
        return [
            sections.change_points(self._found, changes.summary(), changes.change_points),
            sections.comparison(
                self.comparison, self.sample_statistics(), self.partition_wins(), self.inputs.called
            ),
        ]

    def _sections(self) -> tuple[str, list[Section]]:
        return narrative.TITLE, [*self._without_tails(), sections.tails(self.tail_checks, self.inputs.called)]
