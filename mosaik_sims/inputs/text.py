"""Files as text, however they were saved."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.held import held_content

MAX_FILE_BYTES = 2_000_000_000
_BLOCK_BYTES = 10_000_000
_FALLBACK = "cp1252"
# Byte order marks. UTF-32 is first, since its mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, max_bytes: int = MAX_FILE_BYTES) -> None:
    content = held_content(path)
    if content is None and not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the name; paths are relative to the scenario file.")
    size = path.stat().st_size if content is None else len(content)
    if size > max_bytes:
        raise InputError(f"{path}: {size / 1e6:,.0f} MB is over the limit of {max_bytes / 1e6:,.0f} MB. Cut it down.")


def read_text(path: Path, encoding: str | None = None, max_bytes: int = MAX_FILE_BYTES) -> str:
    """With `\\n` line ends. What is neither marked nor UTF-8 is read as Windows-1252, which affects only names."""
    check_file(path, max_bytes)
    with _opened(path, encoding) as file:
        text = file.read()
    text = text.lstrip("\ufeff")  # a second byte order mark
    return text.rstrip("\x1a")  # DOS's end of file


@contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[TextIO]:
    """The text that `read_text` gives. A large file is decoded as it is read, and never held whole."""
    if path.stat().st_size <= _BLOCK_BYTES:
        yield io.StringIO(read_text(path, encoding))
    else:
        with _opened(path, encoding) as file:
            yield file


def find_encoding(path: Path, encoding: str | None = None) -> str:
    """A byte order mark overrules `encoding`."""
    with _worded_errors(path), path.open("rb") as file:
        head = file.read(400)
        known = _marked_encoding(head) or encoding or _unmarked_utf16(head)
        return known or ("utf-8" if _is_utf8(path) else _FALLBACK)


@contextmanager
def _opened(path: Path, encoding: str | None) -> Iterator[TextIO]:
    found = find_encoding(path, encoding)
    with _worded_errors(path), path.open(encoding=found, errors="replace" if found == _FALLBACK else "strict") as file:
        before, nul, _ = file.read(10_000).partition("\0")
        if nul:
            line = before.count("\n") + 1
            raise InputError(
                f"{path}, line {line}: there is a NUL character. Remove it; or, if this is no text file, "
                "export it as UTF-8 text."
            )
        file.seek(0)
        yield file


@contextmanager
def _worded_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Check its permissions.") from None
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path}: {error}. Save it as UTF-8, or correct `encoding`.") from None


def _is_utf8(path: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    return None


def _unmarked_utf16(head: bytes) -> str | None:
    """In UTF-16, every second byte of digits and Latin letters is zero. Which of the two tells the byte order."""
    if head.count(0) <= len(head) / 4:
        return None
    zeros_come_second = head[1::2].count(0) > head[::2].count(0)
    return "utf-16-le" if zeros_come_second else "utf-16-be"
