"""Files as text, however they were saved."""

import codecs
from pathlib import Path

from mosaik_sims.errors import InputError

MAX_FILE_BYTES = 2_000_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, max_bytes: int = MAX_FILE_BYTES) -> None:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the name; paths are relative to the scenario file.")
    size = path.stat().st_size
    if size > max_bytes:
        raise InputError(f"{path}: {size / 1e6:,.0f} MB is over the limit of {max_bytes / 1e6:,.0f} MB. Cut it down.")


def read_text(path: Path, encoding: str | None = None, max_bytes: int = MAX_FILE_BYTES) -> str:
    """With `\\n` line ends. What is neither marked nor UTF-8 is read as Windows-1252, which affects only names."""
    check_file(path, max_bytes)
    try:
        raw = path.read_bytes()
        text = _decode(raw, encoding)
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Check its permissions.") from None
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path}: {error}. Save it as UTF-8, or correct `encoding`.") from None
    if "\0" in text[:10_000]:
        raise InputError(f"{path}: this is no text file. Save it as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    if marked:
        return raw.decode(marked)
    head = raw[:400]
    if head.count(0) > len(head) / 4:
        return raw.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
