"""The smallest model that uses the shared machinery."""

import pymc as pm

import zoo
from zoo.core import calendar
from zoo.core.priors import Slot
from zoo.core.result import Result
from zoo.core.specification import Specification
from zoo.report import Picture, Section, Table
from zoo.report.figures import label, new_figure

NAMES = ["<b>$x_$</b>", "=1+1", "基金"]


class MeanResult(Result):
    def key_quantities(self):
        return self._posterior["mean"].assign_attrs(conclusions=["sign", "rank"]).to_dataset()

    def summary(self):
        return self._posterior["mean"].mean(["chain", "draw"]).to_dataframe()

    def _tables(self):
        return {"means": self.summary().reset_index()}

    def _findings(self):
        return [f"The first series is {NAMES[0]}."]

    def _sections(self):
        figure, (axes,) = new_figure()
        axes.set_title(label(NAMES[0] + NAMES[2]))
        return "Means", [
            Section("All", Picture(figure, "A figure."), Table(self.tables()["means"], "Means."))
        ]


class Mean(Specification):
    result_type = MeanResult

    def __init__(self, returns, *, noise=1.0, priors=None):
        self.returns = returns
        default = zoo.priors.Distribution("Normal", mu=0, sigma=1)
        super().__init__(
            data={"returns": returns},
            options={"noise": noise},
            defaults={"mean": Slot(default, "decimal", "Each series' mean")},
            priors=priors,
            notes=[],
        )

    def default_variants(self):
        return {"noisier": {"noise": 2.0}}

    def _build_model(self):
        coords = {"date": calendar.coordinate(self.returns.index), "series": list(self.returns)}
        with pm.Model(coords=coords) as model:
            mean = self.priors["mean"].build("mean", dims="series")
            pm.Normal("y", mean, self.options["noise"], observed=self.returns.values, dims=("date", "series"))
        return model
