"""Fidelity Magellan, 1980 to 2003, against French's corner portfolios and its own workbook's indexes.

With the argument `backtest`, it is walked forward on the corners from 1990 instead.
"""

import sys
import time

import zoo
from benchmarks.style_common import corner_portfolios, reference_file


def main() -> None:
    book = reference_file("funds/MagellanData.xlsx")
    fund = zoo.read_returns(book)
    for name, styles in {
        "Corners": corner_portfolios(),
        "Indexes": zoo.read_returns(book, sheet="GACs"),
    }.items():
        tests = zoo.find_style_breaks(fund, styles, constant_cash=False, seed=1)
        print(f"{name}\n{tests.whole_sample().summary().round(4)}")
        print(tests.tests.iloc[:, 1:6].to_string(index=False), end="\n\n")
        start = time.process_time()
        result = zoo.StyleRegression(fund, styles, constant_cash=False).fit(
            seed=1, cores=1, progressbar=False
        )
        print(f"{time.process_time() - start:.0f} CPU s. {result}")
        print(result.break_counts()["probability"].round(2).tolist(), end="\n\n")


def walk_forward() -> None:
    spec = zoo.StyleRegression(reference_file("funds/MagellanData.xlsx"), corner_portfolios())
    found = zoo.backtest(spec, "1990-01", 36, chains=2, seed=1, cores=1, progressbar=False)
    print(found, *found.notes, found.summary().round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    walk_forward() if sys.argv[1:] == ["backtest"] else main()
