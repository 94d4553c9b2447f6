"""`mosaik-sims list`."""

import ast
from pathlib import Path

from mosaik_sims.study.cli.terminal import show_table
from mosaik_sims.study.scenario.examples import find_examples


def list_built_ins() -> None:
    """Show the built-in scenarios, controls and examples."""
    from mosaik_sims.study.controls import CONTROLS

    examples = find_examples()
    for suffix, title in ((".toml", "Scenario"), (".py", "Example, for `init FILE --from`")):
        show_table([title, ""], [(name, _first_line(path)) for name, path in examples.items() if path.suffix == suffix])
    controls = [(control.name, control.summary) for control in CONTROLS]
    show_table(["Control", ""], [*controls, ("FILE.py:Class", "Your own")])


def _first_line(path: Path) -> str:
    """Of a scenario's opening comment, or of a script's docstring."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".py":
        text = ast.get_docstring(ast.parse(text)) or ""
    return text.partition("\n")[0].lstrip("# ")
