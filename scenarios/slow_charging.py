"""Each car charges evenly until shortly before its announced departure.

mosaik-sims run --control local,slow_charging.py:EvenCharging cold_evening
"""

from mosaik_sims import Controller, Device, Observation


class EvenCharging(Controller):
    def __init__(self, margin_h: float = 1.0) -> None:
        self.margin_h = margin_h

    def step(self, observation: Observation) -> dict[str, float]:
        cars = [device for device in observation.devices if device.kind == "ev"]
        return {car.id: self.even_kw(car, observation.period_min / 60) for car in cars}

    def even_kw(self, car: Device, period_h: float) -> float:
        """A car that arrives within the period waits for the next."""
        if car.departs_in_min is None:
            return 0.0
        assert car.soc is not None and car.soc_max is not None and car.capacity_kwh is not None
        due_kwh = max(car.soc_max - car.soc, 0) * car.capacity_kwh / car.datasheet["efficiency"]
        hours_left = max(car.departs_in_min / 60 - self.margin_h, period_h)
        return min(due_kwh / hours_left, car.p_max_kw)
