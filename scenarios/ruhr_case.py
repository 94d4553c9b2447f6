"""Replays the basic and the advanced case of Stoyanova et al.: 11:15 on a winter Sunday.

The paper's map is lost, so the street is a reconstruction: 19 nodes, 5 m apart, fed at node 1. The residuals, the
choice and the order of the losses are the paper's; the size of the losses is not.
"""

from itertools import combinations

import numpy as np
import pandapower as pp

from mosaik_sims.compensation import Compensation, Flexibility, compensate

NODES = np.arange(20)  # 0 is the transformer
DISTANCES_M = 5.0 * np.abs(NODES[:, None] - NODES)
DEVIATION_KW = np.zeros(len(NODES))
DEVIATION_KW[[19, 13, 2, 7]] = [0.42, 0.60, 0.55, 0.45]
PV_UPDATE_KW = 0.4
NODE_KW = 2.5  # what each building draws by its schedule
# Table II, from 11:00 to 12:00: each unit's name, kind and node, and the change in kW that it offers.
BASIC = [
    Flexibility("HP1", "heat_pump", 3, -0.4),
    Flexibility("HP2", "heat_pump", 16, 0.0),
    Flexibility("HP3", "heat_pump", 17, 3.0, least_kw=1.0),
    Flexibility("μCHP1", "chp", 1, -0.37),
    Flexibility("μCHP2", "chp", 7, -0.54),
]
# Table III adds these.
ADVANCED = [
    *BASIC,
    Flexibility("HP4", "heat_pump", 10, 3.6, least_kw=1.2),
    Flexibility("HP5", "heat_pump", 11, -0.3),
    Flexibility("HP6", "heat_pump", 14, 0.0),
    Flexibility("μCHP3", "chp", 16, -0.54),
]


def dispatch(offers: list[Flexibility]) -> Compensation:
    return compensate(
        DEVIATION_KW,
        offers,
        pv_update_kw=PV_UPDATE_KW,
        minute=15,
        criteria={"distance": 1},
        distances_m=DISTANCES_M,
    )


def ac_losses_w(chosen_kw: dict[str, float]) -> float:
    """The street's line losses after these changes, by an AC power flow."""
    net = pp.create_empty_network()
    pp.create_buses(net, len(NODES), vn_kv=0.4)
    pp.create_ext_grid(net, bus=0)
    lengths_km = np.where(NODES[:-1] == 0, 0.1, 0.005)  # the transformer is 100 m from the street
    pp.create_lines(net, NODES[:-1], NODES[1:], lengths_km, "NAYY 4x150 SE")
    buildings = NODES > 0
    p_kw = np.where(buildings, NODE_KW - PV_UPDATE_KW / buildings.sum(), 0.0) + DEVIATION_KW
    for offer in ADVANCED:
        p_kw[offer.node] += chosen_kw.get(offer.name, 0.0)
    pp.create_loads(net, NODES, p_kw / 1000)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return 1e6 * net.res_line.pl_mw.sum()


def pairs() -> dict[tuple[str, str], Compensation]:
    """Table IV: the advanced case with only two of its micro-CHPs at a time."""
    chps = [offer.name for offer in ADVANCED if offer.kind == "chp"]
    outcomes = {}
    for pair in combinations(chps, 2):
        offers = [offer for offer in ADVANCED if offer.kind != "chp" or offer.name in pair]
        outcomes[pair] = dispatch(offers)
    return outcomes


def main() -> None:
    print(f"Deviations: {1000 * DEVIATION_KW.sum():.0f} W")
    for name, offers in (("Basic", BASIC), ("Advanced", ADVANCED)):
        outcome = dispatch(offers)
        steps = ", ".join(f"after {step} {1000 * residual_kw:.0f} W" for step, residual_kw in outcome.steps)
        print(f"{name}: {steps}. Chosen: {', '.join(outcome.chosen_kw)}")
    print("Pair            Residual   AC losses   at equal power")
    for pair, outcome in pairs().items():
        # The chosen pair also generates more. Giving every pair 910 W leaves the effect of place alone.
        equal_kw = outcome.chosen_kw | dict.fromkeys(pair, -0.455)
        losses_w = ac_losses_w(outcome.chosen_kw)
        equal_w = ac_losses_w(equal_kw)
        print(f"{' + '.join(pair)}  {1000 * outcome.residual_kw:6.0f} W   {losses_w:7.1f} W   {equal_w:7.1f} W")


if __name__ == "__main__":
    main()
