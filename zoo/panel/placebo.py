"""The user's own funds with their alphas taken out, to see how much the model finds where there is nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core import rounds
from zoo.core.diagnostics import Diagnostics, diagnose
from zoo.core.edits import Edits
from zoo.core.reporting import Addendum, Reportable
from zoo.core.sampling import Chain, Pause
from zoo.core.stopping import Budget
from zoo.panel import luck
from zoo.panel.chains import run_chain
from zoo.panel.graph import build_model
from zoo.panel.inputs import Observations
from zoo.panel.parts import Parts
from zoo.panel.recording import Draw, as_groups
from zoo.report import Section, Table, Verdict
from zoo.words import count

_MEASURES = {
    "shortlisted": f"on a {luck.RATE:.0%} shortlist",
    "positive": f"positive with {luck.SURE:.0%} probability",
    "negative": f"negative with {luck.SURE:.0%} probability",
}


def is_balanced(data: Observations) -> bool:
    return bool((data.lengths == data.periods).all())


def without_skill(data: Observations, rng: np.random.Generator) -> Observations:
    """Each fund keeps its least-squares betas and residuals. A date's residuals change sign together, or not.

    If all funds have all the dates, those are also shuffled, which removes the breaks.
    """
    signs = rng.choice([-1.0, 1.0], data.periods)[data.date]
    response = data.response - data.least_squares[data.fund, 0] + (signs - 1) * data.residuals
    if not is_balanced(data):
        return replace(data, response=response)
    order = data.first[data.fund] + rng.permutation(data.periods)[data.date]
    return replace(data, response=response[order], design=data.design[order])


def fit_one(
    real: Observations,
    priors: Mapping[str, Any],
    options: Mapping[str, Any],
    edits: Edits,
    budget: Budget | None,
    chain: Chain,
) -> tuple[dict[str, float], bool]:
    """What one chain finds in a placebo of its own, and whether it stopped short.

    With a `budget` it goes on until the alphas, which it is measured by, have converged.
    """
    data = without_skill(real, chain.generator(2))
    edits.add_to(model := build_model(data, priors, Parts.of(options)))
    sample = partial(run_chain, model, data, priors, edits)

    def judge(chains: list[list[Draw]]) -> Diagnostics:
        alphas = np.array([[draw["alpha_latest"] for draw in chains[0]]])
        return diagnose(xr.Dataset({"alpha_latest": (("chain", "draw", "fund"), alphas)}))

    if budget:
        sampled = rounds.sample_until_converged(sample, [replace(chain, pause=Pause())], judge, budget)
    else:
        sampled = rounds.sample_once(sample, [chain])
    if len(sampled.chains[0]) < sampled.asked:  # `pm.sample` swallows Ctrl-C.
        raise KeyboardInterrupt
    posterior = as_groups(sampled.chains, data, priors, regimes=False)["posterior"]
    return measure(posterior, data, options["hurdle"]), bool(budget and not sampled.passed)


def measure(posterior: xr.Dataset, data: Observations, hurdle: float) -> dict[str, float]:
    """What a fit found."""
    alphas = posterior["alpha_latest"].to_numpy().reshape(-1, len(data.funds))
    positive = (alphas > 0).mean(axis=0)
    found = {
        "shortlisted": float((luck.q_values(alphas, hurdle, luck.alive(data)) <= luck.RATE).sum()),
        "positive": float((positive >= luck.SURE).sum()),
        "negative": float((1 - positive >= luck.SURE).sum()),
    }
    shuffled = is_balanced(data) and "break_probability" in posterior
    return found | ({"regimes": float(posterior["regime_count"].mean())} if shuffled else {})


@dataclass(repr=False, eq=False)
class Placebo(Reportable):
    """What `PanelResult.placebo` returns: how much the model finds in copies of the funds that have no alpha.

    `real` is what the fit found, and `runs` has a row of the same for each placebo.
    """

    real: pd.Series
    runs: pd.DataFrame
    notes: list[str]
    settings: dict[str, Any]

    def summary(self) -> pd.DataFrame:
        """A row a measure. `share_as_large` is the share of placebos that found at least as much as the real fit."""
        as_large = self.runs >= self.real
        columns = {
            "real": self.real,
            "placebo_mean": self.runs.mean(),
            "placebo_most": self.runs.max(),
            "share_as_large": as_large.mean(),
            "p_value": (1 + as_large.sum()) / (1 + len(self.runs)),
        }
        return pd.DataFrame(columns).rename_axis("measure")

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"placebo": self.summary().reset_index()}

    def findings(self) -> list[str]:
        as_large, runs = (self.runs >= self.real).sum(), len(self.runs)
        clauses = [
            f"{count(int(self.real[name]), 'fund')} {words} in {as_large[name]}"
            for name, words in _MEASURES.items()
            if self.real[name]
        ]
        made = f"{count(runs, 'placebo')} made from these funds, with no alpha,"
        if clauses:
            found = f"Of {made} as much was found as in the real fit this often: {'; '.join(clauses)}."
        else:
            called = int((self.runs[list(_MEASURES)].sum(axis=1) > 0).sum())
            found = f"The real fit singled out no fund. Of {made} {called} did single one out."
        if "regimes" not in self.real:
            return [f"{found} The dates kept their order, so this tests alphas and not breaks."]
        return [
            f"{found} They have no breaks, and were given {self.runs['regimes'].mean():.2f} regimes a fund; "
            f"{as_large['regimes']} reached the real fit's {self.real['regimes']:.2f}."
        ]

    def _headline(self) -> dict[str, Any]:
        return {"placebo": self.summary().to_dict("index")}

    def _sections(self) -> tuple[str, list[Section]]:
        return "How much is found where there is nothing?", [self._section()]

    def _addendum(self) -> Addendum:
        return Addendum(self.findings, self.tables, lambda: [self._section()], self._headline, self._verdicts)

    def _verdicts(self) -> list[Verdict]:
        """A shortlist that placebos often match is no evidence. Anything else is for the reader to weigh."""
        listed, (words,) = self.summary().loc["shortlisted"], self.findings()
        if listed["real"] and listed["share_as_large"] > luck.RATE:
            return [Verdict("Placebo", f"PLACEBOS GAVE AS LONG A SHORTLIST. {words}", False)]
        return [Verdict("Placebo", words)]

    def _section(self) -> Section:
        caption = (
            "Counts of funds, and regimes a fund, with the share of placebos that reached the real fit's."
        )
        return Section("Placebo", Table(self.tables()["placebo"], caption))

    def __repr__(self) -> str:
        return "\n".join([*self.findings(), self.summary().round(3).to_string()])
