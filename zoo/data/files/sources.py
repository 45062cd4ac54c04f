"""Getting at the data: files within the size limits, archives, and objects in memory."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from zoo.data.options import Log, Options
from zoo.errors import ZooError
from zoo.words import find_name, several

MAX_FILE_BYTES = 2 * 2**30
MAX_UNPACKED_BYTES = 2 * 2**30
MAX_CELLS = 250_000_000  # of the wide table: 2 GB of floats
MAX_SHEET_CELLS = 100_000_000  # of a sheet, or of text that is read cell by cell
# A sheet larger than this must have a value in one cell of every so many.
LARGE_SHEET, SPARSEST_SHEET = 5_000_000, 100
OLD_WORKBOOK = (
    b"\xd0\xcf\x11\xe0",
    b"\x09\x00\x04\x00",
    b"\x09\x02\x06\x00",
    b"\x09\x04\x06\x00",
    b"\x09\x08",
)
_KINDS = {
    "parquet": rb"PAR1",
    "arrow": rb"ARROW1",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SAS": rb"HEADER RECORD\*{7}LIB|\0{12}\xc2\xea\x81\x60",
}
_CHUNK = 2**24
_STREAMS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh9": ("bzip2", bz2.open),
    b"\xfd7zXZ": ("xz", lzma.open),
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def load(path: Path, options: Options, log: Log) -> tuple[str, bytes]:
    """The kind of file ("text", "workbook" or one of `_KINDS`), known by its content, and its unpacked bytes."""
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
    opening = content[:4000].replace(b"\0", b"")
    is_xml_workbook = b"schemas-microsoft-com:office:spreadsheet" in opening and re.search(
        rb"<(\w+:)?Workbook", opening
    )
    if content.startswith((b"PK\x03\x04", *OLD_WORKBOOK)) or is_xml_workbook:
        return "workbook", content
    return next((kind for kind, start in _KINDS.items() if re.match(start, content)), "text"), content


def _too_large(verb: str, limit: int) -> ZooError:
    return ZooError(f"the file {verb} the limit of {limit / 2**30:g} GiB; split it, or keep fewer columns")


def check_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise ZooError(
            f"{rows:,} rows by {columns:,} columns is over the limit of {MAX_CELLS:,} cells; split it"
        )


def check_sheet(rows: int, columns: int, filled: int | None = None) -> None:
    """Cells that are read one by one cost as much empty as full."""
    size = f"{rows:,} rows by {columns:,} columns"
    if filled is not None and rows * columns > max(LARGE_SHEET, SPARSEST_SHEET * filled):
        raise ZooError(f"the cells are scattered over {size}, nearly all empty; delete the stray ones")
    check_cells(rows, columns)
    if rows * columns > MAX_SHEET_CELLS:
        raise ZooError(
            f"{size} is over the limit of {MAX_SHEET_CELLS:,} cells; save it as plain CSV or Parquet"
        )


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise _too_large("unpacks to more than", MAX_UNPACKED_BYTES)


def _read_within_limit(stream: Any) -> bytes:
    unpacked = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        check_unpacked(unpacked.tell() + len(chunk))
        unpacked.write(chunk)
    return unpacked.getvalue()


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    check_unpacked(sum(member.file_size for member in archive.infolist()))
    return not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())


def _unpack(content: bytes, options: Options, log: Log) -> bytes:
    for magic, (kind, opener) in _STREAMS.items():
        if content.startswith(magic):
            log.decide("file", kind)
            # Measure first, keeping nothing: a stream does not state its size, and may be a bomb.
            with opener(io.BytesIO(content)) as stream:
                size = 0
                while chunk := stream.read(_CHUNK):
                    check_unpacked(size := size + len(chunk))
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
