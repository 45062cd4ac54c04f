"""Whether to trust a fit that ran no Markov chain."""

from collections.abc import Mapping

import xarray as xr

from zoo.core.diagnostics import ESS_LIMIT, Diagnostics, mixing_table
from zoo.mixture.mode import TOLERANCE
from zoo.mixture.searches import LEAST_AGREEMENT
from zoo.words import count

# In annualised percent: a difference between modes that is too large to pass over.
_NOTABLE_SPREAD = 0.25


def judge_search(groups: Mapping[str, xr.Dataset], quantities: xr.Dataset, sampler: str) -> Diagnostics:
    """The normal approximation's draws are independent, so their R-hat says nothing: the search decides."""
    mode, modes = groups["mode"], groups.get("modes")
    iterations = count(int(mode["iterations"]), "iteration")
    faults, searches, remark = [], int(mode["searches"]), ""
    if not mode["converged"]:
        faults.append(
            f"the search for the mode did not settle in {iterations} (its slope is {float(mode['slope']):.1g}, and "
            f"the limit is {TOLERANCE}); raise max_iterations, or try fewer factors or components, or smoother priors"
        )
    elif modes is not None and modes.sizes["mode"] > 1:
        agreement = float(modes["agreement"])
        averaged = (
            f"{searches} searches found {count(modes.sizes['mode'], 'mode')}, and another seed's average would give "
            f"tangency weights that correlate about {agreement:.3f} with these"
        )
        remark = f" {averaged}."
        if agreement < LEAST_AGREEMENT:
            faults.append(
                f"{averaged} (the limit is {LEAST_AGREEMENT}); raise searches (--searches {2 * searches}), "
                "or use fewer components"
            )
    elif max(mode["mean_spread"], mode["sd_spread"]) > _NOTABLE_SPREAD:
        faults.append(
            f"the answer depends on the seed, as it is one mode of several: {searches} searches differ by up to "
            f"{float(mode['mean_spread']):.1f} points a year in a mean and {float(mode['sd_spread']):.1f} in an sd; "
            "average them (--average-modes), or use fewer components"
        )
    elif mode.sizes["component"] > 1:
        remark = " A mixture has other modes, which another seed may find."
        if modes is not None:
            remark = f" All {searches} searches ended at this mode."
    if sampler == "normal" and quantities.sizes["draw"] < ESS_LIMIT:
        faults.append(
            f"{quantities.sizes['draw']} draws a chain are too few for intervals; raise draws (--draws 250)"
        )
    if faults:
        verdict = f"NOT CONVERGED: {'; and '.join(faults)}. Do not rely on these numbers."
    else:
        verdict = f"Converged: the search for the best fit settled after {iterations}.{remark}"
    return Diagnostics(mixing_table(quantities, tails=True).assign(rule="strict"), not faults, verdict)
