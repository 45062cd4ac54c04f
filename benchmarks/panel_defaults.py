"""Default fits of the real panels: `python -m benchmarks.panel_defaults [US] [India]`. Needs `ZOO_REFERENCE_DATA`."""

import sys

import zoo
from benchmarks.panel_real import PANELS

if __name__ == "__main__":
    for name in sys.argv[1:] or PANELS:
        result = zoo.ChangePointPanel(*PANELS[name]()).fit(seed=1, progressbar=False)
        print(
            name,
            result,
            result.model_checks().drop(columns=["measure", "advice"]).round(3),
            sep="\n",
            flush=True,
        )
