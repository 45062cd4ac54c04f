"""Regressions with breaks whose weights lie on the simplex: their distribution and step."""
