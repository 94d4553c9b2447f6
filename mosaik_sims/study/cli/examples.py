"""The built-in scenarios and example scripts, which `list` shows and `init` copies."""

from pathlib import Path


def find_examples() -> dict[str, Path]:
    """A scenario goes by its name, and a script by its file's."""
    from mosaik_sims.study.scenario.files import built_in_folder

    paths = sorted(built_in_folder().iterdir())
    examples = [path for path in paths if path.suffix in (".toml", ".py") and path.stem != "__init__"]
    return {path.name.removesuffix(".toml"): path for path in examples}
