import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mosaik_sims import InputError
from mosaik_sims._base.bundles import Bundle
from mosaik_sims._base.inbox import Place
from mosaik_sims._base.link_check import LinkCheck
from mosaik_sims._base.ports import Model, Need, optional

MODEL = Model("Thing", "", (optional("soc", "soc", ""),)).needing(Need("soc", "a battery", case="if it matters"))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.sampled_from(["plain", "bundled", "none"]), st.booleans()), min_size=1, max_size=5))
def test_the_first_entity_that_needs_a_link_and_has_none_is_refused(things):
    eids = [f"thing-{row}" for row in range(len(things))]
    links, matters = map(np.array, zip(*things, strict=True))
    bundle = Bundle(model="Thing", rows=np.flatnonzero(links == "bundled"), attrs=["soc"], in_process=True)
    place_of = {eid: Place("Thing", row) for row, eid in enumerate(eids)}
    check = LinkCheck("sim", [MODEL], {"Thing": eids}, place_of, {"bundle": bundle})
    check.note({eids[row]: ["soc"] for row in np.flatnonzero(links == "plain")} | {"bundle": ["bundled_in"]})

    forgotten = [eid for eid, (link, needs) in zip(eids, things, strict=True) if link == "none" and needs]
    if forgotten:
        with pytest.raises(InputError, match=f"^nothing feeds {forgotten[0]}.soc"):
            check.check(lambda: {"if it matters": matters})
    else:
        check.check(lambda: {"if it matters": matters})


@pytest.mark.parametrize("all_heard", [True, False])
def test_in_another_process_a_silent_neighbour_may_yet_feed_the_port(all_heard):
    check = LinkCheck("sim", [MODEL], {"Thing": ["thing"]}, {"thing": Place("Thing", 0)}, {})
    edges = [["loud.one", "sim.thing", {}], ["loud.one", "quiet.one" if all_heard else "sim.thing", {}]]
    edges += [] if all_heard else [["sim.thing", "quiet.one", {}]]
    check.note_first_inputs({"thing": {"other": {"loud.one": 1}}}, None, edges)
    with pytest.raises(InputError) if all_heard else pytest.warns(UserWarning, match="nothing feeds thing.soc"):
        check.check(lambda: {"if it matters": True})
