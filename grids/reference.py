"""Power flow by pandapower itself: the referee, and the engine for whatever the fast one cannot represent."""

import warnings
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import ControllerNotConverged, LoadflowNotConverged, NetCalculationNotConverged

from grids.elements import CARRIER, constant_impedance_kva, constant_power_kva, table_kva
from grids.flow import (
    BRANCH_TABLES,
    ELEMENT_TABLES,
    TO_SEQUENCES,
    ComplexArray,
    FloatArray,
    Flow,
    GridError,
    Net,
    NoSolution,
    bus_rows,
    sum_by_row,
)
from grids.internals import forget_recycled

_NOT_CONVERGED = (LoadflowNotConverged, ControllerNotConverged, NetCalculationNotConverged)
_LOSSY_TABLES = (*BRANCH_TABLES, "impedance", "tcsc")


def _column(table: pd.DataFrame, name: str) -> FloatArray:
    return table[name].to_numpy(float) if name in table else np.zeros(len(table))


def _kva(table: pd.DataFrame, part: str = "") -> ComplexArray:
    return 1000 * np.nan_to_num(_column(table, f"p{part}_mw") + 1j * _column(table, f"q{part}_mvar"))


def _run(solver: Any, net: Net, **options: Any) -> None:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a diverging step warns of singular matrices before it raises
            solver(net, numba=pp.NUMBA_INSTALLED, **options)
    except _NOT_CONVERGED as error:
        raise NoSolution("pandapower did not converge") from error
    except (UserWarning, ValueError, KeyError, IndexError, FloatingPointError, NotImplementedError) as error:
        raise GridError(f"pandapower cannot solve this network: {error}") from error


class BalancedReference:
    """`runpp`, with one extra load at each bus to carry the injections."""

    def __init__(self, net: Net, run_control: bool) -> None:
        self._net = net
        self._run_control = run_control

    def solve(self, injections_kva: ComplexArray) -> Flow:
        net = self._net
        carriers = self._carriers()
        injected_mva = injections_kva.sum(axis=1) / 1000
        net.load.loc[carriers, "p_mw"] = injected_mva.real
        net.load.loc[carriers, "q_mvar"] = injected_mva.imag
        options = {"voltage_depend_loads": False, "lightsim2grid": False, "max_iteration": 30}
        _run(pp.runpp, net, run_control=self._run_control and len(net.controller) > 0, **options)
        return self._read(carriers)

    def _carriers(self) -> pd.Index:
        load = self._net.load
        carriers = load.index[(load["name"] == CARRIER).to_numpy(dtype=bool, na_value=False)]
        if np.array_equal(load.bus.loc[carriers], self._net.bus.index):
            return carriers
        load.drop(carriers, inplace=True)
        return pd.Index(pp.create_loads(self._net, self._net.bus.index, 0.0, name=CARRIER))

    def _read(self, carriers: pd.Index) -> Flow:
        net = self._net
        voltage = _column(net.res_bus, "vm_pu") * np.exp(1j * np.radians(_column(net.res_bus, "va_degree")))
        elements = {name: _kva(net[f"res_{name}"]) for name in ELEMENT_TABLES}
        import_kva = elements["ext_grid"].sum() + elements["gen"][net.gen.slack.to_numpy(bool)].sum()
        injected_kw = 1000 * net.res_load.p_mw.loc[carriers].sum()
        losses_mw = sum(np.nansum(_column(net[f"res_{name}"], "pl_mw")) for name in _LOSSY_TABLES)
        losses_mw += np.nansum(
            _column(net.res_switch, "p_from_mw") + _column(net.res_switch, "p_to_mw"),
            where=self._resistive_switches(),
        )
        bus_kva = _kva(net.res_bus)
        results = [net.res_line, net.res_trafo, net.res_trafo3w]
        return Flow(
            voltage_pu=np.asarray(voltage, complex)[:, None],
            bus_kva=bus_kva,
            branch_kva=np.concatenate(list(map(_kva, results, ("_from", "_hv", "_hv"))))[:, None],
            branch_ka=np.concatenate(list(map(_column, results, ("i_ka", "i_hv_ka", "i_hv_ka")))),
            branch_loading_pct=np.concatenate([_column(table, "loading_percent") for table in results]),
            branch_losses_kw=1000 * np.concatenate([_column(table, "pl_mw") for table in results]),
            element_kva=elements,
            import_kva=complex(import_kva),
            losses_kw=1000 * float(losses_mw),
            other_kw=float(bus_kva.real.sum() + import_kva.real - injected_kw + 1000 * net.res_dcline.pl_mw.sum()),
            engine="pandapower",
        )

    def _resistive_switches(self) -> Any:
        switch = self._net.switch
        return ((switch.et == "b") & (switch.z_ohm > 0)).to_numpy(bool)


