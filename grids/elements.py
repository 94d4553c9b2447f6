"""The power of a network's own loads, generators and shunts, read from its tables."""

import numpy as np
import pandas as pd

from grids.flow import (
    ALL_PHASES,
    DELTA,
    PHASES,
    WYE,
    BoolArray,
    ComplexArray,
    Net,
    bus_rows,
    no_injections,
    sum_by_row,
)

# Loads of this name carry the co-simulation's injections into pandapower.
CARRIER = "mosaik-sims injection"
CONSUMER_TABLES = ("load", "asymmetric_load", "motor", "storage", "ward", "xward")
GENERATOR_TABLES = ("sgen", "asymmetric_sgen", "gen")
POWER_TABLES = (*CONSUMER_TABLES, *GENERATOR_TABLES)
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_CONSUMPTION_SIGNS = {"load": 1, "sgen": -1}


def as_mask(condition: pd.Series) -> BoolArray:
    """A condition on a table's rows as an array, which is false where a cell was empty."""
    return condition.to_numpy(dtype=bool, na_value=False)


def table_kva(net: Net, name: str) -> ComplexArray:
    """What each row of `load`, `sgen` or `storage` asks for at nominal voltage, in the table's own sign."""
    table = net[name]
    active = as_mask(table.in_service & (table["name"] != CARRIER))
    mva = table.p_mw.to_numpy(float) + 1j * table.q_mvar.to_numpy(float)
    return np.where(active, 1000 * mva * table.scaling.to_numpy(float), 0)


def motor_kva(net: Net) -> ComplexArray:
    """What each motor draws: P is its mechanical load over its efficiency, and Q = P tan φ."""
    motor = net.motor
    p_kw = 1000 * motor.pn_mech_mw * motor.loading_percent / motor.efficiency_percent * motor.scaling
    kva = p_kw * (1 + 1j * np.tan(np.arccos(motor.cos_phi)))
    return np.where(motor.in_service, kva.to_numpy(complex), 0)


def ward_kva(net: Net) -> ComplexArray:
    """The part of each ward equivalent that is of constant power."""
    ward = net.ward
    kva = 1000 * (ward.ps_mw + 1j * ward.qs_mvar)
    return np.where(ward.in_service, kva.to_numpy(complex), 0)


def other_consumers_kva(net: Net) -> dict[str, ComplexArray]:
    """The constant power of each row of the tables that act as balanced loads, by the table's name."""
    return {"storage": table_kva(net, "storage"), "motor": motor_kva(net), "ward": ward_kva(net)}


def supplied_elements_kva(net: Net, supplied: BoolArray) -> dict[str, ComplexArray]:
    """`Flow.element_kva` without the external grids, for a network with no `gen` in service."""
    elements = {}
    for name in ("load", "sgen"):
        at_supplied_bus = supplied[bus_rows(net, net[name].bus)]
        elements[name] = np.where(at_supplied_bus, table_kva(net, name), 0)
    elements["gen"] = np.zeros(len(net.gen), complex)
    return elements


def constant_power_kva(net: Net) -> ComplexArray:
    """All constant-power elements as injections, of shape (bus, connection)."""
    total_kva = no_injections(net)
    for name, kva in other_consumers_kva(net).items():
        np.add.at(total_kva[:, ALL_PHASES], bus_rows(net, net[name].bus), kva)

    for name, sign in _CONSUMPTION_SIGNS.items():
        # An element of `load` or `sgen` is spread evenly over the phases, or over the pairs of phases.
        rows = bus_rows(net, net[name].bus)
        kva = sign * table_kva(net, name)
        is_delta = as_mask(net[name].type == "delta")
        np.add.at(total_kva[:, ALL_PHASES], rows[~is_delta], kva[~is_delta])
        np.add.at(total_kva[:, DELTA], rows[is_delta], kva[is_delta, None] / 3)

        # An asymmetric one has a power for each. In delta, "a" stands for ab, "b" for bc and "c" for ca.
        table = net[f"asymmetric_{name}"]
        table = table[table.in_service & (table["name"] != CARRIER)]
        rows = bus_rows(net, table.bus)
        first_columns = np.where(table.type == "delta", DELTA.start, WYE.start)
        for offset, phase in enumerate(PHASES):
            phase_kva = sign * 1000 * table.scaling * (table[f"p_{phase}_mw"] + 1j * table[f"q_{phase}_mvar"])
            np.add.at(total_kva, (rows, first_columns + offset), phase_kva.to_numpy(complex))
    return total_kva


def constant_impedance_kva(net: Net) -> ComplexArray:
    """What shunts and wards draw at each bus at its nominal voltage. At any other, they draw |V|² times that."""
    shunt = net.shunt
    bus_kv = net.bus.vn_kv.loc[shunt.bus].to_numpy()
    over_rated_voltage = (bus_kv / shunt.vn_kv.astype(float)).fillna(1.0)
    shunt_mva = _shunt_mva_at_step(net) * over_rated_voltage**2
    ward = net.ward
    ward_mva = ward.pz_mw + 1j * ward.qz_mvar

    mva = np.concatenate([np.where(shunt.in_service, shunt_mva, 0), np.where(ward.in_service, ward_mva, 0)])
    rows = np.concatenate([bus_rows(net, shunt.bus), bus_rows(net, ward.bus)])
    return sum_by_row(rows, 1000 * mva.astype(complex), len(net.bus))


def _shunt_mva_at_step(net: Net) -> pd.Series:
    """At its rated voltage: so many equal steps, or what its characteristic gives for that step."""
    shunt = net.shunt
    mva = (shunt.p_mw + 1j * shunt.q_mvar) * shunt.step
    if "shunt_characteristic_table" not in net or "step_dependency_table" not in shunt:
        return mva
    steps = net.shunt_characteristic_table
    for row in shunt[as_mask(shunt.step_dependency_table)].itertuples():
        at_step = steps[(steps.id_characteristic == row.id_characteristic_table) & (steps.step == row.step)]
        mva[row.Index] = at_step.p_mw.sum() + 1j * at_step.q_mvar.sum()
    return mva


def phase_columns(quantity: str) -> list[str]:
    """The three columns of an asymmetric element's "p" or "q"."""
    unit = "mw" if quantity == "p" else "mvar"
    return [f"{quantity}_{phase}_{unit}" for phase in PHASES]


def nominal_kw(net: Net, name: str) -> pd.Series:
    """The active power of each row of one of `POWER_TABLES`, in the table's own sign. It is 0 out of service."""
    table = net[name]
    if name == "motor":
        return pd.Series(motor_kva(net).real, table.index)
    if name.endswith("ward"):
        mw = table.ps_mw + table.pz_mw
    elif name.startswith("asymmetric"):
        mw = table[phase_columns("p")].sum(axis=1) * table.scaling
    else:
        mw = table.p_mw * table.scaling
    return 1000 * mw.astype(float).where(as_mask(table.in_service), 0.0)


def drop_carriers(net: Net) -> int:
    """Remove the carrier loads of a network that was saved during a run, and count them."""
    count = 0
    for name in ("load", "asymmetric_load"):
        is_carrier = as_mask(net[name]["name"] == CARRIER)
        net[name].drop(net[name].index[is_carrier], inplace=True)
        count += int(is_carrier.sum())
    return count
