"""Power flow by pandapower itself: the referee, and the engine for whatever the fast one cannot represent."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import LoadflowNotConverged, NetCalculationNotConverged

from grids.elements import CARRIER, as_mask, constant_impedance_kva, constant_power_kva, supplied_elements_kva
from grids.faulty_data import data_faults
from grids.flow import (
    BRANCH_TABLES,
    DELTA,
    ELEMENT_TABLES,
    PHASES,
    POSITIVE_SEQUENCE,
    TO_SEQUENCES,
    ComplexArray,
    FloatArray,
    Flow,
    GridError,
    Net,
    NoSolution,
    bus_rows,
    sum_by_row,
    wye_part,
)
from grids.internals import forget_recycled, node_labels
from grids.net_controllers import run_controllers
from grids.solvers import run_balanced, run_three_phase

_NOT_CONVERGED = (LoadflowNotConverged, NetCalculationNotConverged)
_LOSSY_TABLES = (*BRANCH_TABLES, "impedance", "tcsc")


class BalancedReference:
    """`runpp`, with one extra load at each bus to carry the injections."""

    def __init__(self, net: Net, run_control: bool) -> None:
        self._net = net
        self._run_control = run_control

    def solve(self, injections_kva: ComplexArray) -> Flow:
        """Raises `NoSolution`, and is unharmed by it."""
        net = self._net
        carriers = self._carriers()
        injected_mva = injections_kva.sum(axis=1) / 1000
        net.load.loc[carriers, "p_mw"] = injected_mva.real
        net.load.loc[carriers, "q_mvar"] = injected_mva.imag
        with our_errors(net):
            if self._run_control and net.controller.in_service.any():
                run_controllers(net)
            else:
                run_balanced(net)
        return self._read(carriers)

    def _carriers(self) -> pd.Index:
        """The carrier loads, in the order of the buses. They are made anew unless each bus has its own."""
        net = self._net
        carriers = _carriers_in(net.load)
        if np.array_equal(net.load.bus.loc[carriers], net.bus.index):
            return carriers
        net.load.drop(carriers, inplace=True)
        return pd.Index(pp.create_loads(net, net.bus.index, p_mw=0.0, name=CARRIER))

    def _read(self, carriers: pd.Index) -> Flow:
        net = self._net
        voltage_pu = _phasors(_column(net.res_bus, "vm_pu"), _column(net.res_bus, "va_degree"))
        bus_kva = _kva(net.res_bus)
        element_kva = {name: _kva(net[f"res_{name}"]) for name in ELEMENT_TABLES}
        is_slack = net.gen.slack.to_numpy(bool)
        import_kva = element_kva["ext_grid"].sum() + element_kva["gen"][is_slack].sum()
        # The buses' net consumption has the import as a negative part, and includes what was injected.
        injected_kw = 1000 * net.res_load.p_mw.loc[carriers].sum()
        other_kw = bus_kva.real.sum() + import_kva.real - injected_kw + 1000 * net.res_dcline.pl_mw.sum()

        lines = net.res_line
        trafos = [net.res_trafo, net.res_trafo3w]
        from_kva = np.concatenate([_kva(lines, "_from"), *(_kva(table, "_hv") for table in trafos)])
        return Flow(
            voltage_pu=voltage_pu[:, None],
            bus_kva=bus_kva,
            branch_kva=from_kva[:, None],
            branch_ka=np.concatenate([_column(lines, "i_ka"), _joined_column(trafos, "i_hv_ka")]),
            branch_loading_pct=_joined_column([lines, *trafos], "loading_percent"),
            branch_losses_kw=1000 * _joined_column([lines, *trafos], "pl_mw"),
            element_kva=element_kva,
            import_kva=complex(import_kva),
            losses_kw=self._losses_kw(),
            other_kw=float(other_kw),
            engine="pandapower",
        )

    def _losses_kw(self) -> float:
        """In all branches, and in the switches between buses that have an impedance."""
        net = self._net
        branches_mw = sum(np.nansum(_column(net[f"res_{name}"], "pl_mw")) for name in _LOSSY_TABLES)
        has_impedance = ((net.switch.et == "b") & (net.switch.z_ohm > 0)).to_numpy(bool)
        switch_mw = _column(net.res_switch, "p_from_mw") + _column(net.res_switch, "p_to_mw")
        return 1000 * float(branches_mw + np.nansum(switch_mw, where=has_impedance))


class ThreePhaseReference:
    """`runpp_3ph` on a network that `prepare_three_phase` has passed.

    Each bus has two extra loads to carry the injections: one in wye and one in delta.
    """

    def __init__(self, net: Net) -> None:
        self._net = net

    def solve(self, injections_kva: ComplexArray) -> Flow:
        """Raises `NoSolution`, and is unharmed by it."""
        net = self._net
        carriers = self._carriers()
        carried_mva = np.vstack([wye_part(injections_kva), injections_kva[:, DELTA]]) / 1000  # (carrier, phase)
        for column, phase in enumerate(PHASES):
            net.asymmetric_load.loc[carriers, f"p_{phase}_mw"] = carried_mva[:, column].real
            net.asymmetric_load.loc[carriers, f"q_{phase}_mvar"] = carried_mva[:, column].imag
        forget_recycled(net)
        # Asking to recycle is the only way to have pandapower keep its matrices.
        keep_matrices = {"Ybus": True, "bus_pq": False, "gen": False}
        with our_errors(net):
            run_three_phase(net, recycle=keep_matrices)
        return self._read(injections_kva)

    def _carriers(self) -> pd.Index:
        """The carrier loads: those in wye in the order of the buses, then those in delta. Made anew if any lacks."""
        net = self._net
        carriers = _carriers_in(net.asymmetric_load)
        buses = np.tile(net.bus.index, 2)
        if np.array_equal(net.asymmetric_load.bus.loc[carriers], buses):
            return carriers
        net.asymmetric_load.drop(carriers, inplace=True)
        # pandapower creates asymmetric loads only one at a time, which is slow. So one row is copied.
        template = pp.create_asymmetric_load(net, buses[0], name=CARRIER)
        table = net.asymmetric_load
        added = table.loc[[template] * len(buses)].set_axis(template + np.arange(len(buses)))
        added = added.assign(bus=buses.astype(table.bus.dtype), type=np.repeat(["wye", "delta"], len(net.bus)))
        net.asymmetric_load = pd.concat([table.drop(template), added])
        return added.index

    def _read(self, injections_kva: ComplexArray) -> Flow:
        """The power of buses and elements is worked out here, and only voltages and branches are pandapower's."""
        net = self._net
        voltage_pu = three_phase_voltages_pu(net)
        supplied = np.asarray(~np.isnan(voltage_pu).any(axis=1))
        if not supplied.any():
            raise NoSolution("pandapower returned no voltages")
        shunt_kva = self._shunt_kva(voltage_pu)
        own_kva = np.where(supplied, constant_power_kva(net).sum(axis=1) + shunt_kva, 0)
        consumed_kva = own_kva + np.where(supplied, injections_kva.sum(axis=1), 0)
        source_kva = self._source_kva(consumed_kva - shunt_kva)

        lines = net.res_line_3ph
        trafos = net.res_trafo_3ph
        losses_kw = 1000 * np.vstack([_by_phase(lines, "pl_{}_mw"), _by_phase(trafos, "pl_{}_mw")]).sum(axis=1)
        return Flow(
            voltage_pu=voltage_pu,
            bus_kva=consumed_kva - sum_by_row(bus_rows(net, net.ext_grid.bus), source_kva, len(net.bus)),
            branch_kva=np.vstack([_kva_by_phase(lines, "_from"), _kva_by_phase(trafos, "_hv")]),
            branch_ka=np.vstack([_by_phase(lines, "i_{}_ka"), _by_phase(trafos, "i_{}_hv_ka")]).max(axis=1),
            branch_loading_pct=_joined_column([lines, trafos], "loading_percent"),
            branch_losses_kw=losses_kw,
            element_kva={**supplied_elements_kva(net, supplied), "ext_grid": source_kva},
            import_kva=complex(source_kva.sum()),
            losses_kw=float(np.nansum(losses_kw)),
            other_kw=float(own_kva.real.sum()),
            engine="pandapower",
        )

    def _shunt_kva(self, voltage_pu: ComplexArray) -> ComplexArray:
        """S = S_nominal (|V1|² + |V2|²) at each bus, since shunts have no zero sequence."""
        sequences_pu = np.abs(np.nan_to_num(voltage_pu) @ TO_SEQUENCES.T)
        return constant_impedance_kva(self._net) * (sequences_pu[:, POSITIVE_SEQUENCE:] ** 2).sum(axis=1)

    def _source_kva(self, constant_kva: ComplexArray) -> ComplexArray:
        """Each source's power. pandapower's figure leaves out the constant power that is drawn at its own node."""
        net = self._net
        source_rows = bus_rows(net, net.ext_grid.bus)
        is_live = as_mask(net.ext_grid.in_service) & as_mask(net.bus.in_service)[source_rows]
        # pandapower writes the live sources to the first rows of its results, whichever rows they have.
        sent_kva = np.zeros(len(is_live), complex)
        sent_kva[is_live] = _kva_by_phase(net.res_ext_grid_3ph).sum(axis=1)[: is_live.sum()]
        nodes = node_labels(net)
        is_at_own_node = nodes[source_rows, None] == nodes  # (source, bus)
        return np.where(is_live, sent_kva + is_at_own_node @ constant_kva, 0)


