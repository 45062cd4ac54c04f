"""PyTensor and ArviZ raise where the home folder is read-only, as it is in many containers and batch jobs."""

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path


def fall_back_to_temporary_folder() -> None:
    """Point each cache that cannot be written, and that the user has not placed, at a folder for this run."""
    if os.name != "posix":
        return
    home = Path(os.path.expanduser("~"))  # noqa: PTH111  `Path.home` raises for a user who has none.
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if not _writable(Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")):
        os.environ["XDG_CACHE_HOME"] = _temporary_folder()
    placed = "compiledir" in flags or "PYTENSORRC" in os.environ or os.access(home / ".pytensorrc", os.R_OK)
    if not placed and not _writable(home / ".pytensor"):
        os.environ["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={_temporary_folder()}".lstrip(",")


def _writable(folder: Path) -> bool:
    nearest = next(place for place in [folder, *folder.absolute().parents] if os.access(place, os.F_OK))
    return nearest.is_dir() and os.access(nearest, os.W_OK)


@functools.cache
def _temporary_folder() -> str:
    folder = tempfile.mkdtemp(prefix="returns-zoo-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
