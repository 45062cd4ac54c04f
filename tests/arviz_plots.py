from zoo.core.stack import USES_DATATREE, az


def predictive_overlay(idata, variable):
    """The installed ArviZ's plot of observed and replicated densities, as a matplotlib figure."""
    draws = min(20, idata.posterior_predictive.sizes["chain"] * idata.posterior_predictive.sizes["draw"])
    if USES_DATATREE:
        plots = az.plot_ppc_dist(
            idata, var_names=[variable], num_samples=draws, kind="kde", backend="matplotlib"
        )
        return plots.viz["figure"].item()
    return az.plot_ppc(idata, var_names=[variable], num_pp_samples=draws, mean=False, random_seed=0).figure
