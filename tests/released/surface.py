"""The public surface as a set of one-line facts: names, arguments, fields, ports, keys and flags.

At a release, `python -m tests.released.surface` adds what is new to `surface.txt`. No line is ever taken out.
"""

import dataclasses
import importlib
import inspect
import json
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

from mosaik_sims.study.cli import app
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.wiring.foreign import ROLE_PORTS
from mosaik_sims.study.wiring.our_simulators import SIMULATORS

RELEASED = Path(__file__).with_suffix(".txt")
MODULES = ("mosaik_sims", "mosaik_sims.correlation", "mosaik_sims.compensation", "mosaik_sims.coalitions")


def call_facts(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    required = [p.name for p in parameters if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    yield f"{name} requires ({', '.join(required)})"
    for position, parameter in enumerate(parameters):
        place = f" at {position}" if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name} takes {parameter.name}{place}{default}"


def class_facts(name, kind):
    if issubclass(kind, Exception):
        yield f"{name} is a {kind.__base__.__name__}"
        return
    yield from call_facts(name, kind)
    if dataclasses.is_dataclass(kind):
        yield from (f"{name} has {field.name}" for field in dataclasses.fields(kind))
    for member_name, member in inspect.getmembers(kind):
        if member_name.startswith("_"):
            continue
        yield f"{name} has {member_name}"
        if inspect.isroutine(member) and callable(member):
            yield from call_facts(f"{name}.{member_name}", member)


def python_facts():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            facts = class_facts if inspect.isclass(thing) else call_facts
            yield from facts(f"python {module.__name__}.{name}", thing)


def simulator_facts():
    for name, reference in SIMULATORS.items():
        module, _, class_name = reference.partition(":")
        simulator = getattr(importlib.import_module(module), class_name)()
        yield f"simulator {name} is {reference}, {simulator.meta['type']}"
        yield from (f"simulator {name} has the method {method}" for method in simulator.meta.get("extra_methods", ()))
        for starter in filter(None, (simulator.init, getattr(simulator, "take_settings", None))):
            for parameter in inspect.signature(starter).parameters.values():
                if parameter.kind is not parameter.VAR_KEYWORD:
                    yield f"simulator {name} starts with {parameter.name}"
        for model, description in simulator.meta["models"].items():
            yield f"model {name}.{model} is {'public' if description['public'] else 'a child'}"
            yield from (f"model {name}.{model} takes {param}" for param in description["params"])
        for model in getattr(simulator, "MODELS", ()):
            for port in model.ports:
                traits = [trait for trait in ("optional", "summed", "message", "trigger") if getattr(port, trait)]
                yield " ".join([f"port {name}.{model.name}.{port.name}", port.direction, *traits])
    for role, (needed, allowed) in ROLE_PORTS.items():
        yield f"role {role} needs {', '.join(sorted(needed))}".rstrip()
        yield from (f"role {role} may map {port}" for port in allowed)


def types_within(annotation):
    yield annotation
    for inner in typing.get_args(annotation):
        yield from types_within(inner)


def key_facts(section=Scenario, path=""):
    for name, field in section.model_fields.items():
        types = list(types_within(field.annotation))
        for kind in types:
            if typing.get_origin(kind) is typing.Literal:
                yield from (f"key {path}{name} may be {json.dumps(choice)}" for choice in typing.get_args(kind))
        inner = [kind for kind in types if inspect.isclass(kind) and issubclass(kind, BaseModel)]
        if inner:
            yield from key_facts(inner[0], f"{path}{name}.")
        elif field.is_required():
            yield f"key {path}{name}"
        else:
            yield f"key {path}{name} = {json.dumps(field.get_default(call_default_factory=True))}"


def flag_facts():
    root = typer.main.get_command(app)
    for name, command in {"mosaik-sims": root, **root.commands}.items():
        yield f"command {name}"
        for parameter in command.params:
            default = None if parameter.required else parameter.default
            yield f"command {name} takes {'/'.join(parameter.opts)} = {default}"


def facts():
    return {*python_facts(), *simulator_facts(), *key_facts(), *flag_facts()}


def released_facts():
    return set(RELEASED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    RELEASED.write_text("\n".join(sorted(released_facts() | facts())) + "\n", encoding="utf-8")
