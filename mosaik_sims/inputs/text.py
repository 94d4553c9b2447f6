"""Files as text, however they were saved."""

import codecs
from pathlib import Path

from mosaik_sims.errors import InputError

MAX_FILE_BYTES = 2_000_000_000
# Byte order marks. UTF-32 is first, since its mark starts like that of UTF-16.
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
    text = text.lstrip("\ufeff")  # a second byte order mark
    text = text.rstrip("\x1a")  # DOS's end of file
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(raw: bytes, encoding: str | None) -> str:
    known = _marked_encoding(raw) or encoding or _unmarked_utf16(raw)
    if known:
        return raw.decode(known)
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    return None


def _unmarked_utf16(raw: bytes) -> str | None:
    """In UTF-16, every second byte of digits and Latin letters is zero. Which of the two tells the byte order."""
    head = raw[:400]
    if head.count(0) <= len(head) / 4:
        return None
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"
