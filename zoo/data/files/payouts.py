"""Total returns from a price and the columns beside it that say what it paid out, and when it split."""

import re

import numpy as np

from zoo.data.files import shapes
from zoo.data.options import Log, Options
from zoo.errors import ZooError
from zoo.words import count, quoted

_HIGHEST_YIELD = 0.25  # a year
_DECISIVE = 4.0
_IN_CENTS = re.compile(r"\b(p|pence|cents?|GBp|GBX|ZAc)\b")


def reinvested(prices: np.ndarray, payouts: np.ndarray, splits: np.ndarray | None = None) -> np.ndarray:
    """The value of a holding that buys more with each payout, at the first price on or after its date."""
    priced = np.flatnonzero(prices > 0)
    paid = np.diff(np.nancumsum(payouts)[priced], prepend=np.nancumsum(payouts)[priced[:1]])
    units = np.cumprod(1 + paid / prices[priced])
    if splits is not None:
        units *= np.cumprod(splits)[priced]
    total = prices.copy()
    total[priced] *= units
    return total


def with_payouts(
    name: str,
    prices: np.ndarray,
    payouts: dict[str, np.ndarray],
    splits: np.ndarray | None,
    years: float,
    options: Options,
    log: Log,
) -> np.ndarray:
    """`splits` are new shares for each old one. Some vendors list both kinds of event beside adjusted prices."""
    paid = np.nansum([np.zeros(len(prices)), *payouts.values()], axis=0)
    labels = " and ".join(map(quoted, payouts))
    # Yahoo's history has these three columns, and a close that allows for all of them.
    usually_adjusted = splits is not None and {"Dividends"} <= set(payouts) <= {"Dividends", "Capital Gains"}
    if splits is not None:
        ratios = np.where(splits > 0, splits, 1.0)
        moves = np.log1p(np.nan_to_num(shapes.growth(prices)))
        splits = np.where(np.abs(moves + np.log(ratios)) < np.abs(moves), ratios, 1.0)
        if (splits != 1).any():
            log.decide("prices", f"{quoted(name)} is adjusted for {count(int((splits != 1).sum()), 'split')}")
    if options.distributions is None and paid.any():
        odds = shapes.drop_odds(paid, prices)
        if odds < -3 * _DECISIVE and (
            _IN_CENTS.search(labels) or shapes.drop_odds(paid / 100, prices) > _DECISIVE
        ):
            log.decide("dividends", f"{labels} is in hundredths of the price's unit")
            paid, odds = paid / 100, shapes.drop_odds(paid / 100, prices)
        if odds < 0 and np.nanmax(paid / prices) > 0.3:
            raise ZooError(
                f"{labels} is too large to be paid on one unit of {quoted(name)}; correct its units, "
                f"or give {options.spell('distributions', 'none')}"
            )
        if odds < (_DECISIVE if usually_adjusted else -3 * _DECISIVE):
            said = (
                f"{quoted(name)} does not fall by {labels}, and is taken to include them already "
                f"(to add them, give {options.spell('distributions', ','.join(payouts))})"
            )
            log.decide("dividends", said)
            if not usually_adjusted:
                log.warn(said)
            return reinvested(prices, 0 * paid, splits)
        rate = np.nansum(paid / shapes.before(prices)) / years
        if rate > _HIGHEST_YIELD and odds < _DECISIVE and (paid > 0).sum() > 3:
            raise ZooError(
                f"{labels} would pay {rate:.0%} of {quoted(name)} a year, so may be a yearly figure or a running "
                f"total; give {options.either('distributions', ','.join(payouts), 'none')}"
            )
    if payouts:
        log.decide(
            "dividends",
            f"{count(int((paid > 0).sum()), 'payment')} in {labels} reinvested in {quoted(name)}",
            "reinvested",
        )
    return reinvested(prices, paid, splits)
