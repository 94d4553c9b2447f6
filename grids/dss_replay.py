"""Solving the steps of a stored run on an OpenDSS circuit again."""

import numpy as np

from grids.dss_powerflow import DssPowerFlow
from grids.flow import SINGLE_CONNECTIONS, Change, ComplexArray, FloatArray, Net


class DssReplay:
    """The circuit's own controls stay off, since what they did is among the recorded changes."""

    def __init__(self, net: Net) -> None:
        self._power_flow = DssPowerFlow(net, run_control=False)

    def apply(self, change: Change) -> None:
        self._power_flow.apply(change)

    def vm_pu(self, injections_kva: ComplexArray) -> FloatArray:
        """Of shape (bus, connection). Phase a stands for "abc"."""
        flow = self._power_flow.solve(injections_kva)
        return np.column_stack([flow.connection_vm_pu(connection) for connection in ("a", *SINGLE_CONNECTIONS)])