def three_phase_voltages_pu(net: Net) -> ComplexArray:
    """The voltages that `runpp_3ph` has found, of shape (bus, phase)."""
    return _phasors(_by_phase(net.res_bus_3ph, "vm_{}_pu"), _by_phase(net.res_bus_3ph, "va_{}_degree"))


@contextmanager
def our_errors(net: Net) -> Iterator[None]:
    """Around one of pandapower's solvers: raises `NoSolution` or `GridError` in place of its errors."""
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a diverging step warns of singular matrices before it raises
            yield
    except (GridError, NoSolution):
        raise
    except _NOT_CONVERGED as error:
        raise NoSolution("pandapower did not converge") from error
    except Exception as error:  # on bad data, pandapower raises whatever its arithmetic does
        cause = " ".join(data_faults(net)) or error
        raise GridError(f"pandapower cannot solve this network: {cause}") from error


def _carriers_in(loads: pd.DataFrame) -> pd.Index:
    return loads.index[as_mask(loads["name"] == CARRIER)]


def _phasors(magnitude: FloatArray, angle_deg: FloatArray) -> ComplexArray:
    return np.asarray(magnitude * np.exp(1j * np.radians(angle_deg)), complex)


def _column(results: pd.DataFrame, name: str) -> FloatArray:
    """A column of a result table, or zeros if the table lacks it."""
    return results[name].to_numpy(float) if name in results else np.zeros(len(results))


def _joined_column(tables: list[pd.DataFrame], name: str) -> FloatArray:
    return np.concatenate([_column(results, name) for results in tables])


def _by_phase(results: pd.DataFrame, pattern: str) -> FloatArray:
    """The three columns that a pattern such as "vm_{}_pu" names, of shape (row, phase)."""
    return np.column_stack([_column(results, pattern.format(phase)) for phase in PHASES])


def _kva(results: pd.DataFrame, infix: str = "") -> ComplexArray:
    """P + jQ from a pair of columns, such as `p_from_mw` and `q_from_mvar` for the infix "_from"."""
    mva = _column(results, f"p{infix}_mw") + 1j * _column(results, f"q{infix}_mvar")
    return 1000 * np.nan_to_num(mva)


def _kva_by_phase(results: pd.DataFrame, end: str = "") -> ComplexArray:
    return np.column_stack([_kva(results, f"_{phase}{end}") for phase in PHASES])
