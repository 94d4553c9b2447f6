"""`mosaik-sims init`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from mosaik_sims import _defaults
from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.cli.terminal import say
from mosaik_sims.study.scenario.examples import find_examples

_CONTROLLER = "my_controller.py"
_SOURCE_BY_SUFFIX = {".py": _CONTROLLER, ".ipynb": "notebook.ipynb"}


def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    source: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="NAME",
            help="A scenario or example from `list`; by default village, for a .py file my_controller.py, "
            "and for an .ipynb file notebook.ipynb.",
        ),
    ] = None,
) -> None:
    """Write a scenario file, a controller or a notebook to start from."""
    source = source or _SOURCE_BY_SUFFIX.get(file.suffix, _defaults.SCENARIO)
    examples = find_examples()
    if source not in examples:
        raise InputError(f"{source!r} is no built-in scenario or example. {suggest(source, examples)}")
    original = examples[source]
    copies = {file: original} | {file.parent / path.name: path for path in _files_named_by(original)}
    _copy(file, copies)
    written = f"Wrote {', '.join(map(str, copies))}."
    command = _next_command(file, original)
    say(f"{written} Next: {command}" if command else written)


def _files_named_by(original: Path) -> list[Path]:
    """The files beside a scenario that it needs."""
    if original.suffix != ".toml":
        return []
    text = original.read_text(encoding="utf-8")
    return [path for path in original.parent.iterdir() if path.is_file() and path != original and path.name in text]


def _copy(file: Path, copies: dict[Path, Path]) -> None:
    """`copies` gives the original of each target. One beside `file` may be there already, if it is the same."""
    for target, original in copies.items():
        if target.exists() and (target == file or target.read_bytes() != original.read_bytes()):
            raise InputError(f"{target} exists, and is never replaced. Choose another name or folder.")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        for target, original in copies.items():
            target.write_bytes(original.read_bytes())
    except OSError as error:
        raise InputError(f"{file} cannot be written ({error.strerror}). Choose another place.") from None


def _next_command(file: Path, original: Path) -> str | None:
    if original.suffix == ".toml":
        return f"mosaik-sims run {file}"
    if original.suffix == ".ipynb":
        return f"jupyter lab {file}"
    text = original.read_text(encoding="utf-8")
    own_command = re.search(r"^mosaik-sims run --control .*", text, re.MULTILINE)
    if own_command:
        return own_command[0].replace(original.name, str(file))
    return f"python {file}" if "__main__" in text else None
