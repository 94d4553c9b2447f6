"""The power of a network's own loads, generators and shunts, read from its tables."""

import numpy as np

from grids.flow import ComplexArray, FloatArray, Net, bus_rows, no_injections, sum_by_row

# Loads of this name carry the co-simulation's injections into pandapower.
CARRIER = "mosaik-sims injection"


def table_kva(net: Net, name: str) -> ComplexArray:
    """What each row of `load`, `sgen` or `storage` asks for at nominal voltage, in the table's own sign."""
    table = net[name]
    active = (table.in_service & (table["name"] != CARRIER)).to_numpy(dtype=bool, na_value=False)
    power = table.p_mw.to_numpy(float) + 1j * table.q_mvar.to_numpy(float)
    return np.where(active, 1000 * power * table.scaling.to_numpy(float), 0)


def motor_kva(net: Net) -> ComplexArray:
    motor = net.motor
    p_kw = 1000 * motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent * motor.scaling
    return (p_kw * motor.in_service * (1 + 1j * np.tan(np.arccos(motor.cos_phi)))).to_numpy(complex)


def constant_power_kva(net: Net) -> ComplexArray:
    """All constant-power elements as injections, by bus and connection."""
    total = no_injections(net)
    ward = net.ward
    ward_kva = (1000 * (ward.ps_mw + 1j * ward.qs_mvar) * ward.in_service).to_numpy(complex)
    for name, kva in (("storage", table_kva(net, "storage")), ("motor", motor_kva(net)), ("ward", ward_kva)):
        np.add.at(total[:, 0], bus_rows(net, net[name].bus), kva)
    for name, sign in (("load", 1), ("sgen", -1)):
        rows, kva = bus_rows(net, net[name].bus), sign * table_kva(net, name)
        delta = (net[name].type == "delta").to_numpy(dtype=bool, na_value=False)
        np.add.at(total[:, 0], rows[~delta], kva[~delta])
        np.add.at(total[:, 4:], rows[delta], kva[delta, None] / 3)
        table = net[f"asymmetric_{name}"]
        table = table[table.in_service & (table["name"] != CARRIER)]
        first_column = np.where(table.type == "delta", 4, 1)
        for offset, phase in enumerate("abc"):
            by_phase = sign * 1000 * table.scaling * (table[f"p_{phase}_mw"] + 1j * table[f"q_{phase}_mvar"])
            np.add.at(total, (bus_rows(net, table.bus), first_column + offset), by_phase.to_numpy(complex))
    return total


def constant_impedance_kva(net: Net) -> ComplexArray:
    """What shunts and wards draw at each bus at nominal voltage."""
    shunt, ward = net.shunt, net.ward
    bus_kv = net.bus.vn_kv.loc[shunt.bus].to_numpy()
    ratio = (bus_kv / shunt.vn_kv.astype(float)).fillna(1.0)
    shunt_mva = (shunt.p_mw + 1j * shunt.q_mvar) * shunt.step * ratio**2 * shunt.in_service
    ward_mva = (ward.pz_mw + 1j * ward.qz_mvar) * ward.in_service
    rows = np.concatenate([bus_rows(net, shunt.bus), bus_rows(net, ward.bus)])
    return sum_by_row(rows, 1000 * np.concatenate([shunt_mva, ward_mva]).astype(complex), len(net.bus))


class VoltageDependentLoads:
    """The constant-current and constant-impedance parts of loads.

    pandapower averages these shares over all loads of a bus, so that one added load changes the others and
    the power balance fails. They are therefore applied here, load by load.
    """

    def __init__(self, net: Net) -> None:
        def share(kind: str) -> tuple[FloatArray, FloatArray]:
            p, q = (net.load[f"const_{kind}_{part}_percent"].fillna(0).to_numpy(float) for part in "pq")
            return p / 100, q / 100

        nominal = table_kva(net, "load")
        self._current, self._impedance = (nominal.real * p + 1j * nominal.imag * q for p, q in (share("i"), share("z")))
        self.rows = bus_rows(net, net.load.bus)
        self.present = bool(self._current.any() or self._impedance.any())

    def excess_kva(self, vm_pu: FloatArray) -> ComplexArray:
        """What each load draws beyond its nominal power, at the mean voltage of its phases."""
        at_load = np.nan_to_num(vm_pu[self.rows].mean(axis=1), nan=1.0)
        return self._current * (at_load - 1) + self._impedance * (at_load**2 - 1)
