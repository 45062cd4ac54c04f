"""Walk the factor mixture forward beside its rivals, on the 45 US portfolios and on 28 exchange-traded funds.

The persistent scales and their defaults were settled on the US portfolios up to 2000-11.

Usage: ZOO_REFERENCE_DATA=... python -m benchmarks.mixture_forecast us|etf [--independent] [--out DIR]
"""

import argparse
import os
import time
from pathlib import Path

import zoo
from benchmarks.mixture_data import us_portfolios

# The first month forecast, and the months between fits.
DESIGNS = {"us": ("2005-12", 36), "etf": ("2011-08", 36)}
# With two components of 27 factors, the default's searches take minutes an origin.
SHORTCUTS: dict[str, dict[str, int]] = {"us": {"searches": 3, "draws": 100, "chains": 2}, "etf": {}}


def specification(name: str, persistent: bool | None) -> zoo.FactorMixture:
    if name == "us":
        return zoo.FactorMixture(us_portfolios(), excess=True, persistent=persistent)
    folder = Path(os.environ["ZOO_REFERENCE_DATA"])
    funds = zoo.read_returns(folder / "funds" / "etf_multiasset.csv")
    # The bill fund starts in 2007, so French's rate serves before it.
    french = zoo.read_returns(folder / "french" / "F-F_Research_Data_Factors.CSV", columns=["RF"])["RF"]
    rate = funds.pop("BIL").fillna(french).rename("RF")
    return zoo.FactorMixture(funds, rate, persistent=persistent)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("assets", choices=DESIGNS)
    parser.add_argument("--independent", action="store_true", help="Without the persistent scales.")
    parser.add_argument("--out", type=Path, help="A folder for the report, from which a rerun resumes.")
    given, started = parser.parse_args(), time.process_time()
    spec = specification(given.assets, False if given.independent else None)
    cache = given.out and given.out / "origins"
    options = {"seed": 1, "cores": 1, "progressbar": False, **SHORTCUTS[given.assets]}
    found = zoo.backtest(spec, *DESIGNS[given.assets], cache=cache, **options)
    print(found, *found.notes, found.summary().iloc[:, :5].round(3).to_string(index=False), sep="\n")
    print(f"{time.process_time() - started:.0f} CPU seconds")
    if given.out:
        found.write(given.out)
