"""Which funds were skilled, and when? Fisher and Jensen's change-point panel."""

from zoo.panel.model import ChangePointPanel
from zoo.panel.placebo import Placebo
from zoo.panel.results import PanelResult
from zoo.panel.simulate import SimulatedPanel, simulate_panel

__all__ = ["ChangePointPanel", "PanelResult", "Placebo", "SimulatedPanel", "simulate_panel"]
