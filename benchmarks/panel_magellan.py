"""The README's figure: `python -m benchmarks.panel_magellan`, with `ZOO_REFERENCE_DATA` set."""

import os
from pathlib import Path

import zoo

if __name__ == "__main__":
    folder = Path(os.environ["ZOO_REFERENCE_DATA"])
    fund = zoo.read_returns(folder / "funds/Cleaned_FMAGX.csv", names="Fidelity Magellan")
    files = ["F-F_Research_Data_Factors.CSV", "F-F_Momentum_Factor.CSV"]
    factors = zoo.data.join([zoo.read_returns(folder / "french" / name) for name in files], names=files)
    result = zoo.ChangePointPanel(fund, factors).fit(seed=1)
    print(result)
    figure = result.plot_paths("Fidelity Magellan", events={"1990-05": "Lynch leaves"})
    figure.savefig(Path(__file__).parents[1] / "docs/figures/magellan.png", dpi=110)
