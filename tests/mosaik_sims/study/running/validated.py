"""Controllers for the small street: a good one, and one for each way to fail."""

from mosaik_sims import Controller, Setpoint


def of_kind(observation, kind):
    return [device.id for device in observation.devices if device.kind == kind]


class Good(Controller):
    valid_for_min = 120

    def __init__(self, cap_kw=5.0):
        self.cap_kw = cap_kw

    def step(self, observation):
        return dict.fromkeys(of_kind(observation, "ev"), Setpoint(p_max_kw=self.cap_kw))


class Idle(Controller):
    def step(self, observation):
        return {}


class Stingy(Good):
    def step(self, observation):
        return dict.fromkeys(of_kind(observation, "ev"), 1.0)


class Dark(Good):
    def step(self, observation):
        return super().step(observation) | dict.fromkeys(of_kind(observation, "pv"), 0.0)


class Crashing(Good):
    def step(self, observation):
        return 1 / 0


class Trusting(Good):
    """It takes a missing measurement for a grid that is fine."""

    period_min = 1
    valid_for_min = None

    def step(self, observation):
        return super().step(observation) if observation.grid.vm_min_pu > 0 else {}
