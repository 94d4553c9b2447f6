"""A room of one thermal node, which pythonfmu turns into an FMU."""

from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class Room(Fmi2Slave):
    def __init__(self, **settings: object) -> None:
        super().__init__(**settings)
        self.loss_w_k = 220.0
        self.floor_m2 = 140.0
        self.heat_w = 0.0
        self.outdoor_c = 10.0
        self.room_c = 21.0
        for name in ("loss_w_k", "floor_m2"):
            self.register_variable(Real(name, causality=Fmi2Causality.parameter, variability=Fmi2Variability.tunable))
        for name in ("heat_w", "outdoor_c"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        self.register_variable(Real("room_c", causality=Fmi2Causality.output))

    def do_step(self, current_time: float, step_size: float) -> bool:
        net_w = self.heat_w + 3 * self.floor_m2 - self.loss_w_k * (self.room_c - self.outdoor_c)
        self.room_c += step_size * net_w / (165_000 * self.floor_m2)
        return True
