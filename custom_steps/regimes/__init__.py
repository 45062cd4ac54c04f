"""Regimes that follow one another, in one series or a panel: their distributions and steps."""
