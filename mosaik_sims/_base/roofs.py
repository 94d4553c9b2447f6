"""The household simulator's roofs: PV that passes through its home, which may curtail it for the meter's sake."""

from typing import Any

import numpy as np

from mosaik_sims._base import needs
from mosaik_sims._base.generator import GENERATION_OUTPUTS
from mosaik_sims._base.ports import WITH_A_GRID, Model, Need, optional, required
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.generation import Inverters, PVSpec

ROOF = Model(
    "Roof",
    "The PV of a `home`, as that curtails it to hold a limit at its meter. It takes the keys of its `PV`. Connect that "
    "to this in place of the home's `P_gen[MW]`, and this to the grid.",
    (
        required("P_offered[MW]", "offered_kw", "The PV's `P[MW]`."),
        optional("Q_offered[MVar]", "offered_kvar", "The PV's `Q[MVar]`."),
        required("P_uncurtailed[MW]", "available_kw", "The PV's `P_available[MW]`."),
        *GENERATION_OUTPUTS,
    ),
    ("name", "home", *PVSpec.model_fields),
).needing(
    Need("P_offered[MW]", "`P[MW]` of its `PV`"),
    Need("Q_offered[MVar]", "`Q[MVar]` of its `PV`", case=WITH_A_GRID, refused=False),
    Need("P_uncurtailed[MW]", "`P_available[MW]` of its `PV`"),
    *needs.to_bus("gen"),
)


class Roofs:
    def __init__(self) -> None:
        self._homes: list[int] = []
        self._specs: list[PVSpec] = []

    def __contains__(self, home: int) -> bool:
        return home in self._homes

    def add(self, home: int, params: dict[str, Any]) -> PVSpec:
        if home in self._homes:
            raise InputError("that home has a Roof already. Give it one, of the size of all its PV.")
        self._homes.append(home)
        self._specs.append(PVSpec.parse(params))
        return self._specs[-1]

    def prepare(self, home_count: int, step_s: float) -> None:
        self._home_count = home_count
        self._rows = np.array(self._homes, int)
        self._inverters = Inverters(self._specs, step_s)

    def offered_kw(self, inputs: dict[str, FloatArray]) -> FloatArray:
        """By home."""
        return np.bincount(self._rows, inputs["offered_kw"], self._home_count).astype(float)

    def deliver(self, inputs: dict[str, FloatArray], curtailed_kw: FloatArray) -> dict[str, FloatArray]:
        """The outputs, once each home has curtailed so much."""
        p_kw = inputs["offered_kw"] - curtailed_kw[self._rows]
        return vars(self._inverters.step(inputs["available_kw"], p_set_kw=p_kw, q_set_kvar=inputs["offered_kvar"]))
