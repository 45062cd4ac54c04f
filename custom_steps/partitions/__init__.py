"""One series divided into regimes of mean or variance: their distributions and steps."""
