"""The account of a pandapower network's tables and options, as far as they stay in it during a study."""

import numpy as np
import pandas as pd

from grids.account import NetworkAccount, named
from grids.elements import GENERATOR_TABLES, POWER_TABLES, as_mask, nominal_kw, table_kva
from grids.faulty_data import data_doubts
from grids.flow import Net
from grids.internals import input_tables
from grids.net_controllers import active_controllers, describe, targets
from grids.options import IDLE_OPTIONS, MODEL_OPTIONS, SEARCH_OPTIONS, loads_follow_voltage
from grids.renewables import kind_of
from grids.topology import supplied_buses

_IDLE_TABLES = {
    "measurement": "it serves state estimation",
    "poly_cost": "it serves optimal power flow",
    "pwl_cost": "it serves optimal power flow",
    "group": "it only groups elements",
    "protection": "no protection acts here",
}
_SOLVED_TABLES = (
    *("bus", "ext_grid", "switch", "line", "trafo", "trafo3w", "impedance", "shunt", "dcline", "svc", "ssc", "tcsc"),
    *("vsc", "vsc_stacked", "vsc_bipolar", "bus_dc", "line_dc", "load_dc", "source_dc"),
)
_TAP_CHANGER_TYPES = ("Ratio", "Symmetrical", "Ideal")
_NO_RATING = 9_999  # kA or MVA; converters write 99,999 where a branch has no rating
_LOW_MAGNETISING_PERCENT = 500  # up to here, the magnetising branch takes over a tenth off a Dyn's Z0


def account_of(net: Net, phases: int) -> NetworkAccount:
    """Call it before `prepare_three_phase`, which rewrites some tables."""
    account = NetworkAccount()
    supplied = supplied_buses(net)
    for name in input_tables(net):
        if len(net[name]) and name in POWER_TABLES:
            _add_power_table(account, net, name, supplied)
        elif len(net[name]) and name != "controller":
            account.add(name, _use_of_table(name, net[name]))
    _add_unsupplied_buses(account, net, supplied)
    _add_voltage_dependence(account, net, supplied)
    _add_weather_driven_gens(account, net)
    _add_unrated_branches(account, net)
    _add_idle_taps(account, net)
    _add_controllers(account, net)
    _add_options(account, net)
    if phases == 1:
        _add_summed_phases(account, net)
    else:
        _add_low_magnetising_impedance(account, net)
    if len(net.get("profiles", ())):
        advice = "For SimBench's, write simbench:CODE as the source."
        account.add("profiles", f"Not played, since the file gives them no times. {advice}", surprising=True)
    account.notes += [f"Grid: {doubt}" for doubt in data_doubts(net)]
    return account


def _use_of_table(name: str, table: pd.DataFrame) -> str:
    if name in _IDLE_TABLES:
        return f"Not used: {_IDLE_TABLES[name]}."
    if "characteristic" in name or "capability" in name:
        return "Used by the elements and controllers that refer to it."
    if name not in _SOLVED_TABLES:
        return "Not used: it is no part of pandapower's power flow."
    if name == "switch":
        return f"{len(table)} used as given, of which {(~as_mask(table.closed)).sum()} open."
    off = table.index[~as_mask(table.in_service)]
    return f"{len(table)} used as given." + (f" Out of service: {named(name, off)}." if len(off) else "")


def _add_power_table(account: NetworkAccount, net: Net, name: str, supplied: set[int]) -> None:
    table = net[name]
    in_service = as_mask(table.in_service)
    is_supplied = table.bus.isin(supplied).to_numpy()
    is_slack = as_mask(table.slack) if name == "gen" else np.zeros(len(table), bool)
    constant_kw = nominal_kw(net, name)[in_service & is_supplied & ~is_slack]
    if len(constant_kw):
        verb = "generating" if name in GENERATOR_TABLES else "drawing"
        text = f"Constant at all hours, {verb} {kilowatts(constant_kw.sum())}: {named(name, constant_kw.index)}."
        account.add(name, text, surprising=bool(constant_kw.any()))
    if (in_service & is_slack).any():
        account.add(name, f"A source, whose power counts as import: {named(name, table.index[in_service & is_slack])}.")
    if (in_service & ~is_supplied).any():
        account.add(name, f"Idle at an unsupplied bus: {named(name, table.index[in_service & ~is_supplied])}.")
    if not in_service.all():
        account.add(name, f"Out of service: {named(name, table.index[~in_service])}.")


def kilowatts(p_kw: float) -> str:
    return f"{p_kw:,.0f} kW" if abs(p_kw) >= 100 else f"{p_kw:.3g} kW"


def _add_unsupplied_buses(account: NetworkAccount, net: Net, supplied: set[int]) -> None:
    cut_off = net.bus.index[as_mask(net.bus.in_service) & ~net.bus.index.isin(supplied)]
    if len(cut_off):
        text = f"No closed path joins {named('bus', cut_off)} to a source, so nothing there is simulated."
        account.add("bus", text, surprising=True)


def _add_voltage_dependence(account: NetworkAccount, net: Net, supplied: set[int]) -> None:
    shares = net.load.filter(regex="^const_[iz]_").astype(float).fillna(0)
    dependent = net.load.index[shares.any(axis=1) & (table_kva(net, "load") != 0) & net.load.bus.isin(supplied)]
    if len(dependent) and loads_follow_voltage(net):
        contrast = "each by its own shares, where runpp takes the mean of a bus's loads and runpp_3ph none"
        account.add("load", f"The power of {named('load', dependent)} varies with voltage: {contrast}.")


