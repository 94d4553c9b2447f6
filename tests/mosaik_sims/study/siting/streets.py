"""Small grids, and their homes under an inventory."""

import pickle
from functools import cache

import pandapower as pp
import pytest

from mosaik_sims.errors import InputError
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.running.prepare_homes import prepare_homes
from mosaik_sims.study.scenario.files import draft
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.siting.study import Study


@cache
def _pickled_street(names):
    net = pp.create_empty_network()
    pp.create_buses(net, 12, 0.4, name=list(names or [f"Pillar {index}" for index in range(12)]))
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, range(10), range(1, 11), 0.03, "NAYY 4x150 SE")
    pp.create_loads(net, [1, 2, 3, 4, 5, 6, 7, 7, 9], [0.003] * 8 + [0.04])
    return pickle.dumps(net)


def street(names=None):
    """Homes 1 to 6 at buses 1 to 6, and two at bus 7. Buses 8 and 10 have no load, 9 has 40 kW, and 11 is cut off."""
    return pickle.loads(_pickled_street(names))


def study_of(settings=None, net=None):
    """Only the step that places homes, which is quick."""
    net = street() if net is None else net
    usual = {"grid.phases": 3, "time.days": 0.125, "time.lead_in_days": 0}
    scenario = Scenario.parse(draft({}, usual | (settings or {})).values)
    objections = Objections()
    scenario, layout = prepare_homes(scenario, net, objections)
    if objections:
        raise InputError(*objections)
    return Study("street", scenario, net, layout)


def inventory(folder, *lines):
    """The settings for a file of these lines."""
    path = folder / "houses.csv"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return {"homes.inventory.file": str(path)}


def homes_of(settings=None, net=None):
    return {home.name: home for home in study_of(settings, net).layout.homes}


def notes_of(settings, net=None):
    return "\n".join(study_of(settings, net).layout.notes)


def faults_of(settings, net=None):
    with pytest.raises(InputError) as caught:
        study_of(settings, net)
    return caught.value.faults
