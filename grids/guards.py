"""The checks before and after every power flow, whichever engine solves it."""

import numpy as np

from grids.flow import ComplexArray, Flow, Net, NoSolution

# The imbalance that a sound solution may have is the sum of three parts.
_IMBALANCE_KW = 1e-3
_IMBALANCE_KW_PER_BUS = 1e-5  # pandapower stops at 1e-8 MVA a bus when balanced
# Of all buses' power, by the number of phases. In three, pandapower watches only the positive sequence.
_IMBALANCE_SHARE = {1: 1e-6, 3: 1e-4}


def check_finite(net: Net, injections_kva: ComplexArray) -> None:
    finite = np.isfinite(injections_kva)
    if not finite.all():
        buses = net.bus.index[~finite.all(axis=1)]
        raise NoSolution(f"the power at bus {buses.tolist()} is not a finite number")


def check_power_balance(flow: Flow, injections_kva: ComplexArray) -> None:
    """Import must equal what is injected at supplied buses, what the network itself takes, and the losses."""
    injected_kw = injections_kva.real[flow.supplied].sum()
    imbalance_kw = flow.import_kva.real - injected_kw - flow.other_kw - flow.losses_kw
    allowed_kw = (
        _IMBALANCE_KW_PER_BUS * len(flow.bus_kva)
        + _IMBALANCE_KW
        + _IMBALANCE_SHARE[flow.phases] * np.abs(flow.bus_kva).sum()
    )
    if not abs(imbalance_kw) <= allowed_kw:  # written so that NaN fails too
        raise NoSolution(f"the solution is out of balance by {imbalance_kw:.3g} kW")
