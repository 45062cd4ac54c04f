"""What each fund's residuals say against the assumptions of `StyleRegression`."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from scipy import stats

from zoo.core.checks import LEVEL, Check, worst_of
from zoo.style.narrative import GOOD_FIT, poor_fit
from zoo.style.posterior import FundDraws, correlation


def model_checks(funds: Mapping[str, FundDraws], *, styles_hold_cash: bool, cash: bool) -> list[Check]:
    """Each check shows the fund that it fits worst, with Bonferroni's allowance for the number of funds."""
    fix = (
        "Widen the prior cash, or add cash to the styles if its share moves."
        if cash
        else "Use constant_cash=True."
    )
    if styles_hold_cash:
        fix = "Cash as a style cannot be borrowed: leave it out of the styles, with constant_cash=True."
    statistics = {fund: _statistics(draws) for fund, draws in funds.items()}

    def check(
        name: str, measure: str, tolerance: float, side: Literal["above", "either"], advice: str
    ) -> Check:
        own = {fund: parts[name] for fund, parts in statistics.items()}
        return worst_of(name, measure, own, advice=advice, tolerance=tolerance, side=side)

    exposed = "Cash or leverage that the model lacks can pass for breaks ({names}). " + fix
    smoothed = (
        "Smoothed returns or a slow drift can pass for breaks ({names}). Use longer periods "
        "(read_returns(frequency=...)), or lower min_length (--min-length) to follow a drift."
    )
    unsteady = (
        "The tracking error moves, and a volatile spell can pass for a regime ({names}). Count breaks by "
        "find_style_breaks (--classical), which allows for that."
    )
    wild = (
        "A few wild returns can pass for breaks ({names}). Look for errors in the data, then give the prior "
        "degrees_of_freedom a lower value, such as 3."
    )
    return [
        check("exposure", "the residuals' correlation with the fund's mix", 0.1, "either", exposed),
        check("serial_correlation", "the residuals' autocorrelation", 0.15, "above", smoothed),
        check("steady_noise", "the autocorrelation of the residuals' sizes", 0.15, "above", unsteady),
        check("tails", "the log of the residuals' kurtosis", 0.3, "above", wild),
        _coverage(funds),
    ]


def _coverage(funds: Mapping[str, FundDraws]) -> Check:
    """Its p-value is the posterior probability that the styles explain enough."""
    shares = {
        fund: 1 - draws.residuals()[0].var(axis=1) / max(draws.sample.returns.var(), 1e-300)
        for fund, draws in funds.items()
    }
    chances = {fund: float((own >= GOOD_FIT).mean()) for fund, own in shares.items()}
    poor = {fund: float(own.mean()) for fund, own in shares.items() if chances[fund] < LEVEL}
    worst = min(poor or shares, key=lambda fund: shares[fund].mean())
    measure, share = "the share of variance that the styles explain", max(float(shares[worst].mean()), 0.0)
    return Check("fit", measure, share, GOOD_FIT, chances[worst], not poor, poor_fit(poor))


def _statistics(draws: FundDraws) -> dict[str, Any]:
    """For each check: the data's statistic and the replicates', by draw."""
    errors = np.array(draws.residuals())
    mix, ranks = draws.mix(), stats.rankdata(np.abs(errors), axis=-1)
    return {
        # Under Student-t errors, it is a bounded score that the fit leaves uncorrelated with the mix.
        "exposure": correlation(np.tanh(errors / (2 * draws.scale[:, None])), mix),
        "serial_correlation": correlation(errors[..., 1:], errors[..., :-1]),
        "steady_noise": correlation(ranks[..., 1:], ranks[..., :-1]),
        "tails": np.log(stats.kurtosis(errors, axis=-1, fisher=False)),
    }
