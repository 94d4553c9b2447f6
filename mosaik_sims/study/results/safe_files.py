"""Folders and files that never replace an earlier result."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from mosaik_sims.errors import InputError

_ATTEMPTS = 40
_PAUSE_S = 0.05
_Answer = TypeVar("_Answer")


def write_json(path: Path, content: object) -> None:
    """Whole or not at all, even if the process is killed."""
    unfinished = path.with_suffix(".tmp")
    unfinished.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    patiently(lambda: unfinished.replace(path))


def patiently(action: Callable[[], _Answer]) -> _Answer:
    """Windows refuses to replace a file that is being read, and to read one that is being replaced. Both soon pass."""
    for _ in range(_ATTEMPTS - 1):
        try:
            return action()
        except PermissionError:
            time.sleep(_PAUSE_S)
    return action()


def check_free(out: Path | None) -> None:
    if out is None or not out.exists():
        return
    if not out.is_dir() or any(out.iterdir()):
        raise InputError(
            f"{out} exists and is not empty, and results are never replaced. Choose another folder with --out."
        )


def new_folder(name: str, out: Path | None) -> Path:
    """An empty folder: `out` if it is given, or else the first of results/NAME, results/NAME-2, … that is free."""
    if out is None:
        return numbered_folder(Path("results") / name)
    try:
        check_free(out)
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _cannot_make(out, error) from None
    return out


def numbered_folder(first: Path) -> Path:
    """A new folder: that one, or else the first with -2, -3, … after its name that is free."""
    folder = first
    number = 1
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        while not _claim(folder):
            number += 1
            folder = first.with_name(f"{first.name}-{number}")
    except OSError as error:
        raise _cannot_make(folder, error) from None
    return folder


def _claim(folder: Path) -> bool:
    """Making the folder is the test of whether it is free, so that two runs never get the same one."""
    try:
        folder.mkdir()
    except FileExistsError:
        return False
    return True


def _cannot_make(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder} cannot be made ({error.strerror}). Choose another folder with --out.")
