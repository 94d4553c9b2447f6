"""Writes docs/reference from the code."""

import dataclasses
import importlib
import inspect
import json
import re
import tempfile
import typing
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import mosaik_sims
from mosaik_sims._base.ports import BUNDLE, LOG, Model
from mosaik_sims.inputs.options import TableSpec
from mosaik_sims.study.controls import CONTROLS
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scenario.limits import Bound
from mosaik_sims.study.scenario.simulators import Attribute, Swap
from mosaik_sims.study.scores.declared import SCORES
from mosaik_sims.study.wiring.foreign import ROLE_PORTS
from mosaik_sims.study.wiring.our_simulators import SIMULATORS

FOLDER = Path(__file__).with_name("reference")
_SHARED = {TableSpec: "A table", Swap: "A swap", Attribute: "An attribute", Bound: "A bound"}
_TABLES = {
    "system": "Each step's power balance",
    "indicators": "Each step's worst values, and where",
    "bus": "Injections and voltage by step, bus and phase; what `verify` replays",
    "branches": "Lines and transformers by step",
    "homes": "Homes by step",
    "devices": "Devices by step; `override` names a guard that overruled the setpoint",
    "plants": "PV and wind by step",
    "aggregators": "Means of each slot, and ρ over the window that ends with it",
    "providers": "Mean supply of each slot",
    "events": "Fallbacks, breaches, faults and notes",
    "quality": "Each week's ten-minute statistics",
    "bus_extremes": "Over the run",
    "branch_extremes": "Over the run",
    "grid_changes": "Edits to the network, such as switching and tap moves",
    "requests": "Hierarchy: request and band at the point of coupling",
    "bands": "Hierarchy: each home's band, the aggregator's, and their planned voltages",
    "reactive_shortfalls": "Hierarchy: Q that a home could not give (`time`, `home`, `q_kvar`)",
    "missed_charge": "Each departure of a car that was short of its target (`time`, `device`, `missed_kwh`)",
    "schedules": "Compensation: planned power, and state at the slot's end",
    "compensation": "Compensation: each minute's deviation and what covered it, which add up to nothing",
}
_FUNCTION_MODULES = ("mosaik_sims", "mosaik_sims.correlation", "mosaik_sims.compensation", "mosaik_sims.coalitions")


