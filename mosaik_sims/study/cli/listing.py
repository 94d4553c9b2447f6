"""`mosaik-sims list`."""

import ast
import json
from pathlib import Path

from mosaik_sims.study.cli.terminal import show_table
from mosaik_sims.study.scenario.examples import find_examples


def list_built_ins() -> None:
    """Show the built-in scenarios, controls and examples."""
    from mosaik_sims.study.controls import CONTROLS

    examples = find_examples()
    for suffixes, title in (([".toml"], "Scenario"), ([".py", ".ipynb"], "Example, for `init FILE --from`")):
        rows = [(name, _first_line(path)) for name, path in examples.items() if path.suffix in suffixes]
        show_table([title, ""], rows)
    controls = [(control.name, control.summary) for control in CONTROLS]
    show_table(["Control", ""], [*controls, ("FILE.py:Class", "Your own")])


def _first_line(path: Path) -> str:
    """Of a scenario's opening comment, a script's docstring, or a notebook's first cell."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        text = ast.get_docstring(ast.parse(text)) or ""
    elif path.suffix == ".ipynb":
        text = "".join(json.loads(text)["cells"][0]["source"])
    return text.partition("\n")[0].lstrip("# ")
