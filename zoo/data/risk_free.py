"""Which series still hold the risk-free rate. It comes off each of those once, and off no other."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from zoo.data import evidence
from zoo.errors import ZooError, warn
from zoo.words import plain, several, spaced

LONG_SHORT = frozenset({"smb", "hml", "rmw", "cma", "mom", "umd", "wml", "strev", "ltrev", "bab", "qmj"})
_EXCESS_NAME = re.compile(
    r"[-\u2212_ ] ?rf$|^(mkt|rm)rf$|(?<![a-z])(excess|exret|xret)(?![a-z])|_xs$", re.IGNORECASE
)
_SPREAD_NAME = re.compile(
    r"(?P<long>.+?) ?(?:[-\u2212]|[_ ]minus[_ ]) ?(?P<short>[^-\u2212]+)", re.IGNORECASE
)
_FACTOR_WORDS = re.compile(
    r"\b(factors?|fac|f ?\d+|x ?\d+|pc ?\d+|premi(um|a)|spread|minus|long short|ls|er|size|value|val|momentum|"
    r"quality|qual|profitability|investment|reversal|rev|liq|liquidity|carry|car|trend|tsmom|term|def|credit|"
    r"low ?vol|vol|beta|me|ia|roe|eg|mgmt|perf|pead|fin|ptfs\w+|" + "|".join(LONG_SHORT) + r")\b"
)
_MARKET_WORDS = re.compile(r"\b(mkt|market|rm|mktrf|rmrf)\b")
_HOLDING_WORDS = re.compile(
    r"\b(tr|tri|ntr|total returns?|etf|fund|index|indices|s ?p ?\d+|s p|spx|spxt|gspc|sprtrn|[ve]wret[dx]|msci|"
    r"bmk|idx|r[123]000[gv]?|russell|ftse|stoxx|dax|cac|nikkei|topix|hang seng|csi ?\d+|kospi|asx|tsx|ibov\w*|sensex|"
    r"(nifty|nasdaq|next|midcap|smallcap) ?\d*|dow|djia|wilshire|barclays|bloomberg|aggregate|gilts?|gold|"
    r"spy|ivv|voo|vti|vt|qqq|dia|iw[bdfmnorsv]|ij[hr]|mdy|vtv|vug|efa|eem|vea|vwo|vxus|acwi|ew[a-z]|xl[a-z]|vnq|"
    r"agg|bnd|tlt|ief|shy|tip|lqd|hyg|emb|gld|slv|dbc|vfinx|mtum|usmv|btc|eth)\b"
)
_PERHAPS_HELD = re.compile(
    r"\^?[A-Z]{3,5}(\.[A-Z]{1,2})?|(?i:.*\b(bench(mark)?|stocks?|equit(y|ies)|bonds?|world)\b.*)"
)
# Log odds that the funds' alphas give one reading over another: enough to act on, and enough to stop and ask.
_SETTLED, _DOUBTFUL = 4.0, 2.0
_FUNDS_ASKED = 40
_TRACKER = 0.025
_PLAUSIBLE_RATE, _HIGH_RATE = 0.1, 0.25  # a year
_EITHER = "total_returns=True or False (--total-returns all or none)"
OVERRIDE = "total_returns={NAME: True or False} (--total-returns or --excess-returns NAME)"


def is_excess_by_name(name: str, neighbours: Sequence[str] = ()) -> bool:
    """`Mkt-RF`, `SMB`, or one series less another, as in `Mid-Mkt`."""
    if _EXCESS_NAME.search(name) or plain(name) in LONG_SHORT:
        return True
    spread = _SPREAD_NAME.fullmatch(name)
    legs = ("mkt", "cash", "tbill", "bill", "bills", *map(plain, neighbours))
    return spread is not None and ("minus" in name.lower() or plain(spread["short"]) in legs)


@dataclass(frozen=True, eq=False)
class Alphas:
    """Some funds beside the regressors and the rate, all as given, to weigh what the regressors are."""

    funds: np.ndarray
    holds_rate: np.ndarray  # for each fund
    regressors: pd.DataFrame
    rate: np.ndarray
    per_year: float

    loosest: float = np.inf  # the annual tracking error beyond which a fund is not heard

    def odds(self, first: tuple[set[str], float], second: tuple[set[str], float]) -> float:
        """The usual fund's log odds for the first of two readings: the total returns, and a multiple of the rate."""
        asked = np.unique(np.linspace(0, self.funds.shape[1] - 1, _FUNDS_ASKED).astype(int))
        odds = np.array([self._support(fund, *first) - self._support(fund, *second) for fund in asked])
        return float(np.nanmedian(odds)) if np.isfinite(odds).any() else 0.0

    def _support(self, fund: int, total: set[str], multiple: float) -> float:
        """A fund that stays close to its regressors cannot earn much more than they do, or much less."""
        rate = multiple * self.rate
        design = self.regressors.to_numpy() - rate[:, None] * self.regressors.columns.isin(total)
        found = evidence.fit(self.funds[:, fund] - rate * self.holds_rate[fund], design)
        if found is None:
            return np.nan
        tracking = found.sd * np.sqrt(self.per_year)
        if tracking > self.loosest:
            return np.nan
        variance = 0.004**2 + tracking**2 * (0.25 + self.per_year / found.rows)
        return -0.5 * (found.intercept * self.per_year) ** 2 / variance


