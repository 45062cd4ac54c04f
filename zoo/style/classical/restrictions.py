"""The paper's general test of linear restrictions on the weights, `R @ weights = r` (its section 2.2)."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from zoo.core.reporting import Reportable
from zoo.data.gate import TotalReturns
from zoo.errors import ZooError
from zoo.report import Section, Table
from zoo.style.classical import null
from zoo.style.classical.procedure import Procedure
from zoo.style.holdings import Holdings
from zoo.style.inputs import StyleData
from zoo.style.least_squares import Form, WholeSample, free_directions
from zoo.style.samples import Sample
from zoo.words import find_name, several

_TERM = re.compile(r"([+-]?)(?:(\d+\.?\d*|\.\d+)(%?)\*?)?(?:\{(\d+)\})?")
_ROUNDING = 1e-9


def style_restriction_test(
    fund: Any,
    styles: Any,
    restrictions: Any,
    values: Any = None,
    *,
    controls: Any = None,
    constant_cash: bool | None = None,
    draws: int = 1000,
    method: null.Method = "conditional",
    weighting: null.Weighting = "sandwich",
    form: Form = "strong",
    intercept: bool = False,
    risk_free: Any = None,
    total_returns: TotalReturns = None,
    excess: bool = False,
    periods_per_year: float | None = None,
    seed: int | None = None,
) -> "StyleRestrictionTest":
    """Test whether one `fund`'s weights on the `styles` obey all of some linear `restrictions`.

    Each is an equation, such as `"Small growth + Small value = 0.2"`, or a row of the paper's matrix R: a
    number for each style, or a mapping from some styles to numbers. `values` is r, which is zero by default.
    The weights are shares of what the fund holds in the styles.
    `controls`, `constant_cash`, `draws`, `method`, `weighting`, `form`, `intercept`, `risk_free`, `total_returns`,
    `excess`, `periods_per_year` and `seed` are as in `style_chow_test`.
    """
    data = StyleData(fund, styles, form, controls, risk_free, total_returns, excess, periods_per_year)
    procedure = Procedure(1, draws, method, weighting, form, intercept, seed, constant_cash, data.controls)
    procedure.warn_about_method(data)
    sample = data.only_sample("style_restriction_test")
    matrix, targets = _read(restrictions, values, sample.styles)
    return StyleRestrictionTest(sample, matrix, targets, procedure, data.notes)


class StyleRestrictionTest(Reportable):
    """A test of whether a fund's style weights obey some linear equations.

    `p_value_error` is the Monte Carlo standard error of `p_value`.

    `style_restriction_test` makes it, from a `sample` with its `notes`, R (`matrix`), r (`targets`) and a `procedure`.
    """

    def __init__(
        self, sample: Sample, matrix: np.ndarray, targets: np.ndarray, procedure: Procedure, notes: list[str]
    ) -> None:
        self.fund, self.notes, self._span, self._called = sample.fund, notes, sample.span, sample.called
        self.settings = {
            key: own for key, own in asdict(procedure).items() if key not in ("trim", "sequential")
        }
        holdings, form = procedure.holdings(sample), procedure.form
        _require_possible(matrix, targets, form)
        if holdings.whole.is_exact:
            raise ZooError(
                f"{self.fund} is an exact mix of the styles, which leaves nothing to test; use fit_style"
            )

        # Where weights are shares, R w = r says that (R - r) w = 0, whatever else is held.
        rows, sides = (matrix, targets) if form == "weak" else (matrix - targets[:, None], 0 * targets)
        rows = np.pad(rows, [(0, 0), (0, len(holdings.weights))])
        rng = np.random.default_rng([procedure.seed, len(sample)])
        simulate = _paper if procedure.method == "paper" else _conditional
        statistics = simulate(holdings, rows, sides, procedure, rng)  # The fund's own, and then the draws'.
        self.statistic, self._draws = float(statistics[0]), statistics[1:]
        self.p_value, self.p_value_error = null.p_value(self.statistic, self._draws)

        weights = WholeSample(holdings.rest, form).weights[0, 0] / holdings.rest.total
        self._table = pd.DataFrame(
            {"estimate": matrix @ weights, "hypothesis": targets},
            pd.Index([_in_words(row, sample.styles) for row in matrix], name="restriction"),
        )

    @property
    def critical_values(self) -> pd.Series:
        """At 10%, 5% and 1%. A level that the draws are too few to reach has infinity."""
        return null.critical_values(self._draws)

    def summary(self) -> pd.DataFrame:
        """A row for each restriction. They share one joint test."""
        return self._table.assign(**self._headline())

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"restrictions": self.summary().reset_index()}

    def findings(self) -> list[str]:
        claims = "; ".join(
            f"{row.Index} = {row.hypothesis:g} (estimate {row.estimate:z.2f})"
            for row in self._table.itertuples()
        )
        verdict = "rejects" if self.p_value <= 0.05 else "does not reject"
        return [
            f"For {self._called} from {self._span}, the test {verdict} at 5% that {claims} "
            f"(p = {self.p_value:.2g}, Monte Carlo error {self.p_value_error:.1g})."
        ]

    def _headline(self) -> dict[str, Any]:
        return {"statistic": self.statistic, "p_value": self.p_value, "p_value_error": self.p_value_error}

    def _sections(self) -> tuple[str, list[Section]]:
        table = Table(self.summary().reset_index(), "The restrictions share one joint test.", digits=3)
        return f"Restrictions on the style of {self._called}", [Section("The test", table)]


def _conditional(
    holdings: Holdings, rows: np.ndarray, sides: np.ndarray, procedure: Procedure, rng: np.random.Generator
) -> np.ndarray:
    """Random signs on the residuals of the fit under the restrictions, which every draw shares.

    That fit holds what the data say about the other weights, so none has to be pre-tested.
    """
    whole = holdings.whole
    inverse, unbounded = whole.inverse[0, 0], whole.unbounded[0, 0]
    independent = _independent(rows, whole)
    kept = independent @ rows
    gain = inverse @ kept.T @ np.linalg.inv(kept @ inverse @ kept.T)
    restricted = unbounded - gain @ (kept @ unbounded - independent @ sides)
    retained = whole.retained + ((whole.sample.design @ gain) * (kept @ whole.influence).T).sum(axis=1)
    errors = whole.residuals(restricted[None, None]) / np.sqrt(retained)
    signs = rng.choice([-1.0, 1.0], (len(errors), procedure.draws))
    drawn = restricted[:, None] + gain @ (kept @ whole.influence * errors @ signs)
    weights = whole.bound(np.column_stack([unbounded, drawn])[None, None], holdings.bounded)[0, 0]
    return _statistics(rows @ weights - sides[:, None], rows, whole, errors, procedure.weighting)


def _paper(
    holdings: Holdings, rows: np.ndarray, sides: np.ndarray, procedure: Procedure, rng: np.random.Generator
) -> np.ndarray:
    """Problem (2.2): normal draws, bounded only where the pre-test takes a weight as zero."""
    whole, errors = holdings.whole, holdings.residuals
    free = WholeSample(whole.sample, "weak") if holdings.bounded.all() else whole
    zeros = null.pre_test(free)[0] & holdings.bounded
    drawn = whole.influence * errors @ rng.standard_normal((len(errors), procedure.draws))
    weights = whole.bound(whole.unbounded[..., None], holdings.bounded)[0, 0]
    drawn = whole.bound(drawn[None, None], zeros)[0, 0]
    gaps = np.column_stack([rows @ weights - sides[:, None], rows @ drawn])
    return _statistics(gaps, rows, whole, errors, procedure.weighting)


def _statistics(
    gaps: np.ndarray, rows: np.ndarray, whole: WholeSample, errors: np.ndarray, weighting: str
) -> np.ndarray:
    if weighting == "identity":
        return len(errors) * (gaps**2).sum(axis=0)
    independent = _independent(rows, whole)
    covariance = independent @ rows @ whole.sandwich(errors)[0, 0] @ rows.T @ independent.T
    return (np.linalg.solve(np.linalg.cholesky(covariance), independent @ gaps) ** 2).sum(axis=0)


def _independent(rows: np.ndarray, whole: WholeSample) -> np.ndarray:
    """Combinations of the restrictions, without those that repeat others or the sum of the weights."""
    left, sizes, _ = np.linalg.svd(rows @ free_directions(rows.shape[1], whole.form), full_matrices=False)
    if not (kept := sizes > _ROUNDING).any():
        raise ZooError("these restrictions hold for any weights that sum to one; test them with form='weak'")
    return left[:, kept].T


def _require_possible(matrix: np.ndarray, targets: np.ndarray, form: str) -> None:
    if form != "weak":
        matrix, targets = np.vstack([matrix, np.ones(matrix.shape[1])]), np.append(targets, 1)
    bounds = (0 if form == "strong" else None, None)
    if not linprog(np.zeros(matrix.shape[1]), A_eq=matrix, b_eq=targets, bounds=bounds).success:
        raise ZooError(
            f"no weights of the {form} form obey all these restrictions; weights are fractions, as 0.2"
        )


def _read(restrictions: Any, values: Any, styles: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """R and r."""
    if isinstance(restrictions, pd.DataFrame):
        restrictions = restrictions.fillna(0).to_dict("records")
    single = isinstance(restrictions, Mapping | pd.Series) or not pd.api.types.is_list_like(restrictions)
    given = [restrictions] if single or all(map(pd.api.types.is_number, restrictions)) else list(restrictions)
    if values is not None and any(isinstance(one, str) for one in given):
        raise ZooError("an equation holds its own value; leave values out")
    try:
        rows = np.array([_row(one, styles) for one in given])
        targets = rows[:, -1] + np.broadcast_to(np.asarray(0 if values is None else values, float), len(rows))
    except ZooError:
        raise
    except (TypeError, ValueError):
        targets = rows = np.array([np.nan])
    if not (np.isfinite(rows).all() and np.isfinite(targets).all()):
        raise ZooError(
            f"each restriction needs a finite number for each of {several(styles, 12)}, and one value; "
            f"or write an equation, such as '{styles[0]} = 0.2'"
        )
    return rows[:, :-1], targets


def _row(restriction: Any, styles: Sequence[str]) -> np.ndarray:
    """A coefficient for each style, and then the right-hand side."""
    row = np.zeros(len(styles) + 1)
    if isinstance(restriction, str):
        return _equation(restriction, styles)
    if isinstance(restriction, Mapping | pd.Series):
        for name, coefficient in restriction.items():
            row[find_name(name, list(styles), "style")] += coefficient
    else:
        row[:-1] = np.reshape(restriction, len(styles))
    return row


def _equation(text: str, styles: Sequence[str]) -> np.ndarray:
    # Names may hold spaces, digits and hyphens, so they are found first, the longest before the others.
    names = "|".join(map(re.escape, sorted(styles, key=len, reverse=True)))
    marked = re.sub(rf"(?<![\w.])(?:{names})(?![\w.])", lambda found: f"{{{styles.index(found[0])}}}", text)
    sides, row = "".join(marked.split()).split("="), np.zeros(len(styles) + 1)
    parts = [re.split(r"(?<=.)(?=[+-])", side) for side in sides]
    for side, terms in zip((1, -1), parts, strict=False):
        for term in terms:
            found = _TERM.fullmatch(term)
            if len(sides) != 2 or not found or not (found[2] or found[4]):
                raise ZooError(
                    f"cannot read the restriction {text!r}; write one such as '{styles[0]} + 2 * {styles[1]} = 0.5' "
                    f"in the styles {several(styles, 12)}"
                )
            size = side * float(found[1] + (found[2] or "1")) / (100 if found[3] else 1)
            row[int(found[4] or -1)] += size if found[4] else -size
    return row


def _in_words(row: np.ndarray, styles: Sequence[str]) -> str:
    terms = (
        f"{'-' if size < 0 else '+'} {f'{abs(size):g} * ' * bool(abs(size) != 1)}{style}"
        for size, style in zip(row, styles, strict=True)
        if size
    )
    return " ".join(terms).removeprefix("+ ")
