"""With a `drawn_share`, a larger share keeps all that a smaller one has."""

from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from mosaik_sims.study.scenario.homes import HomesSection
from mosaik_sims.study.siting.population import plan_homes
from mosaik_sims.study.siting.sites import Site

SITES = [Site(bus=bus, phase="") for bus in range(12)]
KINDS = ("pv", "battery", "ev", "heat_pump", "water_heater", "chp")


def things(seed, **tables):
    """Every roof and device, with all its figures, by home and kind."""
    homes = plan_homes(HomesSection.parse(tables), SITES, phases=1, seed=seed)
    found = {(home.name, kind): getattr(home.spec, kind, home.pv) for home in homes for kind in KINDS}
    return {place: spec for place, spec in found.items() if spec}


@given(seed=st.integers(0, 99), kind=st.sampled_from(KINDS[:5]), drawn_homes=st.integers(0, 10))
def test_each_step_adds_one_device_and_changes_no_other(seed, kind, drawn_homes):
    anchors = {"chp": {"drawn_share": 0.1}}
    ladder = [
        things(seed, **anchors, **{kind: {"share": homes / 12, "drawn_share": drawn_homes / 12}}) for homes in range(13)
    ]
    assert ladder[drawn_homes] == things(seed, **{kind: {"share": drawn_homes / 12}})
    for smaller, larger in pairwise(ladder):
        [(home, added)] = larger.keys() - smaller.keys()
        assert added == kind
        assert smaller.keys() - larger.keys() <= {(home, "chp")}  # a heat pump may take its place at the very end
        assert all(larger[place] == spec for place, spec in smaller.items() if place in larger)


def test_a_rival_gets_the_homes_that_a_smaller_share_has_left():
    found = things(1, heat_pump={"share": 0.25, "drawn_share": 1.0}, chp={"share": 0.5})
    kinds = [kind for _, kind in found]
    assert (kinds.count("heat_pump"), kinds.count("chp")) == (3, 6)
