"""What the models share: priors, specifications, sampling, results, diagnostics and saving."""