class ThreePhaseReference:
    """`runpp_3ph` on a network that `prepare_three_phase` has passed."""

    def __init__(self, net: Net) -> None:
        self._net = net

    def solve(self, injections_kva: ComplexArray) -> Flow:
        net = self._net
        wye_kva = injections_kva[:, 1:4] + injections_kva[:, :1] / 3
        carried_mva = np.vstack([wye_kva, injections_kva[:, 4:]]) / 1000
        carriers = self._carriers()
        for column, phase in enumerate("abc"):
            net.asymmetric_load.loc[carriers, f"p_{phase}_mw"] = carried_mva[:, column].real
            net.asymmetric_load.loc[carriers, f"q_{phase}_mvar"] = carried_mva[:, column].imag
        forget_recycled(net)
        # Asking to recycle is the only way to have pandapower keep its matrices.
        _run(pp.runpp_3ph, net, max_iteration=100, recycle={"Ybus": True, "bus_pq": False, "gen": False})
        return self._read(injections_kva)

    def _carriers(self) -> pd.Index:
        net = self._net
        table = net.asymmetric_load
        carriers = table.index[(table["name"] == CARRIER).to_numpy(dtype=bool, na_value=False)]
        buses = np.tile(net.bus.index, 2)
        if np.array_equal(table.bus.loc[carriers], buses):
            return carriers
        table.drop(carriers, inplace=True)
        first = pp.create_asymmetric_load(net, buses[0], name=CARRIER)
        table = net.asymmetric_load
        added = table.loc[[first] * len(buses)].set_axis(first + np.arange(len(buses)))
        added = added.assign(bus=buses.astype(table.bus.dtype), type=np.repeat(["wye", "delta"], len(net.bus)))
        net.asymmetric_load = pd.concat([table.drop(first), added])
        return added.index

    def _read(self, injections_kva: ComplexArray) -> Flow:
        net = self._net

        def by_phase(table: pd.DataFrame, name: str) -> FloatArray:
            return np.column_stack([_column(table, name.format(phase)) for phase in "abc"])

        def flows(table: pd.DataFrame, end: str) -> ComplexArray:
            return np.column_stack([_kva(table, f"_{phase}{end}") for phase in "abc"])

        buses, lines, trafos = net.res_bus_3ph, net.res_line_3ph, net.res_trafo_3ph
        voltage = by_phase(buses, "vm_{}_pu") * np.exp(1j * np.radians(by_phase(buses, "va_{}_degree")))
        supplied = np.asarray(~np.isnan(voltage).any(axis=1))
        if not supplied.any():
            raise NoSolution("pandapower returned no voltages")
        sequences = np.abs(np.nan_to_num(voltage) @ TO_SEQUENCES.T)
        shunt_kva = constant_impedance_kva(net) * (sequences[:, 1:] ** 2).sum(axis=1)
        own_kva = np.where(supplied, constant_power_kva(net).sum(axis=1) + shunt_kva, 0)
        bus_kva = own_kva + np.where(supplied, injections_kva.sum(axis=1), 0)
        # pandapower's source power leaves out what the source's own bus consumes.
        source_rows = bus_rows(net, net.ext_grid.bus)
        sent_kva = flows(net.res_ext_grid_3ph, "").sum(axis=1)
        source_kva = np.where(net.ext_grid.in_service, sent_kva + (bus_kva - shunt_kva)[source_rows], 0)
        losses_kw = 1000 * np.concatenate([by_phase(t, "pl_{}_mw").sum(axis=1) for t in (lines, trafos)])
        elements = {name: table_kva(net, name) * supplied[bus_rows(net, net[name].bus)] for name in ("load", "sgen")}
        return Flow(
            voltage_pu=np.asarray(voltage, complex),
            bus_kva=bus_kva - sum_by_row(source_rows, source_kva, len(net.bus)),
            branch_kva=np.vstack([flows(lines, "_from"), flows(trafos, "_hv")]),
            branch_ka=np.vstack([by_phase(lines, "i_{}_ka"), by_phase(trafos, "i_{}_hv_ka")]).max(axis=1),
            branch_loading_pct=np.concatenate([_column(t, "loading_percent") for t in (lines, trafos)]),
            branch_losses_kw=losses_kw,
            element_kva={**elements, "gen": np.zeros(len(net.gen), complex), "ext_grid": source_kva},
            import_kva=complex(source_kva.sum()),
            losses_kw=float(np.nansum(losses_kw)),
            other_kw=float(own_kva.real.sum()),
            engine="pandapower",
        )
