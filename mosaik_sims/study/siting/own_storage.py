"""A network's own `storage`, as community batteries."""

import math

from grids.account import NetworkAccount, named
from grids.elements import table_kva
from grids.flow import Net
from grids.net_account import kilowatts
from grids.storage import Storage, find_storage
from mosaik_sims.study.scenario.homes import CommunityBattery

_TABLE = "storage"
_UNREAD_COLUMNS = ("max_q_mvar", "min_q_mvar", "efficiency_percent", "self-discharge_percent_per_day")
_ROUNDED_DIGITS = 12  # which undoes the noise of converting a unit


def take_storage(net: Net, account: NetworkAccount) -> list[CommunityBattery]:
    """Remove the rows that can be batteries from the network, and return them. The others stay constant."""
    taken = []
    left_by_reason: dict[str, list[int]] = {}
    for storage in find_storage(net):
        reason = _why_no_battery(storage)
        if reason:
            left_by_reason.setdefault(reason, []).append(storage.index)
        else:
            taken.append(storage)
    for reason, indices in left_by_reason.items():
        account.add(_TABLE, f"No community battery comes of {named(_TABLE, indices)}: {reason}.", surprising=True)
    if taken:
        account.add(_TABLE, " ".join(_sentences_on(taken, net)), surprising=True)
        net.storage.drop([storage.index for storage in taken], inplace=True)
    return [_battery(storage) for storage in taken]


def _why_no_battery(storage: Storage) -> str | None:
    if storage.is_controlled:
        return "a controller of the network has it. For a battery, take that out of service"
    if not storage.capacity_kwh > 0:
        return "it has no capacity. Set max_e_mwh"
    if not storage.power_kw > 0:
        return "it has no rating. Set sn_mva"
    if storage.reserve_kwh < 0 or storage.reserve_kwh >= storage.capacity_kwh:
        return "its min_e_mwh must be at least 0, and below max_e_mwh"
    if storage.soc < 0 or storage.soc > 1:
        return "its soc_percent must be from 0 to 100"
    return None


def _battery(storage: Storage) -> CommunityBattery:
    soc_min = 0.0 if math.isnan(storage.reserve_kwh) else storage.reserve_kwh / storage.capacity_kwh
    figures = {
        "capacity_kwh": storage.capacity_kwh,
        "power_kw": storage.power_kw,
        "soc_min": soc_min,
        "soc_max": 1.0,
        "soc": (soc_min + 1) / 2 if math.isnan(storage.soc) else storage.soc,
    }
    rounded = {key: float(f"{value:.{_ROUNDED_DIGITS}g}") for key, value in figures.items()}
    return CommunityBattery.parse({"name": f"{_TABLE}-{storage.index}", "bus": storage.bus, **rounded})


def _sentences_on(taken: list[Storage], net: Net) -> list[str]:
    indices = [storage.index for storage in taken]
    sentences = [
        f"Community batteries, which level the flow and can be steered: {named(_TABLE, indices)}.",
        "Each runs between min_e_mwh and max_e_mwh, at the least of sn_mva, max_p_mw and min_p_mw, or else at p_mw.",
    ]
    without_soc = [storage.index for storage in taken if math.isnan(storage.soc)]
    if without_soc:
        sentences.append(f"For want of a soc_percent, {named(_TABLE, without_soc)} starts half full.")
    given_kva = table_kva(net, _TABLE)[net.storage.index.get_indexer(indices)]
    if given_kva.any():
        given = f"{kilowatts(given_kva.real.sum())} and {given_kva.imag.sum():.3g} kvar"
        sentences.append(f"The {given} that the network had them draw are dropped.")
    unread = net.storage.loc[indices].filter(items=_UNREAD_COLUMNS).dropna(axis="columns", how="all").columns
    if len(unread):
        sentences.append(f"Not used: {', '.join(unread)}. For other figures, write a [[battery]] in a row's place.")
    sentences.append("To keep them constant, set grid.adopt_storage = false.")
    return sentences