def funds_holding_rate(
    funds: pd.DataFrame, regressors: pd.DataFrame, given: Mapping[str, bool], notes: list[str]
) -> np.ndarray:
    """A fund is a total return, unless it is a factor: CMA is one, and is also a bank's ticker."""
    holds = np.array([not _EXCESS_NAME.search(name) for name in funds.columns])
    doubtful = [name for name in funds.columns if plain(name) in LONG_SHORT]
    if doubtful:
        ordinary = funds.loc[:, holds].drop(columns=doubtful).to_numpy()
        markets = [evidence.average(ordinary)]
        markets += [regressors[name].to_numpy() for name in regressors if plain(name) not in LONG_SHORT]
        factors = [
            name
            for name in doubtful
            if name not in given and not any(evidence.moves_with(funds[name].to_numpy(), m) for m in markets)
        ]
        if len(doubtful) == 1 and factors and holds.all():
            warn(
                notes,
                f"{factors[0]} is taken for the long-short factor, as it does not move with the market. "
                f"If it is a fund, give {OVERRIDE.replace('NAME', repr(factors[0]), 1)}.",
            )
        holds &= ~funds.columns.isin(factors)
    return np.array([given.get(name, usual) for name, usual in zip(funds.columns, holds, strict=True)])


def regressors_holding_rate(
    alphas: Alphas, given: Mapping[str, bool], holdings: Sequence[str], priced: set[str], notes: list[str]
) -> dict[str, tuple[bool, str]]:
    """Whether each regressor is a total return, and why. `holdings` are, unless their names say otherwise."""
    table = alphas.regressors
    names = list(table.columns)
    choices: dict[str, tuple[bool, str]] = {}
    for name in names:
        if name in given:
            choices[name] = given[name], "as asked"
        elif is_excess_by_name(name, names):
            choices[name] = False, "by name"
        elif name in holdings:
            choices[name] = True, ""
        elif re.search(r"\b(factor|excess|premium|spread|er)\b", spaced(name)):
            choices[name] = False, "by name"
        elif _HOLDING_WORDS.search(spaced(name)):
            choices[name] = True, "by name"
        elif name in priced:
            choices[name] = True, "from prices"
    settled = {name: choice[0] for name, choice in choices.items() if name not in holdings}
    indexes = [name for name, total in settled.items() if total and name not in given]
    among_factors = any(not total and name not in given for name, total in settled.items())
    markets = [*indexes, *(name for name in names if _MARKET_WORDS.search(spaced(name)))]

    doubtful = []
    for name in (name for name in names if name not in choices):
        beside = [table[market].to_numpy() for market in markets if market != name]
        long_only = any(evidence.moves_with(table[name].to_numpy(), market) for market in beside)
        like_factor = bool(_FACTOR_WORDS.search(spaced(name)))
        # "Size" is a factor in any company, and "LB Credit" beside an index is an index.
        only_factor = all(
            _FACTOR_WORDS.fullmatch(word) for word in spaced(name).split()
        ) or _FACTOR_WORDS.fullmatch(spaced(name))
        if indexes and not among_factors and (long_only or not only_factor):
            choices[name] = True, f"like {indexes[0]}"
        elif like_factor and not long_only:
            choices[name] = False, "by name"
        elif among_factors and beside and not long_only and not _MARKET_WORDS.search(spaced(name)):
            choices[name] = False, "like the factors beside it"
        else:
            doubtful.append(name)
    _doubt_the_names(alphas, choices, indexes, notes)
    if doubtful:
        total = {name for name, choice in choices.items() if choice[0]}
        choices |= dict.fromkeys(doubtful, _by_the_alphas(alphas, total, doubtful, among_factors, notes))
    return {name: choices[name] for name in names}


