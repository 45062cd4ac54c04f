"""Scores of several methods on the same outcomes, with standard errors that allow for what the outcomes share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft

MODEL = "model"
# From this many on, series count as a sample of their kind, and a lasting difference among them adds doubt.
_MANY_SERIES = 20


@dataclass(frozen=True)
class Measure:
    """`of_means` of the `terms`' means, over the cells that every method has. A method with no cell is left out.

    Each term has the dims `method`, then `date` or `origin`, and perhaps `series`. One with `method` alone is a
    figure of the whole run, and has no standard error. `better` is a direction, an ideal value, or None.
    `overlap` counts the dates or origins that share one outcome.
    """

    name: str
    words: str
    terms: Sequence[xr.DataArray]
    better: Literal["higher", "lower"] | float | None = "higher"
    of_means: Callable[..., Any] = float
    overlap: int = 1

    def table(self) -> pd.DataFrame:
        """A row a method. `gap` is its value less the model's, and `degrees` those of the errors' Student-t."""
        methods, cells = self._cells()
        shared = ~np.isnan(cells).any(axis=(0, 1))
        table = pd.DataFrame({"method": methods, "measure": self.name, "cells": shared.sum(), "degrees": 0})
        table[["value", "gap", "gap_se", "value_se"]] = np.nan
        if not shared.any():
            return table
        with np.errstate(all="ignore"):
            means = cells[..., shared].mean(axis=-1)
            table["value"] = [self.of_means(*own) for own in means]
            slopes = np.array([_gradient(self.of_means, own) for own in means])
            shares = np.einsum("mk,mkts->mts", slopes, np.where(shared, cells - means[..., None, None], 0))
            shares = shares[:, shared.any(axis=1)][..., shared.any(axis=0)] / shared.sum()
            table["degrees"] = degrees = cosines(shares.shape[1], self.overlap)
            table["value_se"] = [standard_error(own, degrees) for own in shares]
            if MODEL in methods:
                model = methods.index(MODEL)
                table["gap"] = table["value"] - table["value"][model]
                table["gap_se"] = [standard_error(own - shares[model], degrees) for own in shares]
        return table

    def _cells(self) -> tuple[list[str], np.ndarray]:
        """Methods by terms by times by series."""
        terms = xr.concat(xr.broadcast(*self.terms), "term", coords="minimal", compat="override")
        terms = terms.rename({dim: "time" for dim in ("date", "origin") if dim in terms.dims})
        terms = terms.expand_dims([dim for dim in ("time", "series") if dim not in terms.dims])
        cells = terms.transpose("method", "term", "time", "series").to_numpy().astype(float)
        present = (~np.isnan(cells)).all(axis=1).any(axis=(1, 2))
        return [str(method) for method in terms["method"].to_numpy()[present]], cells[present]


def cosines(times: int, overlap: int = 1) -> int:
    """How many slow waves estimate a variance: the usual rule, but 8 if there is room."""
    room = times - 1 if overlap == 1 else min(max(times // (2 * overlap), 1), times - 1)
    return min(max(round(0.4 * times ** (2 / 3)), 8), room)


def standard_error(shares: np.ndarray, degrees: int) -> float:
    """Of the sum of these centred `shares`, times by series, which may be correlated both ways.

    The sums by time have an equal-weighted cosine estimate of their long-run variance. To that, many series add what
    their own sums show beyond their own long-run variances, as in two-way clustering.
    """
    if not degrees:
        return np.nan
    waves = fft.dct(shares, axis=0)[1 : degrees + 1] / np.sqrt(2)
    variance, series = np.mean(waves.sum(axis=1) ** 2), shares.shape[1]
    if series >= _MANY_SERIES:
        lasting = np.sum(shares.sum(axis=0) ** 2) * series / (series - 1) - np.mean(waves**2, axis=0).sum()
        variance += max(lasting, 0)
    return float(np.sqrt(variance))


def _gradient(function: Callable[..., Any], at: np.ndarray) -> np.ndarray:
    steps = np.diag(1e-6 * np.where(at == 0, 1e-3, np.abs(at)))
    return np.array([(function(*at + step) - function(*at - step)) / (2 * step.sum()) for step in steps])
