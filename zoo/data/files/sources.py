"""Getting at the data: files within the size limits, archives, and objects in memory."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from zoo.data.options import Log, Options
from zoo.data.words import find_name, several
from zoo.errors import ZooError

MAX_FILE_BYTES = 2 * 2**30
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_CELLS = 250_000_000  # of a sheet or the wide table: 2 GB of floats
_CHUNK = 2**24
_STREAMS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh9": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def load(path: Path, options: Options, log: Log) -> tuple[str, bytes]:
    """The kind of file ("text", "workbook" or "parquet"), known by its content, and its unpacked bytes."""
    try:
        if path.is_dir():
            raise ZooError("this is a folder; name a file in it")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise _too_large("is larger than", MAX_FILE_BYTES)
        with path.open("rb") as file:
            content = file.read() if path.is_file() else _read_within_limit(file)
    except FileNotFoundError:
        raise ZooError("there is no such file; check the path") from None
    except OSError as error:
        raise ZooError(f"the file cannot be opened ({error.strerror})") from None
    try:
        content = _unpack(content, options, log)
        if content.startswith(b"PK\x03\x04") and not _is_workbook(zipfile.ZipFile(io.BytesIO(content))):
            raise ZooError("the archive holds another archive; unpack it first")
    except _DAMAGE as error:
        raise ZooError(f"the archive is damaged or locked ({error}); get a new copy") from None
    if not content or content.isspace():
        raise ZooError("the file is empty")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook", content
    return "parquet" if content.startswith(b"PAR1") else "text", content


def _too_large(verb: str, limit: int) -> ZooError:
    return ZooError(f"the file {verb} the limit of {limit / 2**30:g} GiB; split it, or keep fewer columns")


def check_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise ZooError(
            f"{rows:,} rows by {columns:,} columns is over the limit of {MAX_CELLS:,} cells; split it"
        )


def _read_within_limit(stream: Any) -> bytes:
    unpacked = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if unpacked.tell() + len(chunk) > MAX_UNPACKED_BYTES:
            raise _too_large("unpacks to more than", MAX_UNPACKED_BYTES)
        unpacked.write(chunk)
    return unpacked.getvalue()


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise _too_large("unpacks to more than", MAX_UNPACKED_BYTES)
    return not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())


def _unpack(content: bytes, options: Options, log: Log) -> bytes:
    for magic, (kind, opener) in _STREAMS.items():
        if content.startswith(magic):
            log.decide("file", kind)
            # Measure first, keeping nothing: a stream does not state its size, and may be a bomb.
            with opener(io.BytesIO(content)) as stream:
                size = 0
                while chunk := stream.read(_CHUNK):
                    size += len(chunk)
                    if size > MAX_UNPACKED_BYTES:
                        raise _too_large("unpacks to more than", MAX_UNPACKED_BYTES)
                stream.seek(0)
                return stream.read()
    if not content.startswith(b"PK\x03\x04"):
        return content
    archive = zipfile.ZipFile(io.BytesIO(content))
    if _is_workbook(archive):
        return content
    members = [
        name for name in archive.namelist() if not name.endswith("/") and not Path(name).name.startswith(".")
    ]
    if options.member is None and len(members) != 1:
        raise ZooError(f"the archive holds {several(members)}; choose with {options.spell('member', 'NAME')}")
    member = members[0 if options.member is None else find_name(options.member, members, "member")]
    log.decide("file", f"{member} in a zip archive")
    with archive.open(member) as file:
        return _read_within_limit(file)


def read_parquet(content: bytes) -> pd.DataFrame:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise ZooError("Parquet needs an extra: pip install 'returns-zoo[parquet]'") from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        check_cells(about.num_rows, about.num_columns)
        if sum(about.row_group(g).total_byte_size for g in range(about.num_row_groups)) > MAX_UNPACKED_BYTES:
            raise _too_large("unpacks to more than", MAX_UNPACKED_BYTES)
        return file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise ZooError(f"the Parquet file is damaged ({' '.join(str(error).split())})") from None


def as_frame(data: Any, stem: str) -> pd.DataFrame:
    """A frame, series or array as a frame; columns without names become `stem_1`, `stem_2`, ..."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame(f"{stem}_1" if data.name is None else data.name)
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    if not isinstance(data, np.ndarray | list | tuple):
        raise ZooError(f"expected a path, DataFrame, Series or array, not {type(data).__name__}")
    try:
        array = np.asarray(data)
    except ValueError:
        raise ZooError("the rows differ in length") from None
    if array.ndim not in (1, 2):
        raise ZooError(f"an array must be periods by series, not {array.ndim}-dimensional")
    frame = pd.DataFrame(array)
    return frame if array.dtype.names else frame.rename(columns=lambda column: f"{stem}_{column + 1}")