def _add_weather_driven_gens(account: NetworkAccount, net: Net) -> None:
    """A `gen` holds its bus's voltage, which a plant of ours does not. And its "PV" may name that kind of bus."""
    gens = [row.Index for row in net.gen[net.gen.in_service & ~net.gen.slack].itertuples() if kind_of(row)]
    if gens:
        text = (
            f"{named('gen', gens)} holds a voltage, and so ignores the weather. If it is PV or wind, make it an sgen."
        )
        account.add("gen", text, surprising=True)


def _add_unrated_branches(account: NetworkAccount, net: Net) -> None:
    for name, column in (("line", "max_i_ka"), ("trafo", "sn_mva")):
        table = net[name]
        unrated = table.index[as_mask(table.in_service) & ~(table[column].astype(float) < _NO_RATING)]
        if len(unrated):
            text = f"Without a rating in {column}, and so never overloaded: {named(name, unrated)}."
            account.add(name, text, surprising=True)


def _add_idle_taps(account: NetworkAccount, net: Net) -> None:
    """pandapower applies a tap only if it has a type, a side, a neutral position and a step."""
    steered = [target for controller in active_controllers(net).values() for target in targets(controller)]
    for name in ("trafo", "trafo3w"):
        table = net[name]
        steered_rows = [row for target, rows in steered if target == name for row in rows]
        for tap in ("tap", "tap2"):
            if f"{tap}_pos" not in table or f"{tap}_changer_type" not in table:
                continue
            position = table[f"{tap}_pos"].astype(float)
            is_off_neutral = position.notna() & (position != table[f"{tap}_neutral"].astype(float).fillna(0))
            matters = as_mask(table.in_service) & (is_off_neutral | (table.index.isin(steered_rows) & (tap == "tap")))
            for column, lacking in _lacking_tap_data(table, tap).items():
                if (matters & lacking).any():
                    cure = f'Set {column} = "Ratio"' if column.endswith("type") else f"Fill in {column}"
                    trafos = named(name, table.index[matters & lacking])
                    account.add(name, f"pandapower ignores the {tap}_pos of {trafos}. {cure}.", surprising=True)


def _lacking_tap_data(trafos: pd.DataFrame, tap: str) -> dict[str, pd.Series]:
    """For each column that a tap needs, the transformers that lack it."""
    parts = ("changer_type", "side", "neutral", "step_percent", "step_degree", "dependency_table")
    data = trafos.reindex(columns=[f"{tap}_{part}" for part in parts]).set_axis(parts, axis="columns")
    by_formula = ~as_mask(data.dependency_table.eq(True))
    return {
        f"{tap}_changer_type": by_formula & ~data.changer_type.isin(_TAP_CHANGER_TYPES),
        f"{tap}_side": ~data.side.isin(("hv", "mv", "lv")),
        f"{tap}_neutral": by_formula & data.neutral.isna(),
        f"{tap}_step_percent": by_formula & data.step_percent.isna() & data.step_degree.isna(),
    }


def _add_controllers(account: NetworkAccount, net: Net) -> None:
    active = active_controllers(net)
    if active:
        described = [describe(index, controller) for index, controller in active.items()]
        account.add("controller", f"{named('Run at every step:', described)}.")
    off = net.controller.index.difference(list(active))
    if len(off):
        account.add("controller", f"Out of service: {named('controller', off)}.")


def _add_options(account: NetworkAccount, net: Net) -> None:
    for key, value in net.user_pf_options.items():
        item = f"user_pf_options.{key} = {value!r}"
        if key in MODEL_OPTIONS:
            account.add(item, "Used as pandapower uses it.")
        elif key in SEARCH_OPTIONS:
            account.add(item, "Used only for a balanced step that Newton's method fails to solve to 1e-8.")
        elif key in IDLE_OPTIONS:
            text = "Not used: each step is a whole AC power flow, with the network's controllers."
            account.add(item, text, surprising=key in ("ac", "run_control") and not value)
        else:
            account.add(item, "No known option of pandapower's power flow. Check its spelling.", surprising=True)


def _add_summed_phases(account: NetworkAccount, net: Net) -> None:
    for name in ("asymmetric_load", "asymmetric_sgen"):
        if net[name].in_service.any():
            account.add(
                name, "Spread evenly over the phases. To keep them apart, set grid.phases = 3.", surprising=True
            )


def _add_low_magnetising_impedance(account: NetworkAccount, net: Net) -> None:
    data = net.trafo.reindex(columns=["vector_group", "mag0_percent"])
    is_dyn = data.vector_group.astype(str).str.lower().str.startswith("dyn")
    low = data.index[is_dyn & (data.mag0_percent.astype(float) <= _LOW_MAGNETISING_PERCENT) & net.trafo.in_service]
    if len(low):
        text = (
            f"The mag0_percent of {named('trafo', low)} puts Z0 well below vk0. Since pandapower 3.4, 100 means a "
            "magnetising impedance equal to the leakage. For 100 times that, write 10000."
        )
        account.add("trafo", text, surprising=True)
