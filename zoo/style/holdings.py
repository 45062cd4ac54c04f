"""What a fund holds outside its styles, and never changes: cash or borrowing, and controls.

Forced into weights that sum to one, such a holding leaves a residual that moves with the styles. The mix that
tracks best then shifts whenever their covariances do, and that looks like a break.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from zoo.style.least_squares import WholeSample
from zoo.style.samples import Sample

CASH = "(cash)"
# Styles hold cash already if some mix of them is this calm, beside the most volatile of them.
_RISKLESS = 0.05
# With a total of zero, the bounds would pin every weight.
_LEAST_TOTAL = 0.05
_CLEAR = 2.0  # standard errors


def holds_cash(design: np.ndarray) -> bool:
    """Whether the styles, or a mix of them, are all but riskless."""
    centred = design - design.mean(axis=0)
    spreads = centred[:, 1:] - centred[:, :1]
    calmest = centred[:, 0] - spreads @ np.linalg.lstsq(spreads, centred[:, 0])[0]
    return bool(calmest.std() <= _RISKLESS * centred.std(axis=0).max())


class Holdings:
    """One regression, with no break, on the styles and all that is held constant.

    `whole` is that regression, and `all_weights` its estimate.
    `rest` is the fund without its constant holdings, whose styles sum to `rest.total`.
    """

    def __init__(self, sample: Sample, form: str, cash: bool) -> None:
        size = len(sample.styles)
        cash = cash and form != "weak" and len(sample) > size + len(sample.controls) + 1
        cash = cash and not holds_cash(np.column_stack([sample.design, sample.held]))
        names = (*sample.controls, *[CASH] * cash)
        design = np.column_stack([sample.design, sample.held, np.zeros((len(sample), int(cash)))])
        self.whole = WholeSample(replace(sample, styles=(*sample.styles, *names), design=design), form)
        self.bounded = np.arange(design.shape[1]) < size
        self.all_weights = weights = self.whole.bound(self.whole.unbounded[..., None], self.bounded)[
            0, 0, :, 0
        ]
        self.weights = pd.Series(weights[size:], pd.Index(names, name="holding", dtype=str), name="weight")
        total = 1.0 if form == "weak" else 1 - weights[size:].sum()
        self.rest = replace(
            sample,
            returns=sample.returns - design[:, size:] @ weights[size:],
            total=max(total, _LEAST_TOTAL) if form == "strong" else total,
        )
        self.residuals = sample.returns - design @ weights
        # A break biases this estimate of cash, which would then blur its date. Draws reproduce what is left in.
        if cash and abs(weights[-1]) < _CLEAR * self._errors[-1]:
            self.rest = Holdings(sample, form, cash=False).rest

    def table(self) -> pd.DataFrame:
        """Each constant holding's weight, with the standard error (HC3) that it would have without bounds."""
        return self.weights.to_frame().assign(standard_error=self._errors)

    @cached_property
    def _errors(self) -> np.ndarray:
        whole = self.whole
        variances = np.diag(whole.sandwich(whole.residuals(whole.unbounded) / whole.retained)[0, 0])
        return np.sqrt(variances[~self.bounded].clip(0))
