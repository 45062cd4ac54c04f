"""Did this manager's style change? Sharpe's regression, Kim, Stone and Kim's tests, and a Bayesian model."""

from zoo.style.classical.chow import StyleChowTest, style_chow_test
from zoo.style.classical.restrictions import StyleRestrictionTest, style_restriction_test
from zoo.style.classical.search import StyleBreaks, find_style_breaks
from zoo.style.classical.sharpe import StyleFit, fit_style
from zoo.style.model import StyleRegression
from zoo.style.results import StyleResult
from zoo.style.simulate import SimulatedStyle, simulate_style

__all__ = [
    "SimulatedStyle",
    "StyleBreaks",
    "StyleChowTest",
    "StyleFit",
    "StyleRegression",
    "StyleRestrictionTest",
    "StyleResult",
    "find_style_breaks",
    "fit_style",
    "simulate_style",
    "style_chow_test",
    "style_restriction_test",
]
