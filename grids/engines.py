"""The choice of power flow for a network."""

from typing import Any, TypeAlias

from grids.flow import GridError, Net
from grids.opendss import DssPowerFlow
from grids.powerflow import PowerFlow

AnyPowerFlow: TypeAlias = PowerFlow | DssPowerFlow


def open_power_flow(net: Net, phases: int | None = None, engine: str = "auto", **settings: Any) -> AnyPowerFlow:
    if engine != "auto" and (engine == "opendss") != ("dss" in net):
        raise GridError(f'engine = {engine!r}: opendss solves .dss circuits, and only it does. Write "auto".')
    if "dss" not in net:
        return PowerFlow(net, phases or 1, engine, **settings)
    if phases == 1:
        raise GridError("phases = 1: an OpenDSS circuit is always solved phase by phase. Write 3.")
    return DssPowerFlow(net, settings.get("run_control", True))
