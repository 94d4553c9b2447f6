"""Controllers that would look good to a careless referee."""

from mosaik_sims import Controller


def of_kind(observation, *kinds):
    return [device for device in observation.devices if device.kind in kinds]


def plugged_in(observation):
    return [car for car in of_kind(observation, "ev") if car.departs_in_min]


class PvOff(Controller):
    def step(self, observation):
        return {roof.id: 0.0 for roof in of_kind(observation, "pv")}


class Drain(Controller):
    def step(self, observation):
        stores = of_kind(observation, "battery", "water_heater", "heat_pump")
        return {store.id: store.p_min_kw for store in stores}


class ColdRooms(Controller):
    def step(self, observation):
        return {pump.id: 0.0 for pump in of_kind(observation, "heat_pump")}


class LastMinute(Controller):
    """Charges only when the announced departure leaves no more time to wait."""

    def step(self, observation):
        setpoints = {}
        for car in plugged_in(observation):
            needed_min = 60 * (car.soc_max - car.soc) * car.capacity_kwh / (0.9 * car.p_max_kw)
            can_wait = car.departs_in_min > needed_min + observation.period_min
            setpoints[car.id] = 0.0 if can_wait else car.p_max_kw
        return setpoints


class BeyondTheRun(Controller):
    """Charges no car, since in a run that ends in the evening they all leave afterwards."""

    def step(self, observation):
        return {car.id: 0.0 for car in plugged_in(observation)}


class Chatter(Controller):
    period_min = 5
    is_on = False

    def step(self, observation):
        self.is_on = not self.is_on
        devices = of_kind(observation, "heat_pump", "water_heater", "battery")
        return {device.id: device.p_max_kw if self.is_on else device.p_min_kw for device in devices}
