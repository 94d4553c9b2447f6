"""The links from roofs to their homes."""

from mosaik_sims.study.wiring.links import Entity, Simulator, Wiring
from mosaik_sims.study.wiring.port_names import ROOF_OFFERS
from mosaik_sims.study.wiring.stand_ins import link_rows


def link_roofs(
    wiring: Wiring, household: Simulator, homes: list[Entity], inverters: list[Entity], meter_limits: bool
) -> dict[int, Entity]:
    """Under `meter_limits` a roof passes through its home, which may curtail it.

    Returns those entities, by the plant's row. They then give the roof's power in place of its inverter.
    """
    plans = wiring.layout.plants
    home_of = {row: plan.home for row, plan in enumerate(plans) if plan.home is not None}
    if not meter_limits:
        link_rows(wiring, {home: inverters[row] for row, home in home_of.items()}, homes, ("P[MW]", "P_gen[MW]"))
        return {}
    roofs = {
        row: household.Roof(name=plans[row].name, home=homes[home].eid, **plans[row].spec.as_params())
        for row, home in home_of.items()
    }
    wiring.link([inverters[row] for row in roofs], list(roofs.values()), *ROOF_OFFERS)
    return roofs
