"""The priors that `spec.with_priors` takes. A plain number serves where a model takes a constant."""

from zoo.core.priors import DirichletProcess, Distribution, Fixed, Parametric, Prior, read_toml

__all__ = ["DirichletProcess", "Distribution", "Fixed", "Parametric", "Prior", "read_toml"]
