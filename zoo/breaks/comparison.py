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

from zoo.breaks import plots
from zoo.breaks.calendars import CALENDARS
from zoo.breaks.change_points import SequentialChangePoints
from zoo.breaks.classical import MOST_SHOWN, ClassicalResult, the_rest
from zoo.breaks.contest import SEQUENTIAL, Contest, held_out, hold_contest
from zoo.breaks.likelihood import FAMILIES, check_family
from zoo.breaks.sequential import detect_change_points
from zoo.breaks.series import Series, pick
from zoo.core.parallel import map_tasks
from zoo.errors import ConvergenceWarning, ZooError, ZooWarning
from zoo.report import Picture, Section, Table
from zoo.words import count

_MODELS = (SEQUENTIAL, *FAMILIES)
_PARTITION_TEST_LEVEL = 0.05
# In log points. Two models that forecast alike differ by little, with a standard error that is smaller still.
_NEGLIGIBLE_LEAD = 1.0


def compare_distributions(
    returns: Any,
    *,
    models: Sequence[str] | None = None,
    holdout: float = 0.2,
    seed: int = 0,
    cores: int | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    **detection: Any,
) -> "DistributionComparison":
    """Fit the sequential mixture and its rivals to each series, and score them against the normal.

    `models` picks some of them. The last `holdout` share of each series is also forecast, a day at a time,
    from earlier returns only. Other keywords, such as `level=`, go to `detect_change_points`.
    """
    chosen = _MODELS if models is None else [models] if isinstance(models, str) else models
    wanted = {"normal", *(check_family(model, _MODELS) for model in chosen)}
    if not 0 <= holdout <= 0.5:
        raise ZooError(f"holdout is the share of dates to forecast, from 0 to 0.5; got {holdout}")
    parallel: dict[str, Any] = {"cores": cores, "executor": executor}
    found = detect_change_points(returns, seed=seed, progressbar=progressbar, **parallel, **detection)
    options: dict[str, Any] = {
        "models": tuple(m for m in _MODELS if m in wanted),
        "holdout": holdout,
        "seed": seed,
    }
    contests = map_tasks(
        partial(hold_contest, **options),
        list(found._divisions.values()),
        progress="Comparing distributions" if progressbar else None,
        **parallel,
    )
    result = DistributionComparison(found, contests, options | detection)
    for note in result.notes[len(found.notes) :]:
        warnings.warn(note, ZooWarning, stacklevel=2)
    for failure in result._failures():
        warnings.warn(failure, ConvergenceWarning, stacklevel=2)
    return result


