"""`full`: all methods as layers of one control, and its variants that leave layers out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from mosaik_sims.study.controls import compensation, correlation, hierarchy, schedule
from mosaik_sims.study.controls.declaration import Control
from mosaik_sims.study.controls.user_class import add_class, class_settings, name_of
from mosaik_sims.study.wiring.steering import Steering

if TYPE_CHECKING:
    from mosaik_sims.study.scenario.keys import Scenario
    from mosaik_sims.study.wiring.rig import Rig


LAYERS = ("feedback", "hems", "network", "shaping", "compensation")
Layers = frozenset[str]


def _wire(layers: Layers, rig: Rig) -> Steering:
    full = rig.scenario.full
    steering = _wire_planning(layers, rig)
    compensates = "compensation" in layers
    if compensates and "compensation" in full.layers:
        steering = add_class(rig, steering, full.layers["compensation"], "controller-compensation")
        compensates = False
    relieves = _relieves(layers, rig.scenario)
    if compensates or relieves:
        options = {
            "compensates": compensates,
            "relieves": relieves,
            "overrules_plan": not _class_steers(layers, rig.scenario),
            "keep_shade": rig.scenario.control.keep_shade and not _plans_by_schedule(layers),
            "car_reserve_h": rig.scenario.hierarchy.hems.car_reserve_h if "hems" in layers else 0.0,
        }
        steering = compensation.add_compensator(rig, steering, full.order, **options)
    if relieves and _limits_meters(layers, rig.scenario):
        return replace(steering, meter_limiters=steering.masters)
    return steering


def _has_our_network_layer(layers: Layers, scenario: Scenario) -> bool:
    return {"hems", "network"} <= layers and "network" not in scenario.full.layers


def _relieves(layers: Layers, scenario: Scenario) -> bool:
    return _has_our_network_layer(layers, scenario) and scenario.full.relief


def _class_steers(layers: Layers, scenario: Scenario) -> bool:
    return bool({"hems", "compensation"} & layers & scenario.full.layers.keys())


def _limits_meters(layers: Layers, scenario: Scenario) -> bool:
    """A user's class that steers devices has the limits at the meters to itself."""
    steers = _class_steers(layers, scenario)
    return _has_our_network_layer(layers, scenario) and scenario.hierarchy.aggregator.meter_limits and not steers


def _wire_planning(layers: Layers, rig: Rig) -> Steering:
    """The layers that plan each slot. The network layer rests on the homes' bands, so it goes with the HEMS."""
    if "hems" not in layers:
        return correlation.wire(rig) if "shaping" in layers else schedule.wire(rig)
    full = rig.scenario.full
    shaped = "shaping" in layers
    users_layers = {
        layer: class_settings(rig.scenario, reference)
        for layer, reference in full.layers.items()
        if layer in layers & {"network", "shaping"}
    }
    steering = hierarchy.wire_communities(
        rig,
        hems_options={"band_slots": full.band_slots},
        network_options={
            "market": {"rule": "shaping" if shaped else "none"},
            "watch_network": "network" in layers,
            "layers": users_layers,
            "meter_limits": _limits_meters(layers, rig.scenario),
        },
        limits_meters=_limits_meters(layers, rig.scenario) and not full.relief,
    )
    if "hems" in full.layers:
        return add_class(rig, steering, full.layers["hems"], "controller-hems")
    return steering


def _operator_settings(layers: Layers, scenario: Scenario) -> dict[str, Any]:
    """The feedback layer decides whether ρ_min moves, whatever `operator.rho_min` says."""
    settings: dict[str, Any] = {}
    if not layers:  # nothing of `full` is left
        return settings
    if "feedback" in layers:
        settings |= {"rho_min": "feedback", "schedule": []}
    elif scenario.operator.rho_min == "feedback":
        settings["rho_min"] = scenario.operator.feedback.start
    if "operator" in scenario.full.layers:
        settings |= class_settings(scenario, scenario.full.layers["operator"])
    return settings


def _replaceable(layers: Layers) -> list[str]:
    """The names under `[full.layers]` that take effect. Without the HEMS, shaping is `correlation`'s own."""
    names = ["operator"] if layers else []
    names += [layer for layer in ("hems", "compensation") if layer in layers]
    if "hems" in layers:
        names += [layer for layer in ("network", "shaping") if layer in layers]
    return names


def _keys_read(layers: Layers) -> tuple[str, ...]:
    keys = [f"full.layers.{name}" for name in _replaceable(layers)]
    if "hems" in layers:
        keys += ["full.band_slots", "hierarchy.hems", "hierarchy.aggregator", "simulators.communities"]
    if {"hems", "network"} <= layers:
        keys.append("full.relief")
    if "shaping" in layers:
        keys += correlation.CONTROL.reads
    if "compensation" in layers:
        keys += ["full.order", *compensation.CONTROL.reads]
    if _plans_by_schedule(layers):
        keys += schedule.CONTROL.reads
    return tuple(keys)


def _keys_ignored(layers: Layers) -> tuple[str, ...]:
    replaced = ("hierarchy.hems.band_slots", "compensation.order")  # by those under `[full]`
    return replaced if _plans_by_schedule(layers) else (*replaced, *schedule.CONTROL.reads)


def _plans_by_schedule(layers: Layers) -> bool:
    return not layers & {"hems", "shaping"}


def _classes(layers: Layers, scenario: Scenario) -> list[str]:
    return [name_of(reference) for name, reference in scenario.full.layers.items() if name in _replaceable(layers)]


def _find_notes(scenario: Scenario, compared: list[str]) -> Iterator[str]:
    by_feedback = [name for name in compared if "feedback" in (_layers_of(name) or ())]
    default = type(scenario.operator)().rho_min
    if by_feedback and scenario.operator.rho_min not in ("feedback", default):
        names = ", ".join(by_feedback)
        yield f"operator.rho_min does not apply to {names}, where feedback sets it. Try full-no-feedback."


def _layers_of(name: str) -> Layers | None:
    """What a name such as full-no-hems-no-shaping keeps, or None if it is no such name."""
    head, *dropped = name.split("-no-")
    if head != "full" or not set(dropped) <= set(LAYERS):
        return None
    return frozenset(LAYERS) - set(dropped)


def _variant_named(name: str) -> Control | None:
    layers = _layers_of(name)
    return None if layers is None else _declare(name, layers)


def _declare(name: str, layers: Layers) -> Control:
    layers_of_section = {"hierarchy": {"hems"}, "compensation": {"compensation"}, "relief": {"hems", "network"}}
    return Control(
        name=name,
        summary="All layers together; full-no-LAYER leaves one out, and full-no-LAYER-no-LAYER two",
        wire=partial(_wire, layers),
        acts_each_minute=bool(layers),
        find_notes=_find_notes,
        reads=_keys_read(layers),
        ignores=_keys_ignored(layers),
        classes=partial(_classes, layers),
        slow=True,
        limits_meters=partial(_limits_meters, layers),
        operator_settings=partial(_operator_settings, layers),
        operator_sets_reactive_power=bool(layers),
        bound_by_rho_min="shaping" in layers,
        report_sections=tuple(section for section, needed in layers_of_section.items() if needed <= layers),
        variant_named=_variant_named,
        suggested_variants=tuple(f"full-no-{layer}" for layer in LAYERS),
    )


CONTROL = _declare("full", frozenset(LAYERS))
