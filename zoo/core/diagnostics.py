"""The convergence verdict: the rules that label-free quantities must meet, and the outcome in plain words."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.mixing import FEWEST_DRAWS, chance_of_exceeding, flatten, mixing_table

__all__ = ["ESS_LIMIT", "RHAT_LIMIT", "Diagnostics", "diagnose", "flatten", "mixing_table"]

RHAT_LIMIT = 1.05
PYMC_RHAT = 1.01
ESS_LIMIT = 100
_BEYOND_CHANCE = 0.01


@dataclass(frozen=True, repr=False, eq=False)
class Diagnostics:
    """Whether a fit has converged, as `result.diagnostics()` gives it.

    `table` has each quantity's `rhat`, bulk `ess` and `ess_tail`, NaN if it never varies, and its `rule`.

    The `verdict` says in words whether the fit has `converged`, and what to do if not. `shortfall` is about
    how many times as many draws the rules need, and a fit is not `curable` if it has a fault that they would leave.
    """

    table: pd.DataFrame
    converged: bool
    verdict: str
    shortfall: float = 1.0
    curable: bool = True

    @property
    def max_rhat(self) -> float:
        """The highest R-hat: how much the chains disagree at worst. It is near 1 when they agree."""
        return float(self.table["rhat"].max())

    @property
    def min_ess(self) -> float:
        """The fewest effective draws of any quantity, in the bulk of its distribution."""
        return float(self.table["ess"].min())

    @property
    def min_ess_tail(self) -> float:
        """The fewest effective draws of any quantity, at its 5% and 95% quantiles."""
        return float(self.table["ess_tail"].min())

    def __repr__(self) -> str:
        return self.verdict


@dataclass(frozen=True)
class _Rule:
    """Each quantity needs `ess` effective draws, and an R-hat of at most `RHAT_LIMIT`.

    Both are noisy estimates, so the worst of thousands looks far worse than it is. A share `excused` of one
    variable's quantities may miss, down to `least_ess` and up to `most_rhat`. A small variable has no such slack.
    """

    name: str
    noun: str
    measures: tuple[str, ...]
    where: str
    ess: float
    excused: float
    least_ess: float
    most_rhat: float

    def effective(self, table: pd.DataFrame) -> pd.Series:
        return table[list(self.measures)].min(axis=1)

    def faults(self, variables: Sequence[pd.DataFrame]) -> list[str]:
        table, faults = pd.concat(variables), []
        if any(self._misses(part["rhat"] > RHAT_LIMIT, part["rhat"] > self.most_rhat) for part in variables):
            high = table["rhat"][table["rhat"] > RHAT_LIMIT]
            faults.append(
                f"the chains disagree on {high.size:,} of {len(table):,} {self.noun} "
                f"(worst: {high.idxmax()}, R-hat {high.max():.2f}; the limit is {RHAT_LIMIT})"
            )
        if any(self._misses(ess < self.ess, ess < self.least_ess) for ess in map(self.effective, variables)):
            low = self.effective(table).loc[lambda ess: ess < self.ess]
            faults.append(
                f"{low.size:,} of {len(table):,} {self.noun} have under {self.ess:,} effective draws"
                f"{self.where.format('or')} (worst: {low.idxmin()}, {int(low.min())})"
            )
        return faults

    def shortfall(self, table: pd.DataFrame) -> float:
        """For one variable. Effective draws grow, and R-hat squared less 1 shrinks, in step with the draws."""
        ess, excess = np.sort(self.effective(table).dropna()), -np.sort(1 - table["rhat"].dropna() ** 2)
        needs = [0.0]
        for place, least, rhat in [
            (0, self.least_ess, self.most_rhat),
            (int(self.excused * len(table)), self.ess, RHAT_LIMIT),
        ]:
            needs += [*least / ess[place : place + 1], *excess[place : place + 1] / (rhat**2 - 1)]
        return float(max(needs))

    def met(self, table: pd.DataFrame) -> str:
        ess = self.effective(table)
        which, subject = (
            (table.index[0], "it") if len(table) == 1 else (f"{len(table):,} {self.noun}", "each")
        )
        each = f"{subject} has at least {int(ess.min()):,} effective draws{self.where.format('and')}"
        if short := int((ess < self.ess).sum()):
            each = (
                f"all but {short:,} have {self.ess:,} effective draws{self.where.format('and')} (the fewest: "
                f"{ess.idxmin()}, {int(ess.min())}; among so many estimates, {self.excused:.0%} may fall short)"
            )
        return f"on {which}, R-hat is at most {table['rhat'].max():.3f} and {each}"

    def _misses(self, short: pd.Series, far_short: pd.Series) -> bool:
        return bool(far_short.any() or short.sum() > self.excused * len(short))


def _rules(chains: int) -> tuple[_Rule, _Rule]:
    ess = ESS_LIMIT * chains
    return (
        _Rule(
            "strict", "quantities", ("ess", "ess_tail"), " in bulk {} tails", ess, 0.02, ess / 2, RHAT_LIMIT
        ),
        _Rule("loose", "counts and their like", ("ess",), "", ESS_LIMIT, 0.05, ESS_LIMIT / 4, 1.2),
    )


def diagnose(
    draws: xr.Dataset,
    *,
    divergences: int = 0,
    problems: Sequence[str] = (),
    loose: Collection[str] = (),
    advice: str = "raise draws and tune",
) -> Diagnostics:
    """`problems` are a model's own reasons to distrust the fit, each a clause that names its cure.

    The variables in `loose` get the looser rule. `advice` is for chains that mixed too slowly.
    """
    strict_rule, loose_rule = _rules(draws.sizes["chain"])
    rules = {str(name): loose_rule if name in loose else strict_rule for name in draws.data_vars}
    tables = {
        name: mixing_table(draws[[name]], tails=True).assign(rule=rule.name) for name, rule in rules.items()
    }
    slow, met = [], []
    if draws.sizes["draw"] < FEWEST_DRAWS:
        slow.append(f"{draws.sizes['draw']} draws a chain are too few to judge")
    for rule in (strict_rule, loose_rule):
        variables = [table for name, table in tables.items() if rules[name] is rule]
        if any(table["ess"].notna().any() for table in variables):
            slow += rule.faults(variables)
            met.append(rule.met(pd.concat(variables)))
    table = pd.concat(tables.values())
    strict = table[table["rule"] == strict_rule.name]
    if not slow and (above := int((strict["rhat"] > PYMC_RHAT).sum())):
        held = draws[[name for name, rule in rules.items() if rule is strict_rule]]
        expected, chance = chance_of_exceeding(held, PYMC_RHAT, found=above)
        exceeded = f"R-hat exceeds {PYMC_RHAT} on {above:,} of {len(strict):,} quantities"
        if chance < _BEYOND_CHANCE:
            slow.append(
                f"{exceeded}, where chance explains about {expected:,.0f} "
                f"(worst: {strict['rhat'].idxmax()}, {strict['rhat'].max():.3f})"
            )
        met.insert(1, f"{exceeded}, no more than chance explains")

    lasting = [*problems, *_not_finite(draws)]
    faults = [*lasting, *slow]
    if divergences:
        faults.append(f"NUTS diverged {divergences} time{'s' * (divergences > 1)} (raise target_accept)")
    if faults:
        verdict = (
            f"NOT CONVERGED: {'; '.join(faults)}. Do not rely on these numbers{f': {advice}' * bool(slow)}."
        )
    else:
        verdict = f"Converged: {'; '.join(met) or f'all {len(table)} quantities are the same in every draw'}."
    if draws.sizes["chain"] == 1:
        verdict += " With one chain, R-hat compares its two halves and cannot see a mode that it never found."
    shortfall = max(1.1 if slow else 0, *(rules[name].shortfall(own) for name, own in tables.items()))
    return Diagnostics(table, not faults, verdict, shortfall, not (lasting or divergences))


def _not_finite(draws: xr.Dataset) -> list[str]:
    faults = []
    for test, what in [(np.isinf, "infinite"), (np.isnan, "not numbers")]:
        if broken := [name for name, variable in draws.data_vars.items() if test(variable).any()]:
            faults.append(f"some draws of {broken[0]} are {what} (look for extreme returns or priors)")
    return faults
