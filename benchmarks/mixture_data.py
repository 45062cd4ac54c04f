"""US stock portfolios, from Kenneth French's files in $ZOO_REFERENCE_DATA/french."""

import functools
import os
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

import zoo

PAPER_END = "2015-11"
_QUINTILES = ["Lo 20", "Qnt 2", "Qnt 3", "Qnt 4", "Hi 20"]
_SORTS = {"size": "ME", "value": "BE-ME", "Beta": "BETA", "OP": "OP", "inv": "INV"}
# Options and sampler. The normal approximation of each six-component mode takes seconds, and leaves the means alone.
CASES: dict[str, tuple[dict[str, Any], str]] = {
    "Chosen size": ({"persistent": False}, "normal"),
    "The paper's size, modes averaged": ({"preset": "paper", "average_modes": True}, "mode"),
    "The paper's recipe": ({"preset": "paper"}, "mode"),
}


@functools.cache
def us_fit(case: str, seed: int = 1) -> Any:
    """One of `CASES`, on the paper's months."""
    options, sampler = CASES[case]
    spec = zoo.FactorMixture(us_portfolios().loc[:PAPER_END], excess=True, **options)
    with warnings.catch_warnings():
        # The paper's single mode depends on the seed.
        warnings.simplefilter("ignore", zoo.ConvergenceWarning)
        return spec.fit(sampler=sampler, seed=seed, cores=1, progressbar=False)


def us_portfolios() -> pd.DataFrame:
    """The paper's 45: value-weighted monthly excess returns from 1970, ordered and named as in table 5."""
    tables = [_numbered(f"Portfolios_Formed_on_{sort}", name, _QUINTILES) for name, sort in _SORTS.items()]
    return _excess([*tables, _numbered("10_Portfolios_Prior_12_2", "Mom"), _read("10_Industry_Portfolios")])


def decile_portfolios() -> pd.DataFrame:
    """140 from the same files: deciles and industries, weighted by value and equally."""
    stems = [f"Portfolios_Formed_on_{sort}" for sort in _SORTS.values()]
    stems += ["10_Portfolios_Prior_12_2", "10_Industry_Portfolios"]
    # In each file the two weightings are the first two tables, and the deciles are the last ten columns.
    return _excess(
        [
            _read(stem, table=table).iloc[:, -10:].add_prefix(f"{stem} {table} ")
            for table in (1, 2)
            for stem in stems
        ]
    )


def _read(stem: str, **options: Any) -> pd.DataFrame:
    if "ZOO_REFERENCE_DATA" not in os.environ:
        raise SystemExit("Set ZOO_REFERENCE_DATA to the folder that holds french/.")
    path = Path(os.environ["ZOO_REFERENCE_DATA"]) / "french" / f"{stem}.CSV"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no values were left out: <= 0")  # Not one of ours.
        return zoo.read_returns(path, start="1970-01", **options)


def _numbered(stem: str, prefix: str, columns: list[str] | None = None) -> pd.DataFrame:
    table = _read(stem, columns=columns)
    return table.set_axis([f"{prefix}{n + 1}" for n in range(table.shape[1])], axis=1)


def _excess(tables: list[pd.DataFrame]) -> pd.DataFrame:
    rate = _read("F-F_Research_Data_Factors", columns=["RF"])["RF"]
    return pd.concat(tables, axis=1, sort=True).sub(rate, axis=0).dropna()
