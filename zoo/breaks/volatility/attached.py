"""A whole fit of `VolatilityRegimes` as one group in another model's file, whose returns it shares."""

import json

import pandas as pd
import xarray as xr

from zoo.breaks.volatility.model import VolatilityRegimes
from zoo.breaks.volatility.results import VolatilityRegimesResult
from zoo.core import stack
from zoo.core.priors import to_plain


def record_of(fit: VolatilityRegimesResult) -> xr.Dataset:
    spec, groups = fit.spec, stack.groups_of(fit.idata)
    statistics = groups.get("sample_stats", xr.Dataset())
    description = {
        "options": spec.options,
        "priors": dict(spec.priors),
        "chosen_priors": list(spec.chosen_priors),
        "notes": spec.notes,
        "settings": fit.settings,
        "versions": fit.versions,
        "statistics": list(statistics),
    }
    record = groups["posterior"].assign(statistics).drop_attrs()
    return record.assign_attrs(description=json.dumps(to_plain(description)))


def restored(record: xr.Dataset, returns: pd.DataFrame) -> VolatilityRegimesResult:
    description = json.loads(record.attrs["description"])
    record, names = record.drop_attrs(), description["statistics"]
    idata = stack.make_idata({"posterior": record.drop_vars(names), "sample_stats": record[names]})
    spec = VolatilityRegimes.restored({"returns": returns}, description)
    fit = VolatilityRegimesResult(spec, idata, description["settings"])
    fit.versions = description["versions"]
    return fit
