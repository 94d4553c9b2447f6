"""A controller of your own: batteries and cars charge while supply is above its mean.

mosaik-sims run --control local,my_controller.py:MyController
"""

from mosaik_sims import Controller, Observation


class MyController(Controller):
    def step(self, observation: Observation) -> dict[str, float]:
        setpoints_kw = {}
        for device in observation.devices:
            broadcast = observation.broadcasts.get(observation.homes[device.home].aggregator)
            if broadcast and device.kind in ("battery", "ev"):
                forecast_kw = broadcast.supply_forecast_kw
                plenty = (forecast_kw[0] - forecast_kw.mean()) / max(forecast_kw.max(), 1.0)
                setpoints_kw[device.id] = max(plenty * device.p_max_kw / 2, device.p_min_kw)
        return setpoints_kw  # devices left out follow their local rule
