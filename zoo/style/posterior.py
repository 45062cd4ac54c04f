"""One fund's draws, turned from regimes into dates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import kurtosis

from zoo.annual import sd_scale
from zoo.core.result import INTERVAL
from zoo.style.samples import Sample

STYLE_CHECK = "correlation with the styles"
_DATES_AT_ONCE = 250


@dataclass(frozen=True, eq=False)
class FundDraws:
    """The first dimension is all chains' draws. `selection` and `scale` are in decimals for one period."""

    sample: Sample
    ends: np.ndarray
    weights: np.ndarray
    selection: np.ndarray
    scale: np.ndarray
    degrees_of_freedom: np.ndarray
    cash: np.ndarray
    controls: np.ndarray

    def weights_at(self, rows: np.ndarray) -> np.ndarray:
        """Draws x rows x styles."""
        regime = (self.ends[:, None, :] <= rows[:, None]).sum(axis=2)
        return self.weights[np.arange(len(regime))[:, None], regime]

    def break_probability(self) -> pd.Series:
        """That each date is the last of a regime, with another after it."""
        periods = len(self.sample)
        counts = np.bincount(self.ends[self.ends < periods] - 1, minlength=periods)
        return pd.Series(counts / len(self.ends), self.sample.dates, name="break_probability")

    def paths(self) -> pd.DataFrame:
        sample, blocks = self.sample, []
        for rows in np.array_split(np.arange(len(sample)), -(-len(sample) // _DATES_AT_ONCE)):
            draws = self.weights_at(rows).reshape(len(self.ends), -1)
            blocks.append(np.column_stack([draws.mean(axis=0), *np.quantile(draws, INTERVAL, axis=0)]))
        index = pd.MultiIndex.from_product([sample.dates, sample.styles], names=["date", "style"])
        columns = ["weight", "weight_lower", "weight_upper"]
        return pd.DataFrame(np.concatenate(blocks), index, columns).reset_index()

    def mix(self) -> np.ndarray:
        """Draws x dates: the return of all that the fund holds."""
        sample = self.sample
        styles = np.einsum("dts,ts->dt", self.weights_at(np.arange(len(sample))), sample.design)
        return (1 - self.cash - self.controls.sum(axis=1))[:, None] * styles + self.controls @ sample.held.T

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Draws x dates: the fund's errors under each draw, and errors replicated from the same draw."""
        sample, mix = self.sample, self.mix()
        # NumPy has no Student-t with infinite degrees of freedom.
        nu = np.minimum(self.degrees_of_freedom, 1e12)[:, None]
        noise = np.random.default_rng(0).standard_t(nu, mix.shape)
        return sample.returns - mix - self.selection[:, None], self.scale[:, None] * noise

    def predictive_checks(self) -> pd.DataFrame:
        observed, replicated = (_discrepancies(errors, self.sample) for errors in self.residuals())
        return pd.DataFrame(
            {
                "observed": observed.median(),
                "replicated_lower": replicated.quantile(INTERVAL[0]),
                "replicated_upper": replicated.quantile(INTERVAL[1]),
                "p_value": (replicated >= observed).mean(),
            }
        ).rename_axis("check")


def _discrepancies(errors: np.ndarray, sample: Sample) -> pd.DataFrame:
    """For each draw, features of the errors that a wrong model would miss."""
    market = np.broadcast_to(sample.design.mean(axis=1), errors.shape)
    return pd.DataFrame(
        {
            "tracking error": sd_scale(sample.periods_per_year) * errors.std(axis=1),
            "excess kurtosis": kurtosis(errors, axis=1),
            "autocorrelation": correlation(errors[:, 1:], errors[:, :-1]),
            "volatility clustering": correlation(np.abs(errors[:, 1:]), np.abs(errors[:, :-1])),
            STYLE_CHECK: correlation(errors, market),
        }
    )


def correlation(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    one, other = (rows - rows.mean(axis=-1, keepdims=True) for rows in (one, other))
    return (one * other).sum(axis=-1) / np.sqrt((one**2).sum(axis=-1) * (other**2).sum(axis=-1))
