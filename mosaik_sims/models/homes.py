"""Homes with their devices, stepped together."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mosaik_sims.models.clock import Clock, FloatArray, random_stream
from mosaik_sims.models.demand import Driver, Residents
from mosaik_sims.models.heating import HEAT_PUMP_Q_PER_P, Heating
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.storage import Batteries, Vehicles
from mosaik_sims.models.water_heater import WaterHeaters

DEVICE_KINDS = ("heat_pump", "chp", "water_heater", "ev", "battery")
BASE_Q_PER_P = 0.33  # cos φ = 0.95

Columns = dict[str, FloatArray]


def datasheets(home: HomeSpec) -> dict[str, dict[str, Any]]:
    """What a maker would tell a controller about each device, by kind."""
    sheets = [
        Heating.datasheet(home) if home.heat_pump or home.chp else None,
        WaterHeaters.datasheet(home.water_heater) if home.water_heater else None,
        Vehicles.datasheet(home.ev) if home.ev else None,
        Batteries.datasheet(home.battery) if home.battery else None,
    ]
    return {sheet["kind"]: sheet for sheet in sheets if sheet}


class Homes:
    """`rows[kind]` lists the homes that have such a device. Consumption is positive throughout."""

    def __init__(self, specs: Sequence[HomeSpec], clock: Clock, step_s: float) -> None:
        self._step_s = step_s
        self._residents = Residents(specs, clock.timezone)
        self.rows = {
            kind: np.array([row for row, home in enumerate(specs) if getattr(home, kind)], dtype=int)
            for kind in DEVICE_KINDS
        }
        self.heated = np.union1d(self.rows["heat_pump"], self.rows["chp"])

        def phases(purpose: str, rows: np.ndarray) -> FloatArray:
            return np.array([random_stream(specs[row].seed, purpose).random() for row in rows])

        heated = [specs[row] for row in self.heated]
        self.heating = Heating(heated, phases("heating", self.heated), step_s) if heated else None
        tanks = [home.water_heater for home in specs if home.water_heater]
        self.water_heaters = WaterHeaters(tanks, phases("tank", self.rows["water_heater"])) if tanks else None
        cars = [(home.ev, Driver(home.ev, home.seed, clock.timezone)) for home in specs if home.ev]
        self.vehicles = Vehicles([ev for ev, _ in cars], [d for _, d in cars], clock.start_s) if cars else None
        batteries = [home.battery for home in specs if home.battery]
        self.batteries = Batteries(batteries) if batteries else None

    def step(self, now_s: float, given: Columns, setpoints: Mapping[str, Columns]) -> dict[str, Columns]:
        """The results of one step, under "home", "building" and each kind of device.

        `given` has `temp_air_c`, `ghi_w_m2`, `pv_kw`, `foreign_kw`, `foreign_kvar`, `outage`, `base_kw` and
        `room_c` for each home, the last two NaN unless another model gives them. Setpoints are NaN for the local rule.
        """
        own_base_kw, draw_kw = self._residents.actual.mean(now_s, self._step_s).reshape(2, -1)
        live = given["outage"] == 0
        base_kw = live * np.where(np.isnan(given["base_kw"]), own_base_kw, given["base_kw"])
        home = {"base_kw": base_kw, "p_kw": base_kw + given["foreign_kw"]}
        home["q_kvar"] = BASE_Q_PER_P * base_kw + given["foreign_kvar"]
        home |= {name: np.zeros(len(base_kw)) for name in ("discomfort_k", "stored_change_kwh")}
        results = {"home": home}

        def book(kind: str, fleet: Any, part: Any = slice(None), **extras: FloatArray) -> None:
            rows, zeros = self.rows[kind], np.zeros(len(fleet.p_kw))
            columns = {
                "p_kw": fleet.p_kw,
                "q_kvar": zeros,
                "soc": fleet.soc,
                "override": fleet.override,
            } | extras
            results[kind] = {name: values[part] for name, values in columns.items()}
            home["p_kw"][rows] += fleet.p_kw[part]
            home["q_kvar"][rows] += results[kind]["q_kvar"]
            home["stored_change_kwh"][rows] += fleet.stored_change_kwh[part]

        if heating := self.heating:
            rows, set_kw = self.heated, np.empty(len(self.heated))
            parts = {kind: heating.is_chp == (kind == "chp") for kind in ("heat_pump", "chp") if len(self.rows[kind])}
            for kind, part in parts.items():
                set_kw[part] = setpoints[kind]["p_kw"]
            heating.switching.live = live[rows]
            heating.step(
                given["temp_air_c"][rows],
                given["ghi_w_m2"][rows],
                draw_kw[rows],
                set_kw,
                given["room_c"][rows],
            )
            q_kvar = HEAT_PUMP_Q_PER_P * np.maximum(heating.p_kw, 0)
            blocked_s, cooling = heating.switching.blocked_s, heating.cooling.astype(float)
            for kind, part in parts.items():
                book(
                    kind,
                    heating,
                    part,
                    q_kvar=q_kvar,
                    blocked_s=blocked_s,
                    cooling=cooling,
                    heat_kw=heating.made_kw,
                )
            home["discomfort_k"][rows] += heating.discomfort_k
            buffer_c = np.where(heating.buffered, heating.buffer_c, np.nan)
            results["building"] = {
                "room_c": heating.room_c,
                "heat_kw": heating.room_heat_kw,
                "buffer_c": buffer_c,
            }
        if tanks := self.water_heaters:
            rows = self.rows["water_heater"]
            tanks.switching.live = live[rows]
            tanks.step(self._step_s, draw_kw[rows], setpoints["water_heater"]["p_kw"])
            book("water_heater", tanks, blocked_s=tanks.switching.blocked_s, water_c=tanks.temperature_c[0])
            home["discomfort_k"][rows] += tanks.discomfort_k
        if cars := self.vehicles:
            cars.step(now_s, self._step_s, setpoints["ev"]["p_kw"], live[self.rows["ev"]])
            book("ev", cars, plugged_s=cars.plugged_s, missed_kwh=cars.missed_kwh)
        if batteries := self.batteries:
            rows, asked = self.rows["battery"], setpoints["battery"]
            surplus_kw = (given["pv_kw"] - home["p_kw"])[rows]
            batteries.step(self._step_s, surplus_kw, np.where(live[rows], asked["p_kw"], 0), asked["q_kvar"])
            book("battery", batteries, q_kvar=batteries.q_kvar)
        return results
