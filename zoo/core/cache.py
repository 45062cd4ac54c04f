"""What lets a rerun find finished work: a seed that is remembered, and a name made of all that decides the work."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import zoo
from zoo.core.frames import marks
from zoo.core.priors import to_plain
from zoo.core.sampling import resolve_seed
from zoo.report.files import write_json


def remembered_seed(folder: str | Path | None, given: int | None) -> int:
    """A drawn seed is kept in the folder, or no rerun could reuse anything."""
    if given is not None or folder is None:
        return resolve_seed(given)
    path = Path(folder) / "seed.json"
    try:
        return resolve_seed(json.loads(path.read_text(encoding="utf-8"))["seed"])
    except (OSError, ValueError, KeyError, TypeError):
        seed = resolve_seed(None)
        write_json({"seed": seed}, path)
        return seed


def file_name(described: list[Any], data: Mapping[str, pd.DataFrame | None]) -> str:
    text = json.dumps(to_plain([zoo.__version__, *described]), sort_keys=True, default=repr)
    digest = hashlib.sha256(text.encode())
    for name, frame in data.items():
        if frame is not None:
            labels = [name, marks(frame), *map(str, frame.columns), *map(str, frame.index)]
            digest.update(json.dumps(labels).encode())
            digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return f"{digest.hexdigest()[:24]}.nc"
