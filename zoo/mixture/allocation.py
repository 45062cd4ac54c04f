"""The portfolios that a fit's tables and report show: the paper's tables 3 to 5, and their risks."""

import contextlib
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from zoo import portfolio
from zoo.core.priors import from_plain, to_plain
from zoo.errors import ZooError, ZooWarning, warn
from zoo.portfolio import Moments, Portfolio
from zoo.words import several


def checked_classes(classes: Any, assets: list[str], notes: list[str]) -> dict[str, str] | None:
    if classes is None:
        return None
    if not isinstance(classes, Mapping | pd.Series):
        raise ZooError("asset_classes must map each asset's name to its class")
    named = {str(asset): str(label) for asset, label in classes.items() if pd.notna(label)}
    unclassified = [asset for asset in assets if asset not in named]
    if unclassified == assets:
        raise ZooError(f"the asset classes name none of the assets ({several(assets)}); use the same names")
    if unclassified:
        warn(notes, f"No asset class was given for {several(unclassified)}.")
    return {asset: named[asset] for asset in assets if asset in named}


def checked_targets(targets: Any) -> list[float] | None:
    if targets is None:
        return None
    with contextlib.suppress(TypeError, ValueError):
        if np.isfinite(values := np.asarray(targets, dtype=float).ravel()).all():
            return values.tolist()
    raise ZooError(f"the target returns must be numbers, in annualised percent; got {targets!r}")


def checked_bounds(bounds: Any, assets: list[str]) -> Any:
    """As plain data. Bounds that no portfolio can meet are found now, not after the fit."""
    if bounds is not None:
        portfolio.minimum_variance(Moments(pd.Series(0.0, assets), np.eye(len(assets))), bounds=bounds)
    return to_plain(from_plain(bounds))


class Allocation:
    """`portfolios` are those that exist, by column name. `absent` says why each of the others does not.

    `draws(count)` gives the moments in posterior draws, where the fit has any.
    """

    def __init__(
        self, moments: Moments, options: Mapping[str, Any], draws: Callable[[int], list[Moments]] | None
    ) -> None:
        self._draws = draws
        self.moments, self.bounds, self.classes = moments, options["weight_bounds"], options["asset_classes"]
        self.portfolios: dict[str, Portfolio] = {}
        self.absent: dict[str, str] = {}
        self._add("tangency", portfolio.tangency)
        self._add("long_only_tangency", partial(portfolio.tangency, long_only=True))
        self.frontiers = {"short sales": self._frontier_with_short_sales()}
        try:
            self.frontiers["long only"] = portfolio.frontier(moments, long_only=True, bounds=self.bounds)
        except ZooError:  # The bounds force a short position.
            return
        targets = options["target_returns"]
        for target in _round_targets(self.frontiers["long only"]["mean"]) if targets is None else targets:
            self._add(f"long_only_{target:g}", partial(portfolio.for_target, target=target, long_only=True))

    @property
    def holdable(self) -> str | None:
        """The portfolio to lead with. It has short positions only if the bounds demand them."""
        name = "long_only_tangency" if "long only" in self.frontiers else "tangency"
        return name if name in self.portfolios else None

    @cached_property
    def tangency_intervals(self) -> pd.DataFrame | None:
        return self._intervals("tangency", 400)

    @cached_property
    def holding(self) -> pd.DataFrame:
        if (name := self.holdable) is None:
            raise portfolio.NoSuchPortfolio("no portfolio without leverage expects more than cash; hold cash")
        table = self.portfolios[name].weights.to_frame()
        intervals = self.tangency_intervals if name == "tangency" else self._intervals(name, 200)
        return table if intervals is None else table.join(intervals[["lower", "upper"]])

    def weights_with_intervals(self) -> pd.DataFrame:
        table = self.weights()
        if self.tangency_intervals is not None:
            for position, side in enumerate(("lower", "upper"), start=1):
                table.insert(position, f"tangency_{side}", self.tangency_intervals[side])
        return table

    def weights(self) -> pd.DataFrame:
        """A column for each portfolio asked for; empty if it does not exist."""
        columns = {name: held.weights for name, held in self.portfolios.items()}
        names = dict.fromkeys(["tangency", *self.portfolios, *self.absent])
        return pd.DataFrame(columns, self.moments.assets).reindex(columns=list(names))

    def risks(self) -> pd.DataFrame:
        rows = [
            (name, p.mean, p.sd, p.sharpe, p.weights.abs().sum(), p.value_at_risk(), p.expected_shortfall())
            for name, p in self.portfolios.items()
        ]
        columns = ["portfolio", "mean", "sd", "sharpe", "gross", "value_at_risk", "expected_shortfall"]
        return pd.DataFrame(rows, columns=columns)

    def by_class(self) -> pd.DataFrame:
        tables = {name: held.by_class(self.classes) for name, held in self.portfolios.items()}
        return pd.concat(tables, names=["portfolio"]).reset_index()

    def tilts(self) -> pd.DataFrame:
        """Weights that sum to one within each class; empty where the class is not held net long."""
        classes = pd.Series(self.classes, name="class").rename_axis("asset")
        table = classes.to_frame().assign(**dict.fromkeys(self.portfolios, np.nan))
        for name, held in self.portfolios.items():
            for _, members in classes.groupby(classes):
                with contextlib.suppress(ZooError):
                    table.loc[members.index, name] = held.tilts(members.index)
        return table.reset_index()

    def _intervals(self, name: str, draws: int) -> pd.DataFrame | None:
        if self._draws and name in self.portfolios:
            with contextlib.suppress(portfolio.NoSuchPortfolio):
                rule = partial(portfolio.tangency, long_only=name != "tangency", bounds=self.bounds)
                return portfolio.weight_intervals(self._draws(draws), rule)
        return None

    def _add(self, name: str, rule: Callable[..., Portfolio]) -> None:
        try:
            self.portfolios[name] = rule(self.moments, bounds=self.bounds)
        except ZooError as error:
            self.absent[name] = f"There are no {name.replace('_', ' ')} weights: {error}."
            warnings.warn(self.absent[name], ZooWarning, stacklevel=2)

    def _frontier_with_short_sales(self) -> pd.DataFrame:
        """Far enough to pass the tangency portfolio and every asset."""
        landmarks = [portfolio.minimum_variance(self.moments, bounds=self.bounds), *self.portfolios.values()]
        highest = max(self.moments.summary()["mean"].max(), *(held.mean for held in landmarks))
        return portfolio.frontier(
            self.moments, bounds=self.bounds, points=40, highest=highest + 0.3 * abs(highest)
        )


def _round_targets(efficient_means: pd.Series) -> list[float]:
    """Up to four round numbers along the long-only frontier."""
    low, high = max(efficient_means.min(), 0), efficient_means.max()
    for step in (0.25, 0.5, 1, 2, 5, 10, 25, 100):
        targets = step * np.arange(np.floor(low / step) + 1, np.ceil(high / step))
        if len(targets) <= 4:
            break
    return targets[:4].tolist()
