"""Copies of the built-in scenarios and examples, for a user to start from."""

from pathlib import Path

from mosaik_sims.errors import InputError, suggest
from mosaik_sims.study.scenario.files import built_in_folder


def starters() -> dict[str, Path]:
    """A scenario goes by its name, and a script by its file's."""
    paths = sorted(
        path for path in built_in_folder().iterdir() if path.suffix in (".toml", ".py") and path.stem != "__init__"
    )
    return {path.name.removesuffix(".toml"): path for path in paths}


def write_starter(file: Path, source: str | None) -> str:
    """Also copies the files beside it that it names. Returns what to tell the user."""
    source = source or ("my_controller.py" if file.suffix == ".py" else "village")
    if source not in starters():
        raise InputError(f"{source!r} is no built-in scenario or example. {suggest(source, starters())}")
    original = starters()[source]
    text = original.read_text(encoding="utf-8")
    named = [path for path in original.parent.iterdir() if path.is_file() and path != original and path.name in text]
    copies = {file: original} | {file.parent / path.name: path for path in named if original.suffix == ".toml"}
    for target, path in copies.items():
        if target.exists() and (target == file or target.read_bytes() != path.read_bytes()):
            raise InputError(f"{target} exists, and is never replaced. Choose another name or folder.")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        for target, path in copies.items():
            target.write_bytes(path.read_bytes())
    except OSError as error:
        raise InputError(f"{file} cannot be written ({error.strerror}). Choose another place.") from None
    hint = (
        f"mosaik-sims run --control local,{file}:MyController"
        if source == "my_controller.py"
        else f"python {file}"
        if original.suffix == ".py"
        else f"mosaik-sims run {file}"
    )
    return f"Wrote {', '.join(map(str, copies))}." + (
        f" Next: {hint}" if "__main__" in text or original.suffix == ".toml" or source == "my_controller.py" else ""
    )
