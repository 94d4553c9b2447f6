"""The choice of power flow for a network."""

from typing import Any, TypeAlias

from grids.dss_powerflow import DssPowerFlow
from grids.flow import GridError, Net, is_opendss
from grids.powerflow import PowerFlow

AnyPowerFlow: TypeAlias = PowerFlow | DssPowerFlow


def open_power_flow(net: Net, phases: int | None = None, engine: str = "auto", **settings: Any) -> AnyPowerFlow:
    """OpenDSS for its own circuits, and `PowerFlow` for all other networks.

    `settings` are the further arguments of `PowerFlow`. Of these, only `run_control` applies to a circuit.
    """
    asks_for_opendss = engine == "opendss"
    if engine != "auto" and asks_for_opendss != is_opendss(net):
        raise GridError(f'engine = {engine!r}: opendss solves .dss circuits, and only it does. Write "auto".')
    if not is_opendss(net):
        return PowerFlow(net, phases or 1, engine, **settings)
    if phases == 1:
        raise GridError("phases = 1: an OpenDSS circuit is always solved phase by phase. Write 3.")
    return DssPowerFlow(net, run_control=settings.get("run_control", True))
