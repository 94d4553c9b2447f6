"""From what has arrived on the ports of the simulator of a user's class to an `Observation`."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from controllers.arrays import FloatArray
from controllers.situation import Decision, Situation
from mosaik_sims._base.mirror import GRID_INPUTS, ControlSimulator, series_from_now
from mosaik_sims._base.network_model import NetworkModel
from mosaik_sims._base.observation import Broadcast, Device, Forecast, GridState, Home, Observation, Plant, with_store
from mosaik_sims._base.observed_network import Network, NetworkReadings
from mosaik_sims._base.observed_store import StoreSource
from mosaik_sims.models.devices.override import Override

Params = Mapping[str, Any]  # with which an entity was created
_OVERRIDE_WORDS = [override.word for override in Override]
_NO_STORE: dict[str, Any] = {
    "soc": None,
    "soc_min": None,
    "soc_max": None,
    "capacity_kwh": None,
    "blocked_min": 0.0,
    "departs_in_min": None,
    "cooling": False,
}


def _known(values: FloatArray) -> list[float | None]:
    """None for NaN, the only value that differs from itself."""
    return [None if value != value else value for value in values.tolist()]


def _keep_latest(latest: dict[str, FloatArray], inputs: Mapping[str, FloatArray]) -> None:
    for name, earlier in latest.items():
        latest[name] = np.where(np.isnan(inputs[name]), earlier, inputs[name])


class Observer:
    """`created` has the parameters of the simulator's entities, by model."""

    def __init__(self, mirror: ControlSimulator, created: Mapping[str, Sequence[Params]], scored_from_s: float) -> None:
        self._mirror = mirror
        self._created = created
        self._scored_from_s = scored_from_s
        self._fleet = mirror.fleet
        self._datasheets = [asdict(sheet) for sheet in mirror.fleet.model.sheets]  # copies, which users may keep
        self._is_home = mirror.is_home.tolist()
        self._latest_of_devices = dict.fromkeys(("q_kvar", "local_kw", "override"), np.array(np.nan))
        self._latest_of_plants = dict.fromkeys(("p_kw", "q_kvar", "available_kw"), np.array(np.nan))
        self._network_model: NetworkModel | None = None

    def observe(self, situation: Situation, planned: Decision, planned_plants_kw: FloatArray) -> Observation:
        """All groups share the weather, the price and the grid, so the first speaks for them."""
        mirror = self._mirror
        groups = mirror.inputs["Group"]
        broadcasts = dict(zip(mirror.eids["Group"], groups["broadcast"], strict=True))
        promises_kw = dict(zip(mirror.eids["Group"], _known(groups["planned_kw"]), strict=True))
        stores = self._stores(situation, planned)
        steps = situation.slots
        return Observation(
            time=mirror.clock.local(mirror.tick_s),
            period_min=mirror.step_s / 60,
            devices=(*(store for store in stores if not isinstance(store, Plant)), *self._roofs(planned)),
            homes=self._homes(situation),
            forecast=self._forecast(situation),
            broadcasts={name: self._broadcast(message, steps) for name, message in broadcasts.items() if message},
            promised_kw={name: p_kw for name, p_kw in promises_kw.items() if p_kw is not None},
            grid=GridState(**{port.field: float(groups[port.field][0]) for port in GRID_INPUTS}),
            plants=(*self._plants(planned_plants_kw, steps), *(store for store in stores if isinstance(store, Plant))),
            network=self._network(),
            scored=mirror.time_s + mirror.step_s > self._scored_from_s,
        )

    def _forecast(self, situation: Situation) -> Forecast:
        mirror = self._mirror
        prices, feed_in = mirror.tariffs("Group", situation.slots)
        return Forecast(
            temp_air_c=situation.forecasts.temp_air_c[0],
            ghi_w_m2=situation.forecasts.ghi_w_m2[0],
            price_eur_kwh=prices[0],
            feed_in_eur_kwh=feed_in[0],
            grid_fee_eur_kwh=mirror.forecast("Group", "price", "grid_fee", mirror.step_s, situation.slots)[0],
        )

    def _broadcast(self, message: dict[str, Any], steps: int) -> Broadcast:
        mirror = self._mirror
        signal = message["active"]
        return Broadcast(
            age_min=(mirror.tick_s - message["time_s"]) / 60,
            rho_min=signal["rho_min"],
            supply_kw=signal["history"][-1] if signal["history"] else None,
            supply_mean_kw=signal["mean"],
            supply_spread_kw=signal["spread"],
            supply_forecast_kw=series_from_now([message | signal], "forecast", mirror.time_s, mirror.step_s, steps)[0],
        )

    def _homes(self, situation: Situation) -> dict[str, Home]:
        mirror = self._mirror
        members = mirror.inputs["Member"]
        net_kvar = members["q_kvar"] - self._fleet.roofs_by_home(mirror.inputs["Roof"]["q_kvar"])
        water_c = np.full(len(net_kvar), np.nan)
        np.fmax.at(water_c, self._fleet.device_home, mirror.inputs["Device"]["water_c"])
        measured = {
            "p_kw": members["net_kw"],
            "q_kvar": net_kvar,
            "vm_pu": members["vm_pu"],
            "room_c": members["room_c"],
            "buffer_c": members["buffer_c"],
            "water_c": water_c,
            "beyond_limit_kw": members["beyond_limit_kw"],
        }
        rows = np.column_stack(list(measured.values())).tolist()
        return {
            name: Home(
                id=name,
                aggregator=mirror.eids["Group"][self._fleet.home_group[row]],
                bus=member.get("bus"),
                phase=member.get("phase", "abc"),
                households=member.get("households", 1),
                base_forecast_kw=situation.forecasts.base_kw[row],
                pv_forecast_kw=situation.pv_kw[row],
                **dict(zip(measured, rows[row], strict=True)),
            )
            for row, (name, member) in enumerate(zip(mirror.eids["Member"], mirror.members, strict=True))
            if self._is_home[row]
        }

    def _stores(self, situation: Situation, planned: Decision) -> list[Device]:
        """The flexible devices that have been heard of, in homes and outside."""
        fleet = self._fleet
        source = StoreSource(situation)
        columns = self._device_columns(situation, planned)
        devices = []
        for row in np.flatnonzero(situation.states.known).tolist():
            sheet = fleet.model.sheets[row]
            home = fleet.device_home[row]
            fields = {name: column[row] for name, column in columns.items()}
            is_away = sheet.mobile and fields["departs_in_min"] is None
            fields |= {
                "id": fleet.device_names[row],
                "kind": sheet.kind,
                "p_min_kw": 0.0 if is_away else sheet.p_min_kw,
                "p_max_kw": 0.0 if is_away else sheet.p_max_kw,
                "soc_min": sheet.soc_min,
                "soc_max": sheet.soc_max,
                "capacity_kwh": sheet.capacity_kwh,
                "backup_kw": sheet.backup_kw,
                "arrives_in_min": _arrives_in_min(situation, home) if is_away else None,
                "datasheet": self._datasheets[row],
            }
            if self._is_home[home]:
                device = Device(home=fleet.home_names[home], **fields)
            else:
                site = self._mirror.members[home]
                device = Plant(bus=site.get("bus"), phase=site.get("phase", "abc"), **fields)
            devices.append(with_store(device, partial(source.store, row)))
        return devices

    def _device_columns(self, situation: Situation, planned: Decision) -> dict[str, list[Any]]:
        """By the fields of `Device`. Where a message was lost, the last one stands."""
        latest = self._latest_of_devices
        _keep_latest(latest, self._mirror.inputs["Device"])
        states = situation.states
        signs = self._mirror.port_signs
        return {
            "p_kw": states.p_kw.tolist(),
            "q_kvar": _known(signs * latest["q_kvar"]),
            "local_kw": _known(signs * latest["local_kw"]),
            "override": [_OVERRIDE_WORDS[code] for code in np.nan_to_num(latest["override"]).astype(int).tolist()],
            "soc": states.soc.tolist(),
            "blocked_min": (states.blocked_s / 60).tolist(),
            "departs_in_min": [minutes or None for minutes in (states.plugged_s / 60).tolist()],
            "cooling": states.cooling.tolist(),
            "planned_kw": _known(planned.device_kw),
        }

    def _roofs(self, planned: Decision) -> list[Device]:
        homes = [self._fleet.home_names[home] for home in self._fleet.roof_home]
        generators = self._generators("Roof", self._mirror.inputs["Roof"], planned.roof_kw)
        return [Device(kind="pv", home=homes[row], **fields) for row, fields in generators.items()]

    def _plants(self, planned_kw: FloatArray, steps: int) -> list[Plant]:
        forecasts_kw = self._mirror.forecast("Plant", "forecast", "p_kw", self._mirror.step_s, steps)
        _keep_latest(self._latest_of_plants, self._mirror.inputs["Plant"])
        plants = []
        for row, fields in self._generators("Plant", self._latest_of_plants, planned_kw).items():
            params = self._created["Plant"][row]
            place = {"bus": params.get("bus"), "phase": params.get("phase", "abc")}
            plants.append(Plant(kind=params.get("kind", "pv"), forecast_kw=forecasts_kw[row], **place, **fields))
        return plants

    def _generators(
        self, model: str, inputs: Mapping[str, FloatArray], planned_kw: FloatArray
    ) -> dict[int, dict[str, Any]]:
        """The fields of the roofs or plants that have a reading, by row. Their generation is negative."""
        columns = {
            "id": self._mirror.eids[model],
            "p_kw": (-inputs["p_kw"]).tolist(),
            "q_kvar": _known(0.0 - inputs["q_kvar"]),
            "local_kw": _known(-inputs["available_kw"]),
            "planned_kw": _known(-planned_kw),
        }
        generators = {}
        for row in np.flatnonzero(~np.isnan(inputs["p_kw"])).tolist():
            sheet = dict(self._created[model][row].get("datasheet") or {})
            reach = {"p_min_kw": -float(sheet.get("rated_kva", 0.0)), "p_max_kw": 0.0, "datasheet": sheet}
            generators[row] = {name: column[row] for name, column in columns.items()} | reach | _NO_STORE
        return generators

    def _network(self) -> Network | None:
        if not self._created["Network"]:
            return None
        [params] = self._created["Network"]
        buses = self._mirror.inputs["Bus"]
        phases = params["measured_phases"]
        readings = NetworkReadings(
            buses=[bus["index"] for bus in self._created["Bus"]],
            phases=phases,
            vm_pu=np.column_stack([buses[f"vm_pu_{phase}"] for phase in phases]),
            branches=self._mirror.eids["Branch"],
            **self._mirror.inputs["Branch"],
        )
        return Network((params["vm_min_pu"], params["vm_max_pu"]), readings, self._current_model(params))

    def _current_model(self, params: Params) -> NetworkModel:
        """The same one, with all that it has worked out, until the network changes."""
        message = self._mirror.inputs["Network"]["changed"][0]
        changes = message["items"] if message else []
        if self._network_model is None or self._network_model.changes != changes:
            self._network_model = NetworkModel(
                source=params["source"], phases=params["phases"], changes=changes, connections=self._connections()
            )
        return self._network_model

    def _connections(self) -> dict[str, tuple[int, str]]:
        """By the ids of the observation, in which a site outside homes goes by its battery."""
        fleet = self._fleet
        ids = list(fleet.home_names)
        for name, home in zip(fleet.device_names, fleet.device_home, strict=True):
            if not self._is_home[home]:
                ids[home] = name
        places = zip([*ids, *self._mirror.eids["Plant"]], [*self._mirror.members, *self._created["Plant"]], strict=True)
        return {name: (at["bus"], at.get("phase", "abc")) for name, at in places if at.get("bus") is not None}


def _arrives_in_min(situation: Situation, home: int) -> float | None:
    """Of a car that is away: the start of the first later period for which it is usually at home."""
    at_home = np.flatnonzero(situation.forecasts.plugged[home, 1:] > 0)
    return float(at_home[0] + 1) * situation.slot_s / 60 if len(at_home) else None