def _table(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> str:
    lines = [list(header), *rows]
    cells = [[" ".join(str(cell).split()).replace("|", "\\|") for cell in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in [cells[0], ["---"] * len(cells[0]), *cells[1:]])


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in typing.get_args(annotation):
        yield from _parts(inner)


def _sections(model: type[BaseModel], title: str, path: str = "") -> Iterator[str]:
    rows, inner = [], []
    for name, field in model.model_fields.items():
        parts, text = list(_parts(field.annotation)), field.description or ""
        section = next((part for part in parts if inspect.isclass(part) and issubclass(part, BaseModel)), None)
        if section and section not in _SHARED:
            key, listed = path + name, any(typing.get_origin(part) is list for part in parts)
            key += ".NAME" * (typing.get_origin(field.annotation) is dict)
            inner += _sections(section, f"`[[{key}]]`" if listed else f"`[{key}]`", f"{key}.")
            if not text:
                continue
        choices = [json.dumps(v) for p in parts if typing.get_origin(p) is typing.Literal for v in typing.get_args(p)]
        text += f" Choices: {_code(choices)}." * (len(choices) > 1)
        text += f" [{_SHARED[section]}](#{_SHARED[section].lower().replace(' ', '-')})." if section in _SHARED else ""
        default = "required" if field.is_required() else field.get_default(call_default_factory=True)
        shown = "" if default is None or section else default if field.is_required() else f"`{json.dumps(default)}`"
        rows.append((f"`{name}`", shown, text))
    if rows:
        yield f"## {title}\n\n{_table(['Key', 'Default', 'Meaning'], rows)}"
    yield from inner


def _scenario() -> Iterator[str]:
    yield "# Scenario keys"
    yield from _sections(Scenario, "Top level")
    for model, title in _SHARED.items():
        yield from _sections(model, title)
    yield "## Controls\n\n" + _table(["Name", "Is"], ((f"`{one.name}`", one.summary) for one in CONTROLS))


def _model(model: Model) -> str:
    text = f"### {model.name}\n\n{model.meaning}" + f" Parameters: {_code(model.params)}." * bool(model.params)
    rows = [(f"`{port.name}`", port.direction + ", summed" * port.summed, port.meaning) for port in model.ports]
    return text + f"\n\n{_table(['Port', 'Way', 'Meaning'], rows)}" * bool(rows)


def _ports() -> Iterator[str]:
    yield "# Simulators and ports"
    yield "Each simulator starts with `step_size` in ticks, and the `start` and `timezone` of tick 0."
    rows = ((f"`{role}`", _code(needed), _code(allowed)) for role, (needed, allowed) in ROLE_PORTS.items())
    yield "## Roles\n\nFor `[simulators.ROLE]`.\n\n" + _table(["Role", "Must map", "May map"], rows)
    for name, reference in SIMULATORS.items():
        module, _, class_name = reference.partition(":")
        simulator = getattr(importlib.import_module(module), class_name)
        extra = getattr(simulator, "EXTRA_METHODS", ())
        methods = f" Methods: {_code(extra)}." * bool(extra)
        yield f"## {name}\n\n`{reference}`. {inspect.cleandoc(simulator.__doc__ or '')}{methods}".rstrip()
        yield from map(_model, getattr(simulator, "MODELS", ()))
    yield "## In every simulator"
    yield from map(_model, (LOG, BUNDLE))


def _results() -> Iterator[str]:
    yield "# Results"
    yield (
        "A result folder holds `summary.json` (format, completeness, versions, notes and scores), `scenario.toml` with "
        "every default filled in, `grid.json` or `grid.dss`, `population.parquet`, `report.html`, and a folder of "
        "Parquet tables for each control. Times are UTC and mark the start of a step. Consumption is positive, but "
        "in `plants` and in columns named supply."
    )
    rows = ((f"`{name}`", score.unit, score.meaning) for name, score in SCORES.items())
    yield "## Scores\n\n" + _table(["Score", "Unit", "Meaning"], rows)
    with tempfile.TemporaryDirectory() as out:
        run = mosaik_sims.run(FOLDER.parents[1] / "tests/format_1/scenario.toml", out=out, report=False)
        columns = {name: run[control].table(name) for control in run.controls for name in run[control].tables}
    rows = ((f"`{name}`", text, _code(columns.pop(name, ()))) for name, text in _TABLES.items())
    yield "## Tables\n\n" + _table(["Table", "Holds", "Columns"], rows)
    assert not columns, f"describe {list(columns)} in _TABLES"


def _signature(name: str, thing: Any) -> str:
    """Without annotations, whose spelling differs between versions of Python and numpy."""
    signature = inspect.signature(thing)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return f"`{name}{signature.replace(parameters=plain, return_annotation=signature.empty)}`"


def _members(kind: type) -> Iterator[str]:
    source = inspect.getsource(kind)
    for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
        found = re.search(rf'^    ({field.name}: .*?)(?:  # (.*))?$(?:\n    """(.*)""")?', source, re.MULTILINE)
        yield f"- `{found[1]}` {found[2] or found[3] or ''}".rstrip()
    for name, member in vars(kind).items():
        if not name.startswith("_") and hasattr(member, "__get__"):
            shown = _signature(name, member) if inspect.isfunction(member) else f"`{name}`"
            yield f"- {shown} {' '.join((member.__doc__ or '').split())}".rstrip()


def _python() -> Iterator[str]:
    yield "# Python"
    for module in map(importlib.import_module, _FUNCTION_MODULES):
        yield f"## `{module.__name__}`"
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            thing = getattr(module, name)
            text = inspect.cleandoc(thing.__doc__ or "")
            if inspect.isclass(thing):
                parts = ["" if text.startswith(f"{name}(") else text, "\n".join(_members(thing))]
            else:
                parts = [_signature(name, thing), text]
            yield "\n\n".join([f"### {name}", *filter(None, parts)])


def pages() -> dict[Path, str]:
    writers = {"scenario": _scenario, "ports": _ports, "results": _results, "python": _python}
    head = "<!-- Written by docs/generate.py. -->"
    return {FOLDER / f"{name}.md": "\n\n".join([head, *write()]) + "\n" for name, write in writers.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