def _doubt_the_names(
    alphas: Alphas, choices: dict[str, tuple[bool, str]], indexes: list[str], notes: list[str]
) -> None:
    """Someone may have taken the rate off an index, and left its name."""
    total = {name for name, choice in choices.items() if choice[0]}
    odds = alphas.odds((total - set(indexes), 1), (total, 1)) if indexes else 0
    doubt = f"as total returns, {several(indexes)} leave the funds an alpha of just about the risk-free rate"
    if odds > 5 * _SETTLED:
        raise ZooError(f"{doubt}, so they may be excess returns already; say which, with {_EITHER}")
    if odds > 2 * _SETTLED:
        warn(notes, f"Taken {doubt}. If they are excess returns already, give {OVERRIDE}.")


def _by_the_alphas(
    alphas: Alphas, total: set[str], doubtful: list[str], among_factors: bool, notes: list[str]
) -> tuple[bool, str]:
    unfamiliar = [
        n for n in doubtful if not (_MARKET_WORDS.search(spaced(n)) or _FACTOR_WORDS.search(spaced(n)))
    ]
    readings = (total | set(doubtful), 1.0), (total, 1.0)
    # A name such as "market" is a factor's more often than not, so only a close tracker can overrule it.
    odds = (alphas if unfamiliar else replace(alphas, loosest=_TRACKER)).odds(*readings)
    annual, shown = np.nanmean(alphas.rate) * alphas.per_year, several(doubtful)
    if odds > _SETTLED:
        warn(
            notes,
            f"{shown}: taken as total returns, since as excess returns they would leave the funds an alpha of "
            f"about minus the risk-free rate. If they are excess returns, give {OVERRIDE}.",
        )
        return True, "by the funds' alphas"
    if odds < -_DOUBTFUL or abs(annual) < 0.001:
        return False, "by the funds' alphas" if odds < -_DOUBTFUL else "the rate being near zero"
    held = not among_factors and unfamiliar == doubtful and any(map(_PERHAPS_HELD.fullmatch, unfamiliar))
    if odds > _DOUBTFUL or (held and odds > -0.5):
        raise ZooError(
            f"neither names nor returns show whether {shown} are total or excess returns, which moves an alpha "
            f"by up to {annual:.1%} a year; give {_EITHER}"
        )
    if unfamiliar or alphas.odds(*readings) > 0.5:
        warn(
            notes,
            f"{shown}: taken as excess returns, as factors are. If they are total returns, alphas are too low "
            f"by {annual:.1%} a year for each unit of beta; give {OVERRIDE}.",
        )
    return False, "as factors are"


def check_rate(name: str, alphas: Alphas, total: set[str], notes: list[str]) -> None:
    """Refuse a rate for a year, or in percent, that was given as the return for one period."""
    annual = np.nanmedian(alphas.rate) * alphas.per_year
    if annual <= _PLAUSIBLE_RATE:
        return
    odds = alphas.odds((total, 1 / max(alphas.per_year, 2)), (total, 1))
    fix = (
        f"give the rate apart with its units, as in --risk-free FILE::columns={name}::units=annual (decimals a "
        "year), yield (percent a year), percent or decimal (for one period); in Python, "
        'risk_free=zoo.read_returns(rate, units="annual")'
    )
    if odds > _SETTLED or (annual > _HIGH_RATE and odds > -_SETTLED):
        raise ZooError(f"{name} comes to {annual:.0%} a year, unlike a decimal return for one period; {fix}")
    # Bills did pay up to 15% around 1981, and moved about as they did.
    if odds > -_DOUBTFUL and (annual > 1.5 * _PLAUSIBLE_RATE or odds > 0.5 or np.nanstd(alphas.rate) < 1e-12):
        warn(
            notes,
            f"{name} comes to {annual:.0%} a year. If it is not a decimal return for one period, {fix}.",
        )
