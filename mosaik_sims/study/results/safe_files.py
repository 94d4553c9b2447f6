"""Folders and files that never replace an earlier result."""

import itertools
import json
from pathlib import Path
from typing import Any

from mosaik_sims.errors import InputError


def write_json(path: Path, content: Any) -> None:
    """Whole or not at all, even if the process is killed."""
    path.with_suffix(".tmp").write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    path.with_suffix(".tmp").replace(path)


def check_free(out: Path | None) -> None:
    if out is not None and out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(
            f"{out} exists and is not empty, and results are never replaced. Choose another folder with --out."
        )


def new_folder(name: str, out: Path | None) -> Path:
    """Never one that holds anything."""
    try:
        if out is not None:
            check_free(out)
            out.mkdir(parents=True, exist_ok=True)
            return out
        for number in itertools.count(1):
            out = Path("results") / (name if number == 1 else f"{name}-{number}")
            out.parent.mkdir(exist_ok=True)
            try:
                out.mkdir()
            except FileExistsError:
                continue
            return out
    except OSError as error:
        raise InputError(f"{out} cannot be made ({error.strerror}). Choose another folder with --out.") from None
    raise AssertionError
