"""The built-in scenarios and examples."""

from importlib import import_module
from pathlib import Path


def find_examples() -> dict[str, Path]:
    """A scenario goes by its name, and a script or notebook by its file's."""
    [folder] = import_module("mosaik_sims_scenarios").__path__  # `scenarios` is installed under that name
    paths = sorted(Path(folder).iterdir())
    examples = [path for path in paths if path.suffix in (".toml", ".py", ".ipynb") and path.stem != "__init__"]
    return {path.name.removesuffix(".toml"): path for path in examples}
