"""Writes docs/reference from the code."""

import ast
import dataclasses
import importlib
import inspect
import json
import re
import tempfile
import typing
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import mosaik_sims
from mosaik_sims._base.ports import BUNDLE, LOG, Model, Port
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.study.controls import CONTROLS
from mosaik_sims.study.results.tables import RESULT_TABLES
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scenario.limits import Bound
from mosaik_sims.study.scenario.simulators import Attribute, Swap
from mosaik_sims.study.scores import SCORES
from mosaik_sims.study.wiring.foreign import ROLE_PORTS
from mosaik_sims.study.wiring.our_simulators import SIMULATORS

FOLDER = Path(__file__).with_name("reference")
# Sections that stand under many keys are described once, under these titles.
_SHARED = {TableSpec: "A table", Swap: "A swap", Attribute: "An attribute", Bound: "A bound"}
_FUNCTION_MODULES = (
    "mosaik_sims",
    "mosaik_sims.envs",
    "mosaik_sims.correlation",
    "mosaik_sims.compensation",
    "mosaik_sims.coalitions",
)

Blocks = Iterator[str]  # of Markdown, with an empty line between them


def _table(header: list[str], rows: Iterable[Iterable[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        escaped = [_one_line(cell).replace("|", "\\|") for cell in cells]
        return f"| {' | '.join(escaped)} |"

    return "\n".join(map(line, [header, ["---"] * len(header), *rows]))


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _scenario_page() -> Blocks:
    yield "# Scenario keys"
    yield from _section(Scenario, "Top level")
    for section, title in _SHARED.items():
        yield from _section(section, title)
    yield "## Controls"
    yield _table(["Name", "Is"], [(f"`{control.name}`", control.summary) for control in CONTROLS])


def _section(section: type[BaseModel], title: str, path: str = "") -> Blocks:
    """The table of its own keys, and then the sections within it."""
    rows = []
    inner_blocks: list[str] = []
    for name, field in section.model_fields.items():
        inner = _section_in(field)
        has_own_heading = inner is not None and inner not in _SHARED
        if has_own_heading:
            inner_blocks += _inner_section(inner, path + name, field)
        description = field.description or _description_of(section, name)
        if description or not has_own_heading:
            rows.append((f"`{name}`", _default_of(field), description + _choices_and_link(field)))
    if rows:
        yield f"## {title}"
        yield _table(["Key", "Default", "Meaning"], rows)
    yield from inner_blocks


def _inner_section(section: type[BaseModel], key: str, field: FieldInfo) -> Blocks:
    if typing.get_origin(field.annotation) is dict:
        key += ".NAME"
    is_list = any(typing.get_origin(kind) is list for kind in _types_within(field.annotation))
    return _section(section, f"`[[{key}]]`" if is_list else f"`[{key}]`", f"{key}.")


def _types_within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in typing.get_args(annotation):
        yield from _types_within(inner)


def _section_in(field: FieldInfo) -> type[BaseModel] | None:
    types = _types_within(field.annotation)
    return next((kind for kind in types if inspect.isclass(kind) and issubclass(kind, BaseModel)), None)


def _default_of(field: FieldInfo) -> str:
    if _section_in(field):
        return ""
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    return "" if default is None else f"`{json.dumps(default)}`"


def _description_of(section: type[BaseModel], name: str) -> str:
    """The docstring under that key, in the nearest class that declares it."""
    owner = next(base for base in section.__mro__ if name in inspect.get_annotations(base))
    return _attribute_docstrings(owner).get(name, "")


@cache
def _attribute_docstrings(kind: type) -> dict[str, str]:
    """Empty for a class that `create_model` has made."""
    module = ast.parse(inspect.getsource(inspect.getmodule(kind)))
    classes = [node for node in module.body if isinstance(node, ast.ClassDef) and node.name == kind.__name__]
    statements = classes[0].body if classes else []
    return {
        field.target.id: below.value.value
        for field, below in pairwise(statements)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _choices_and_link(field: FieldInfo) -> str:
    text = ""
    literals = [kind for kind in _types_within(field.annotation) if typing.get_origin(kind) is typing.Literal]
    choices = [json.dumps(choice) for literal in literals for choice in typing.get_args(literal)]
    if len(choices) > 1:
        text += f" Choices: {_code(choices)}."
    title = _SHARED.get(_section_in(field))
    if title:
        text += f" [{title}](#{title.lower().replace(' ', '-')})."
    return text


def _ports_page() -> Blocks:
    yield "# Simulators and ports"
    yield "Each simulator starts with `step_size` in ticks, and the `start` and `timezone` of tick 0."
    yield (
        "In a world of your own, a port that is **needed** and has no link is refused, and one that *matters* gets a "
        "warning: see [forgotten links](../by-hand.md#forgotten-links). "
        "`check_links=False` at the start turns both off."
    )
    yield "## Roles"
    yield "For `[simulators.ROLE]`."
    rows = [(f"`{role}`", _code(needed), _code(allowed)) for role, (needed, allowed) in ROLE_PORTS.items()]
    yield _table(["Role", "Must map", "May map"], rows)
    for name, reference in SIMULATORS.items():
        yield f"## {name}"
        yield from _simulator(reference)
    yield "## In every simulator"
    yield from _model(LOG)
    yield from _model(BUNDLE)


def _simulator(reference: str) -> Blocks:
    module, _, class_name = reference.partition(":")
    simulator = getattr(importlib.import_module(module), class_name)
    text = f"`{reference}`. {inspect.cleandoc(simulator.__doc__ or '')}"
    methods = [name for name in getattr(simulator, "EXTRA_METHODS", ()) if not name.startswith("_")]
    if methods:
        text += f" Methods: {_code(methods)}."
    yield text.rstrip()
    for model in getattr(simulator, "MODELS", ()):
        yield from _model(model)


def _model(model: Model) -> Blocks:
    yield f"### {model.name}"
    yield f"{model.meaning} Parameters: {_code(model.params)}." if model.params else model.meaning
    if model.ports:
        rows = [(f"`{port.name}`", _way(port), _meaning(port)) for port in model.ports]
        yield _table(["Port", "Way", "Meaning"], rows)


def _meaning(port: Port) -> str:
    need = port.need
    if need is None:
        return port.meaning
    mark = "**Needed**" if need.refused else "*Matters*"
    when = ["once it has a value" if port.direction == "out" else "", need.case]
    partner = f"{'from' if port.direction == 'in' else 'to'} {need.partner.rstrip(',')}"
    return f"{port.meaning.rstrip('.')}. {mark} {', '.join(filter(None, when))}".rstrip() + f": {partner}."


def _way(port: Port) -> str:
    return f"{port.direction}, summed" if port.summed else port.direction


def _results_page() -> Blocks:
    yield "# Results"
    yield (
        "A result folder holds `summary.json` (format, completeness, versions, notes, the account of the inputs, and "
        "scores), `scenario.toml` with every default filled in, `grid.json` or `grid.dss`, `population.parquet`, "
        "`inputs` with any network or DataFrame that was given in Python, `report.html`, and a folder of Parquet "
        "tables for each control. Times are UTC and mark the start of a step. "
        "Consumption is positive, but in `plants` and in columns named supply."
    )
    yield "## Scores"
    yield _table(["Score", "Unit", "Meaning"], [(f"`{name}`", one.unit, one.meaning) for name, one in SCORES.items()])
    columns = _columns_of_a_run()
    undescribed = columns.keys() - RESULT_TABLES.keys()
    assert not undescribed, f"describe {undescribed} in RESULT_TABLES"
    yield "## Tables"
    rows = [(f"`{name}`", holds, _code(columns.get(name, ()))) for name, holds in RESULT_TABLES.items()]
    yield _table(["Table", "Holds", "Columns"], rows)


def _columns_of_a_run() -> dict[str, list[str]]:
    with tempfile.TemporaryDirectory() as out:
        result = mosaik_sims.run(FOLDER.parents[1] / "tests/format_1/scenario.toml", out=out, report=False)
        stored = [result[control] for control in result.controls]
        return {name: list(tables.table(name)) for tables in stored for name in tables.tables}


def _python_page() -> Blocks:
    yield "# Python"
    for module in map(importlib.import_module, _FUNCTION_MODULES):
        yield f"## `{module.__name__}`"
        functions_first = sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
        for name in functions_first:
            yield f"### {name}"
            yield from filter(None, _public_thing(name, getattr(module, name)))


def _public_thing(name: str, thing: Any) -> Blocks:
    text = inspect.cleandoc(thing.__doc__ or "")
    if not inspect.isclass(thing):
        yield _signature(name, thing)
        yield text
        return
    made_up_by_dataclass = text.startswith(f"{name}(")
    if (
        "__init__" in vars(thing)
        and thing.__module__.startswith("mosaik_sims.envs")
        and not dataclasses.is_dataclass(thing)
    ):
        yield _signature(name, thing.__init__)  # users make these themselves
    if not made_up_by_dataclass:
        yield text
    yield "\n".join([*_fields(thing), *_members(thing)])


def _signature(name: str, function: Any) -> str:
    """Without annotations, whose spelling differs between versions of Python and numpy."""
    signature = inspect.signature(function)
    plain = [one.replace(annotation=one.empty) for one in signature.parameters.values() if one.name != "self"]
    text = f"`{name}{signature.replace(parameters=plain, return_annotation=signature.empty)}`"
    return re.sub(r"<function (\w+) at \w+>", r"\1", text)


def _fields(kind: type) -> Iterator[str]:
    """As they stand in its source or that of a base class, each with its comment or docstring."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("mosaik_sims")]
    source = "\n".join(map(inspect.getsource, ours))
    declared = {name: hint for base in reversed(ours) for name, hint in inspect.get_annotations(base).items()}
    for name in declared:
        line = rf"^    (?P<line>{name}: .*?)(?:  # type: .*|  # (?P<comment>.*))?$"
        pattern = line + r'(?:\n    """(?P<docstring>(?s:.*?))""")?'
        found = re.search(pattern, source, re.MULTILINE)
        yield f"- `{found['line']}` {_one_line(found['comment'] or found['docstring'])}".rstrip()


def _members(kind: type) -> Iterator[str]:
    """Methods and properties, with those of our own base classes."""
    ours = [base for base in reversed(kind.__mro__) if base.__module__.startswith("mosaik_sims")]
    members = {name: member for base in ours for name, member in vars(base).items()}
    for name, member in members.items():
        if not name.startswith("_") and hasattr(member, "__get__"):
            shown = _signature(name, member) if inspect.isfunction(member) else f"`{name}`"
            yield f"- {shown} {_one_line(member.__doc__)}".rstrip()


def pages() -> dict[Path, str]:
    writers = {"scenario": _scenario_page, "ports": _ports_page, "results": _results_page, "python": _python_page}
    head = "<!-- Written by docs/generate.py. -->"
    return {FOLDER / f"{name}.md": "\n\n".join([head, *write()]) + "\n" for name, write in writers.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
