"""Walk-forward tests of any model's forecasts, beside its rivals'."""
