"""Where each output of the grid simulator comes from: `READERS[model][field]`, for the ports of `grid_ports`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from grids.area import Area
from grids.engines import AnyPowerFlow
from grids.flow import CONNECTIONS, SINGLE_CONNECTIONS, ComplexArray, FloatArray, Flow, bus_rows, connection_kva
from grids.meters import Meters


@dataclass
class GridStep:
    """The grid after one step."""

    power_flow: AnyPowerFlow
    injections_kva: ComplexArray
    flow: Flow
    meters: Meters
    areas: list[Area]
    changes_message: dict[str, Any]
    changed_message: dict[str, Any]


# A reader gives an array, or a list of messages, with a row for each bus, element or area.
# Those of lines and transformers give a row for every branch, as `Flow` does.
Reader: TypeAlias = Callable[[GridStep], np.ndarray | list[Any]]


def _one_row(value: float) -> FloatArray:
    return np.array([value], float)


def _powers(read_kva: Callable[[GridStep], ComplexArray]) -> dict[str, Reader]:
    return {"p_kw": lambda step: read_kva(step).real, "q_kvar": lambda step: read_kva(step).imag}


def _angle_deg(step: GridStep) -> FloatArray:
    """Of phase a."""
    return np.angle(step.flow.voltage_pu[:, 0], deg=True)


def _at_gens(step: GridStep, by_bus: FloatArray) -> FloatArray:
    net = step.power_flow.net
    return by_bus[bus_rows(net, net.gen.bus)]


def _connection_readers(connection: str) -> dict[str, Reader]:
    """The outputs that a bus has for one of its connections."""
    readers: dict[str, Reader] = {
        f"P_linked_{connection}": lambda step: connection_kva(step.injections_kva, connection).real,
        f"Q_linked_{connection}": lambda step: connection_kva(step.injections_kva, connection).imag,
    }
    if connection in SINGLE_CONNECTIONS:
        readers[f"vm_{connection}"] = lambda step: step.flow.connection_vm_pu(connection)
    return readers


_GRID: dict[str, Reader] = {
    "import_kw": lambda step: _one_row(step.flow.import_kva.real),
    "import_kvar": lambda step: _one_row(step.flow.import_kva.imag),
    "losses_kw": lambda step: _one_row(step.flow.losses_kw),
    "other_kw": lambda step: _one_row(step.flow.other_kw),
    "import_kwh": lambda step: _one_row(step.meters.import_kwh),
    "import_kvarh": lambda step: _one_row(step.meters.import_kvarh),
    "losses_kwh": lambda step: _one_row(step.meters.losses_kwh),
    "vm_min_pu": lambda step: _one_row(step.flow.vm_min_pu),
    "vm_max_pu": lambda step: _one_row(step.flow.vm_max_pu),
    "loading_max_pct": lambda step: _one_row(np.fmax.reduce(step.flow.branch_loading_pct, initial=np.nan)),
    "solved": lambda step: _one_row(step.flow.solved),
    "changes": lambda step: [step.changes_message],
    "changed": lambda step: [step.changed_message],
}

_BUS: dict[str, Reader] = {
    **_powers(lambda step: step.flow.bus_kva),
    "vm_pu": lambda step: step.flow.mean_vm_pu,
    "va_deg": _angle_deg,
    "unbalance_pct": lambda step: step.flow.unbalance_pct,
    "outage": lambda step: step.flow.cut_off.astype(float),
}
for _connection in CONNECTIONS:
    _BUS |= _connection_readers(_connection)

_GEN: dict[str, Reader] = {
    **_powers(lambda step: step.flow.element_kva["gen"]),
    "vm_pu": lambda step: _at_gens(step, step.flow.mean_vm_pu),
    "va_deg": lambda step: _at_gens(step, _angle_deg(step)),
}

_BRANCH: dict[str, Reader] = {
    **_powers(lambda step: step.flow.branch_kva.sum(axis=1)),
    "i_ka": lambda step: step.flow.branch_ka,
    "loading_pct": lambda step: step.flow.branch_loading_pct,
    "losses_kw": lambda step: step.flow.branch_losses_kw,
}

_AREA: dict[str, Reader] = {
    "losses_kw": lambda step: np.array([area.losses_kw for area in step.areas]),
    "losses_kwh": lambda step: np.array([area.losses_kwh for area in step.areas]),
    "network": lambda step: [area.network(step.power_flow) for area in step.areas],
    "measured": lambda step: [area.measured for area in step.areas],
}

READERS: dict[str, dict[str, Reader]] = {
    "Grid": _GRID,
    "Bus": _BUS,
    "Load": _powers(lambda step: step.flow.element_kva["load"]),
    "StaticGen": _powers(lambda step: step.flow.element_kva["sgen"]),
    "Gen": _GEN,
    "ExternalGrid": _powers(lambda step: step.flow.element_kva["ext_grid"]),
    "Line": _BRANCH,
    "Transformer": _BRANCH,
    "Transformer3w": _BRANCH,
    "Area": _AREA,
}