class DistributionComparison(ClassicalResult):
    """`comparison` has a row for each series and model; higher is better, and the normal scores zero.

    `schwarz` counts parameters as the paper does, and `schwarz_with_dates` counts each change's date too.
    `estimates` are the rivals' parameters, and `change_points` is the sequential mixture's own result.
    """

    def __init__(
        self, found: SequentialChangePoints, contests: list[Contest], options: dict[str, Any]
    ) -> None:
        self.change_points = found
        self.comparison = pd.concat([one.comparison for one in contests], ignore_index=True)
        self.estimates = pd.concat([one.estimates for one in contests], ignore_index=True)
        self.tail_checks = pd.concat([one.tail_checks for one in contests], ignore_index=True)
        self.settings = options | found.settings
        self._options = options
        self._series = found._series
        skipped = dict.fromkeys(reason for one in contests for reason in one.skipped)
        self.notes = [*found.notes, *[f"Not compared: {'; '.join(skipped)}."] * bool(skipped)]

    def summary(self) -> pd.DataFrame:
        """The scores, by series and model."""
        scores = [
            "log_likelihood_ratio",
            "schwarz",
            "schwarz_with_dates",
            "predictive_score",
            "predictive_gap_se",
        ]
        return self.comparison.set_index(["series", "model"])[[*scores, "converged"]]

    def sample_statistics(self) -> pd.DataFrame:
        """The paper's table 1, with the mean and standard deviation in annualised percent."""
        return pd.DataFrame(
            {
                "series": one.name,
                "observations": len(one),
                "mean": one.values.mean() * one.mean_unit,
                "sd": one.values.std(ddof=1) * one.volatility_unit,
                "skewness": stats.skew(one.values),
                "excess_kurtosis": stats.kurtosis(one.values),
            }
            for one in self._series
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
        """Series by model: the paper's table 9, or with "log_likelihood_ratio" its table 8."""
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
        return [*self._findings(), *the_rest(len(self._series))]

    def plot_scores(self, series: str | None = None) -> Figure:
        """Each model's Schwarz value, under both counts, and its score on the held-out dates."""
        return plots.scores(self._rows(self.comparison, pick(self._series, series)))

    def plot_predictive_check(self, series: str | None = None) -> Figure:
        """The observed tails against those of series simulated from each fit."""
        return plots.tail_checks(self._rows(self.tail_checks, pick(self._series, series)))

    @staticmethod
    def _rows(table: pd.DataFrame, series: Series) -> pd.DataFrame:
        return table[table["series"] == series.name]

    def _findings(self) -> list[str]:
        found, verdicts = self.change_points, map(self._verdict, self._series[:MOST_SHOWN])
        return [*found._series_findings(), found._method, *verdicts, *self._failures()]

    def _verdict(self, series: Series) -> str:
        rows = self._rows(self.comparison, series).set_index("model")
        # With no change, or a single group, a model is the normal under another name.
        distinct = rows[(rows["parameters"] > 2) | (rows.index == "normal")]
        paper, strict = distinct["schwarz"].idxmax(), distinct["schwarz_with_dates"].idxmax()
        text = f"{series.name}: in sample, {_words(paper)} has the best Schwarz value"
        if rows["dates"].any():
            text += ", even if" if paper == strict else f", but {_words(strict)} wins if"
            text += " change dates count as parameters"
        ranked = rows.dropna(subset="predictive_score").sort_values("predictive_score", ascending=False)
        if len(ranked) < 2:
            return f"{text}."
        (best, second), dates = ranked.index[:2], held_out(len(series), self.settings["holdout"])
        lead, error = -ranked["predictive_score"].diff().iloc[1], ranked["predictive_gap_se"].iloc[1]
        return (
            f"{text}. On the last {dates:,} dates, forecast one step ahead, {_words(best)} leads "
            f"{_words(second)} by {lead:.1f} log points (standard error {error:.1f})"
            f"{': too close to call' * bool(lead <= max(2 * error, _NEGLIGIBLE_LEAD))}."
        )

    def _failures(self) -> list[str]:
        failed = self.comparison[~self.comparison["converged"]]
        if failed.empty:
            return []
        named = [f"{row.model} for {row.series} ({row.remark})" for row in failed.head(3).itertuples()]
        return [
            f"No maximum was found in {count(len(failed), 'fit')}, left blank, such as {'; '.join(named)}."
        ]

    def _sections(self) -> tuple[str, list[Section]]:
        title, changes = self.change_points._sections()
        return title, [*changes, self._comparison_section(), self._tail_section()]

    def _comparison_section(self) -> Section:
        blocks: list[str | Picture | Table] = [
            "Every score is a log ratio against the normal distribution, so higher is better. The in-sample "
            "scores favour the sequential mixture, whose change dates were chosen to fit these returns. The "
            "predictive score cannot: it forecasts each of the last dates from earlier returns alone.",
            Table(self.sample_statistics().reset_index(), "The mean and sd are in annualised percent."),
        ]
        for one in self._series[:MOST_SHOWN]:
            rows = self._rows(self.comparison, one).drop(
                columns=["series", "log_likelihood", "dates", "converged"]
            )
            rows = rows if rows["remark"].any() else rows.drop(columns="remark")
            blocks += [
                Picture(self.plot_scores(one.name), f"{one.name}: in sample, and on held-out dates."),
                Table(
                    rows,
                    f"{one.name}. The gap se is the standard error of the distance from the best.",
                    digits=1,
                ),
            ]
        if len(wins := self.partition_wins()) > 1:
            caption = "Calendar partitions: the number of series for which the column beats the row."
            blocks.append(Table(wins.reset_index(), caption))
        return Section("Which distribution fits", *blocks)

    def _tail_section(self, more_checks: pd.DataFrame | None = None) -> Section:
        checks = pd.concat([more_checks, self.tail_checks])
        pictures = [
            Picture(plots.tail_checks(self._rows(checks, one)), f"{one.name}: tails, observed and simulated.")
            for one in self._series[:MOST_SHOWN]
        ]
        return Section("Tails", plots.TAILS_EXPLAINED, *pictures)


def _words(model: str) -> str:
    if model in CALENDARS:
        return f"the {model.replace('_', '-')} partition"
    if model.endswith("_normals"):
        return f"the mixture of {model.replace('_', ' ')}"
    return "the Student-t" if model == "student_t" else f"the {model.replace('_', ' ')}"
