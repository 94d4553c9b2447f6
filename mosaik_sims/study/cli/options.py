"""The arguments and options that commands share, and the reading of their text."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from mosaik_sims.errors import InputError
from mosaik_sims.study.scenario.overrides import plain_values

Scenario = Annotated[str, typer.Argument(help="A built-in name (see `list`), or a TOML file.")]
Folder = Annotated[Path, typer.Argument(help="A result folder.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A new or empty folder.")]
Controls = Annotated[
    list[str] | None,
    typer.Option("--control", metavar="A,B", help="Controls to compare; your own is FILE.py:Class."),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in time.days=3.")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes at once; by default one for each core.")]
Resumable = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A new folder, or one to resume.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a running Dask scheduler.")]
Serial = Annotated[bool, typer.Option("--serial", help="One run after another, without Dask.")]
TO_RESUME = "To go on, run the same command with --out naming its folder."


def parse_list(options: list[str] | None) -> list[str] | None:
    """The items of an option that may be repeated, and may hold several with commas between."""
    if not options:
        return None
    items = ",".join(options).split(",")
    return [item.strip() for item in items if item.strip()]


def parse_assignments(assignments: list[str] | None) -> dict[str, Any]:
    """Each is `key=value`."""
    settings = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment} is no key=value. Write it like --set time.days=3.")
        settings[key.strip()] = _parse_value(text.strip())
    return settings


def parse_variations(assignments: Iterable[str]) -> dict[str, Sequence[Any]]:
    """Each is `key=a,b,c`, where whole numbers may be a range like 1-10."""
    variations = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        key = key.strip()
        if not equals or not key or key in variations:
            raise InputError(
                f"--vary {assignment}: name each key once, with its values, like operator.rho_min=0,0.5,0.9."
            )
        variations[key] = _parse_values(text.strip())
    return plain_values(variations)


def parse_seeds(text: str | None) -> Sequence[Any] | None:
    """Like 1,2 or 1-10."""
    return None if text is None else _parse_values(text.strip())


def parse_range(text: str | None) -> list[Any] | None:
    """Like 2,20 or 2:20 or 2-20."""
    return None if text is None else [_parse_value(end.strip()) for end in re.split(r"[,:]|(?<=\d)-", text)]


def _parse_values(text: str) -> Sequence[Any]:
    span = re.fullmatch(r"(?P<first>\d{1,18})-(?P<last>\d{1,18})", text)
    if span:
        return range(int(span["first"]), int(span["last"]) + 1)  # no list, since the sweep may yet refuse its size
    as_toml = _parse_value(f"[{text}]")
    if isinstance(as_toml, list):
        return as_toml
    return [_parse_value(item.strip()) for item in text.split(",")]


def _parse_value(text: str) -> Any:
    """As TOML where it reads as such, and otherwise as text."""
    import tomllib

    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
