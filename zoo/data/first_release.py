"""The rules under which format 1 results were fitted, so that each opens as the model it was. Never change them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from zoo.words import plain

_EXCESS_NAME = re.compile(r"[-\u2212_ ] ?rf$|^mktrf$|(?<![a-z])(excess|exret)(?![a-z])", re.IGNORECASE)
_LONG_SHORT = {"smb", "hml", "rmw", "cma", "mom", "umd", "wml", "strev", "ltrev", "bab", "qmj"}


def rate_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if name.strip().casefold() == "rf"]


def less_rate(frame: pd.DataFrame, rate: np.ndarray, among: Sequence[str]) -> pd.DataFrame:
    holds = [n in among and not (_EXCESS_NAME.search(n) or plain(n) in _LONG_SHORT) for n in frame.columns]
    values = frame.to_numpy(dtype=float)
    return pd.DataFrame(np.where(holds, values - rate[:, None], values), frame.index, frame.columns)
