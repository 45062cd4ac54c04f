"""The fits of a sensitivity analysis, compared."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.compare import conclusions, plots, shifts
from zoo.compare.conclusions import BEYOND_NOISE
from zoo.compare.variants import BASELINE, Variants, describe
from zoo.core.reporting import Reportable
from zoo.core.result import Result
from zoo.errors import ZooError
from zoo.report import Picture, Section, Table, Verdict
from zoo.words import count, several

_PANELS = 9


def unconverged(results: Mapping[str, Result[Any]]) -> str | None:
    names = [name for name, result in results.items() if not result.diagnostics().converged]
    if not names:
        return None
    fix = "fit the baseline again with more draws and tune" if BASELINE in names else "raise draws and tune"
    return f"NOT CONVERGED: {several(names)}. Do not rely on their shifts: {fix}."


class Sensitivity(Reportable):
    """One model's fits under several priors or options, and which conclusions differ between them.

    `results` has each fit by name, the baseline first, and `failures` says why any other is missing.

    `zoo.sensitivity` makes it, from the `fits`, each one's `changes`, and the names of those it `reused`.
    """

    def __init__(
        self, fits: Mapping[str, Result[Any] | str], changes: Variants, reused: Sequence[str]
    ) -> None:
        self.results = {name: fit for name, fit in fits.items() if isinstance(fit, Result)}
        self.failures = {name: fit for name, fit in fits.items() if isinstance(fit, str)}
        self._changes, self._reused = changes, list(reused)
        self.notes, self.settings = [], {}

    def summary(self) -> pd.DataFrame:
        """Posterior means, with a row for each key quantity and a column for each variant."""
        return pd.concat({name: table["mean"] for name, table in self._described.items()}, axis=1)

    def shifts(self) -> pd.DataFrame:
        """By variant and quantity: the posterior, and its mean's shift from the baseline's.

        `shift_in_sd` is in the baseline's posterior standard deviations, and says whether the shift matters.
        `shift_in_mcse` is in Monte Carlo errors of the difference, and says whether it is more than noise.
        """
        tables = self._described
        return pd.concat(
            {name: shifts.against(tables[BASELINE], tables[name]) for name in tables}, names=["variant"]
        )

    def flips(self) -> pd.DataFrame:
        """Each sign, leading rank or most probable count that differs from the baseline's.

        A sign is `positive` or `negative` with 95% probability, and otherwise only leans. Ranks count from
        the highest mean. Where `beyond_noise` is false, another seed might do as much.
        """
        return self._flips.copy()

    def diagnostics(self) -> pd.DataFrame:
        """A row a variant, failed ones included."""
        rows = {}
        for name, changes in self._changes.items():
            row: dict[str, Any] = {"changes": describe(changes), "status": "failed", "converged": False}
            row |= {"max_rhat": np.nan, "min_ess": np.nan, "verdict": self.failures.get(name)}
            if name in self.results:
                found = self.results[name].diagnostics()
                row |= {
                    "status": "reused" if name in self._reused else "fitted",
                    "converged": found.converged,
                }
                row |= {"max_rhat": found.max_rhat, "min_ess": found.min_ess, "verdict": found.verdict}
            rows[name] = row
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("variant")

    def tables(self) -> dict[str, pd.DataFrame]:
        """The CSV tables that `write` makes, by file stem."""
        return {
            "means": self.summary().reset_index(allow_duplicates=True),
            "shifts": self.shifts().reset_index(),
            "flips": self.flips(),
            "variants": self.diagnostics().reset_index(),
        }

    def findings(self) -> list[str]:
        """A sentence or two for each variant."""
        table = self.shifts()
        found = [self._finding(name, table.loc[name]) for name in self.results if name != BASELINE]
        found += [f"{name} failed: {cause}" for name, cause in self.failures.items()]
        return [*found, *filter(None, [self.results[BASELINE].spec.sensitivity_caveat()])]

    def plot(self, *quantities: str) -> Figure:
        """Means and 90% intervals of `quantities` by variant. By default, of what shifts most, of each kind."""
        table = self.shifts()
        known = table.index.unique("quantity")
        if unknown := [name for name in quantities if name not in known]:
            raise ZooError(f"there is no key quantity {unknown[0]!r}; there are {several(known)}")
        return plots.intervals(table, list(quantities or shifts.in_turns(table)[:_PANELS]))

    def _headline(self) -> dict[str, Any]:
        return {
            "model": type(self.results[BASELINE].spec).__name__,
            "converged": not unconverged(self.results),
            "failed": list(self.failures),
            "flips": int(self._flips["beyond_noise"].sum()),
            "variants": self.diagnostics().to_dict("index"),
        }

    @cached_property
    def _draws(self) -> dict[str, xr.Dataset]:
        return {name: result.key_quantities() for name, result in self.results.items()}

    @cached_property
    def _described(self) -> dict[str, pd.DataFrame]:
        return {name: shifts.describe(draws) for name, draws in self._draws.items()}

    @cached_property
    def _flips(self) -> pd.DataFrame:
        draws, tables = self._draws, self._described
        found = {
            name: conclusions.flips((draws[BASELINE], draws[name]), (tables[BASELINE], tables[name]))
            for name in self.results
        }
        return pd.concat(found, names=["variant"]).reset_index("variant").reset_index(drop=True)

    def _finding(self, name: str, table: pd.DataFrame) -> str:
        flips = self._flips[(self._flips["variant"] == name) & self._flips["beyond_noise"]]
        if table["shift"].isna().all():
            return f"{name}: it shares no key quantity with the baseline."
        judged = table["shift_in_mcse"][table["shift"] != 0].notna().any() or (table["shift"] == 0).all()
        real = table[table["shift_in_mcse"].abs() > BEYOND_NOISE] if judged else table
        moved = "no shift is beyond Monte Carlo noise."
        if len(real):
            quantity = shifts.largest_first(real)[0]
            row = real.loc[quantity]
            size = f" ({row['shift_in_sd']:+.2f} posterior sd)" if np.isfinite(row["shift_in_sd"]) else ""
            before = row["mean"] - row["shift"]
            clear = " clear" if judged else ""
            moved = (
                f"the largest{clear} shift is in {quantity}, from {before:.4g} to {row['mean']:.4g}{size}."
            )
        if not judged:
            return f"{name}: {moved} There are too few draws to tell a shift from noise."
        if flips.empty:
            return f"{name}: {moved} No conclusion changes by more than noise."
        first = flips.iloc[0]
        return (
            f"{name}: {moved} It changes {count(len(flips), 'conclusion')}{', such as' if len(flips) > 1 else ':'} "
            f"the {first['conclusion']} of {first['quantity']}, from {first['baseline']} to {first['changed_to']}."
        )

    def _sections(self) -> tuple[str, list[Section]]:
        order = shifts.in_turns(self.shifts())
        by_variant = self.shifts()["shift_in_sd"].unstack("variant")[list(self.results)[1:]]
        flips = self._flips.sort_values("beyond_noise", ascending=False, kind="stable")
        caption = "Where a change is not beyond noise, another seed might do as much."
        variants = self.diagnostics().reset_index()
        return "Do the priors matter?", [
            Section(
                "What moves",
                Picture(self.plot(), "Posterior means and 90% intervals of what shifts most, of each kind."),
                *(
                    Table(table.loc[order].reset_index(allow_duplicates=True), text, most_rows=20)
                    for table, text in [
                        (self.summary(), "Posterior means, in the units of the model's own tables."),
                        (by_variant, "Shifts, in the baseline's posterior standard deviations."),
                    ]
                ),
            ),
            Section(
                "Conclusions that change", Table(flips, caption, most_rows=40) if len(flips) else "None."
            ),
            Section(
                "The variants",
                Table(variants.drop(columns="verdict"), "Each fit.", digits={"max_rhat": 3, "min_ess": 0}),
                *(f"{row.variant}: {row.verdict}" for row in variants[~variants["converged"]].itertuples()),
            ),
        ]

    def _verdicts(self) -> list[Verdict]:
        doubt = unconverged(self.results)
        verdict = doubt or f"All {count(len(self.results), 'fit')} converged."
        if self.failures:
            verdict = f"{several([*self.failures])} failed. {doubt or 'The other fits converged.'}"
        return [Verdict("Convergence", verdict, not (doubt or self.failures))]

    def __repr__(self) -> str:
        return "\n".join(filter(None, [unconverged(self.results), *self.findings()]))
