"""Whether to trust a fit that ran no Markov chain."""

import xarray as xr

from zoo.core.diagnostics import ESS_LIMIT, Diagnostics, mixing_table
from zoo.mixture.mode import TOLERANCE


def judge_mode(mode: xr.Dataset, quantities: xr.Dataset, sampler: str) -> Diagnostics:
    """The normal approximation's draws are independent, so their R-hat says nothing: the search decides."""
    draws = quantities.sizes["chain"] * quantities.sizes["draw"]
    search = (
        f"after {int(mode['iterations']):,} iterations the log posterior's steepest slope is "
        f"{float(mode['slope']):.1g} a standard error"
    )
    faults = []
    if not mode["converged"]:
        faults.append(
            f"the search for the mode did not settle: {search} (the limit is {TOLERANCE}); raise max_iterations, "
            "or try fewer factors or components, or smoother priors"
        )
    if sampler == "normal" and draws < ESS_LIMIT:
        faults.append(f"{draws} draws are too few for intervals; raise draws")
    if faults:
        verdict = f"NOT CONVERGED: {'; and '.join(faults)}. Do not rely on these numbers."
    else:
        verdict = f"Converged: {search}, and a fresh search from there gains under {TOLERANCE}."
        verdict += " A mixture has other modes, which another seed may find." * (mode.sizes["component"] > 1)
    return Diagnostics(mixing_table(quantities, tails=True).assign(rule="strict"), not faults, verdict)
