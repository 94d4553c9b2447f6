"""Add a mosaik simulator of your own to a scenario: a mill that runs while the voltage at its bus allows."""

from typing import Any

import mosaik_api_v3

import mosaik_sims


class Mill(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        mill = {"public": True, "params": [], "attrs": ["Vm[pu]", "P[MW]"]}
        super().__init__({"type": "time-based", "models": {"Mill": mill}})

    def create(self, num: int, model: str) -> list[dict[str, str]]:
        return [{"eid": "mill", "type": model}]

    def step(self, time: int, inputs: dict[str, Any], max_advance: int) -> int:
        [vm_pu] = inputs["mill"]["Vm[pu]"].values()
        self.p_mw = 0.015 if vm_pu > 0.97 else 0.005
        return time + 300

    def get_data(self, outputs: dict[str, list[str]]) -> dict[str, Any]:
        return {"mill": {"P[MW]": self.p_mw}}


if __name__ == "__main__":
    two_hours = {"time.start": "2025-04-15T12:00", "time.days": 2 / 24, "time.lead_in_days": 0}
    config = {"Mill": {"python": Mill}}
    with mosaik_sims.simulation("village", control="full", settings=two_hours, sim_config=config) as sim:
        mill = sim.world.start("Mill").Mill()
        sim.world.connect(sim.buses[12], mill, "Vm[pu]", time_shifted=sim.step_s, initial_data={"Vm[pu]": 1.0})
        sim.world.connect(mill, sim.buses[12], ("P[MW]", "P_load[MW]"))
        result = sim.run()
    print(f"The mill took {result['full'].system.other_kw.mean():.1f} kW. Report: {result.folder / 'report.html'}")
