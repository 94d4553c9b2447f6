"""Counts the energy in a user's devices, which tell only their power and state of charge."""

from typing import Any

import numpy as np

from controllers.stores import Datasheet
from mosaik_sims._base.ports import Model, optional, output
from mosaik_sims._base.simulator import Entity, PortSimulator
from mosaik_sims.models.building import BuildingSpec
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.devices.declaration import DeviceKind
from mosaik_sims.models.devices.room_reserve import GivenRoomReserve
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.settings import stacked

_PORTS = (
    optional("P[MW]", "p_kw", "Of the device."),
    optional("soc", "soc", "Of the device."),
    optional("cooling", "cooling", "Where the device has it."),
    output("stored_change[kWh]", "stored_change_kwh", "In this step, as electric energy."),
)


def store_params(home: HomeSpec, kind: DeviceKind) -> dict[str, Any]:
    """Of the `Store` for a home's device."""
    device = home.device(kind)
    sheet = Datasheet(**kind.datasheet(device).as_message(kind.name))
    is_room = kind.heats_building and device.spec.source_for(home.building).buffer is None
    return {
        "capacity_kwh": sheet.capacity_kwh,
        "worth": -sheet.electric_worth if kind.generates else sheet.electric_worth,
        "building": home.building if is_room else None,
    }


class ForeignStoreSimulator(PortSimulator):
    """A `Store` has a `worth` in electric kWh for each of its own, and a `building` if it is a room."""

    MODELS = (Model("Store", "For one device.", _PORTS, ("capacity_kwh", "worth", "building")),)

    def take_settings(self) -> None:
        self._stores: list[dict[str, Any]] = []

    def create_entity(self, model: str, params: dict[str, Any]) -> Entity:
        self._stores.append(params)
        return self.add(model)

    def prepare(self) -> None:
        self._capacity_kwh = np.array([store["capacity_kwh"] for store in self._stores])
        self._worth = np.array([store["worth"] for store in self._stores])
        self._is_room = np.array([store["building"] is not None for store in self._stores])
        # Any other store gets an idle room, which keeps all arrays of one length.
        buildings = [store["building"] or BuildingSpec() for store in self._stores]
        self._min_c = stacked(buildings, "comfort_min_c")
        self._preheat_c = stacked(buildings, "preheat_max_c")
        self._max_c = stacked(buildings, "comfort_max_c")
        self._rooms = GivenRoomReserve(buildings, self.step_s)
        self._soc = np.full(len(self._stores), np.nan)

    def advance(self) -> None:
        inputs = self.inputs["Store"]
        soc = np.where(np.isnan(inputs["soc"]), self._soc, inputs["soc"])
        in_store_kwh = self._capacity_kwh * np.nan_to_num(soc - self._soc)
        self._soc = soc
        cooling = inputs["cooling"] > 0
        put_in_kw = np.nan_to_num(inputs["p_kw"]) / self._worth
        in_room_kwh = self._rooms.step(self._room_c(soc, cooling), put_in_kw, cooling)
        self.outputs["Store"]["stored_change_kwh"] = self._worth * np.where(self._is_room, in_room_kwh, in_store_kwh)

    def _room_c(self, soc: FloatArray, cooling: np.ndarray) -> FloatArray:
        empty_c = np.where(cooling, self._preheat_c, self._min_c)
        full_c = np.where(cooling, self._max_c, self._preheat_c)
        return empty_c + soc * (full_c - empty_c)
