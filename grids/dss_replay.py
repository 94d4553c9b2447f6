"""Solving the steps of a stored run on an OpenDSS circuit again."""

import numpy as np

from grids.dss_carriers import with_thirds_joined
from grids.dss_powerflow import DssPowerFlow
from grids.flow import PHASES, SINGLE_CONNECTIONS, Change, ComplexArray, FloatArray, Net


class DssReplay:
    """The circuit's own controls stay off, since what they did is among the recorded changes."""

    def __init__(self, net: Net) -> None:
        self._power_flow = DssPowerFlow(net, run_control=False)
        wiring = [net["dss_wiring"][bus] for bus in net.bus["name"]]
        self._lacking = np.array([[phase not in bus.returns for phase in PHASES] for bus in wiring])

    def apply(self, change: Change) -> None:
        self._power_flow.apply(change)

    def vm_pu(self, injections_kva: ComplexArray) -> FloatArray:
        """Of shape (bus, connection). Phase a stands for "abc"."""
        # A record has the power on "abc" as a third on each phase, also on those that a bus lacks.
        flow = self._power_flow.solve(with_thirds_joined(injections_kva, self._lacking))
        return np.column_stack([flow.connection_vm_pu(connection) for connection in ("a", *SINGLE_CONNECTIONS)])
