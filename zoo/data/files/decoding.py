"""From the bytes of a text file, in any usual encoding, to UTF-8 with plain line endings."""

import codecs
import re

from zoo.data.options import Log, Options
from zoo.errors import ZooError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [*(f"cp{number}" for number in range(1250, 1257)), "cp932", "cp949", "gb18030"]


def to_utf8(content: bytes, options: Options, log: Log) -> bytes:
    encoding = options.encoding or _marked_encoding(content)
    if encoding is None and not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError as error:
            _refuse_damaged_utf8(content, error.start, options)
            encoding = _code_page(content)
            if b"\0" not in content:
                log.warn(
                    f"the text is not UTF-8 and was read as {encoding}; "
                    f"if names look wrong, give {options.spell('encoding', 'NAME')}"
                )
    if encoding is not None:
        try:
            content = content.decode(encoding).lstrip("\ufeff").encode()
        except LookupError:
            raise ZooError(
                f"{options.spell('encoding', encoding)} is not known; try cp1252 or utf-16"
            ) from None
        except UnicodeError:
            raise ZooError(
                f"the file is not {encoding} text; if it is text, give {options.spell('encoding', 'NAME')}"
            ) from None
    content = content.rstrip(b"\x1a\0")  # old exporters end a file with these
    if b"\0" in content:
        raise ZooError("this is not a text, Excel, Parquet, Arrow, Stata or SAS file; save the table as CSV")
    if re.match(rb"\s*(<[!?a-zA-Z][^,;\t\n]*>\s*[<\n]|%PDF|[\[{]\s*[\[{\"])", content[:400]):
        raise ZooError("this is a web page, PDF, XML or JSON, not a table; save the table as CSV")
    log.decide("file", f"{(encoding or 'utf-8').removesuffix('-sig')} text")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def _refuse_damaged_utf8(content: bytes, position: int, options: Options) -> None:
    """Read in a code page, one stray byte would garble every name, and split a long table's fund in two."""
    text = content[max(position - 200_000, 0) : position + 200_000].decode(errors="replace")
    invalid = text.count("\ufffd")
    if b"\0" not in content and len(re.findall(r"[^\x00-\x7f]", text)) - invalid >= 5 * invalid:
        line = content.count(b"\n", 0, position) + 1
        raise ZooError(
            f"the text is UTF-8, but line {line} has a byte that is not; correct it, "
            f"or give {options.spell('encoding', 'NAME')}"
        )


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark: digits leave every other byte zero.
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if abs(even - odd) > min(len(content), 2000) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(content: bytes) -> str:
    """Western European unless whole words are outside ASCII: a few accents are too little to go on."""
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content):
        import chardet

        words = re.findall(rb'[^,;\t\r\n"]*[\x80-\xff][^,;\t\r\n"]*', content[:200_000])
        found = chardet.detect(b"\n".join(dict.fromkeys(words)), include_encodings=_CODE_PAGES)
        if found["encoding"]:
            return codecs.lookup(found["encoding"]).name
    return "cp1252"
