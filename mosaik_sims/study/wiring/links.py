"""A mosaik world in which many entities are linked at once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import mosaik

from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scenario.simulators import Swap
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.faults import faulty_channel
from mosaik_sims.study.wiring.our_simulators import SIMULATORS
from mosaik_sims.study.wiring.scheduler_mend import mend_scheduler
from mosaik_sims.study.wiring.supervision import Supervised, Supervisor

Entity = Any
Attr = str | tuple[str, str]


@dataclass(frozen=True)
class Foreign:
    """Another simulator's entity. `ports` gives, for each port of ours, its attribute and its units in one of ours."""

    entity: Entity
    ports: dict[str, tuple[str, float]]


class Wiring:
    """Ticks are seconds."""

    def __init__(self, scenario: Scenario, layout: Layout, supervisor: Supervisor) -> None:
        self.scenario, self.layout, self.supervisor = scenario, layout, supervisor
        mend_scheduler()
        # The cache gives None or unshifted values on time-shifted links.
        config = {"start_timeout": 10 * scenario.simulators.timeout_s}
        self.world = mosaik.World({}, config, cache=False, skip_greetings=True, configure_logging=False)
        self.step_s, self.slot_s = scenario.time.step_s, scenario.time.slot_s
        self.ours: dict[str, Any] = {}
        self._in_process: set[str] = set()
        self._links = 0

    def start(self, sid: str, step_s: int | None, reference: str | None = None, /, **params: Any) -> Any:
        """One of our simulators, wherever the scenario has it run. `sid` starts with its key in `SIMULATORS`."""
        settings, kind, clock = self.scenario.simulators, sid.partition("-")[0], self.scenario.time.clock
        if reference:
            how = Swap(python=reference)
        elif sid in settings.addresses:
            how = Swap(connect=settings.addresses[sid])
        elif {"all", kind, sid} & set(settings.separate):
            how = Swap(cmd=f"%(python)s -P -m mosaik_sims serve {kind} --connect %(addr)s")
        else:
            how = Swap(python=SIMULATORS[kind])
        self._in_process |= {sid} if how.python else set()
        params |= {
            "start": datetime.fromtimestamp(clock.start_s, UTC).isoformat(),
            "timezone": clock.timezone,
        }
        params |= {"step_size": step_s} if step_s else {}
        self.ours[sid] = self.world.start(Supervised(self.supervisor, how, foreign=False), sid, **params)
        return self.ours[sid]

    def link(
        self,
        sources: Sequence[Entity],
        targets: Sequence[Entity],
        *attrs: Attr,
        late: bool = False,
        weak: bool = False,
        channel: str | None = None,
        subjects: Sequence[set[str]] = (),
    ) -> None:
        """Link each source to its target. A list of one pairs with every entry of the other list.

        Ports that a source or target lacks are skipped. `late` links carry measurements, one plant step on.
        Faults act on links with a `channel`; `subjects` names whom each pair speaks for.
        """
        count = len(targets) if len(sources) == 1 else len(sources)
        sources, targets = (list(side) * count if len(side) == 1 else side for side in (sources, targets))
        pairs = [(attr, attr) if isinstance(attr, str) else attr for attr in attrs]
        timing: dict[str, Any] = {"time_shifted": self.step_s, "initial_data": None} if late else {"weak": weak}
        bundles = defaultdict(list)
        for row, (source, target) in enumerate(zip(sources, targets, strict=True)):
            if isinstance(source, Foreign) or isinstance(target, Foreign):
                self._link_foreign(source, target, pairs, timing)
            else:
                bundles[source.sid, source.type, target.sid, target.type].append(row)
        for (source_sid, _, target_sid, _), rows in bundles.items():
            source, target = sources[rows[0]], targets[rows[0]]
            usable = [
                (a, b) for a, b in pairs if a in source.model_mock.output_attrs and b in target.model_mock.input_attrs
            ]
            if not usable:
                continue
            names = [a for a, _ in usable]
            packed = self.ours[source_sid].Bundle(
                entities=[sources[row].eid for row in rows],
                attrs=names,
                in_process={source_sid, target_sid} <= self._in_process,
            )
            unpacked = self.ours[target_sid].Bundle(
                entities=[targets[row].eid for row in rows], attrs=[b for _, b in usable]
            )
            self._links += 1
            speakers = [subjects[row] if subjects else set() for row in rows]
            disturb = faulty_channel(self.scenario, channel, names, speakers, self._links)
            port = "bundled_trigger" if weak else "bundled_in"
            self.world.connect_one(
                packed, unpacked, "bundled_out", port, **timing, **({"transform": disturb} if disturb else {})
            )

    def _link_foreign(self, source: Any, target: Any, pairs: list[tuple[str, str]], timing: dict[str, Any]) -> None:
        for out, into in pairs:
            ends = []
            for end, attr, known in ((source, out, "output_attrs"), (target, into, "input_attrs")):
                if isinstance(end, Foreign) and attr in end.ports:
                    ends.append((end.entity, *end.ports[attr]))
                elif not isinstance(end, Foreign) and attr in getattr(end.model_mock, known):
                    ends.append((end, attr, 1.0))
            if len(ends) == 2:
                (sender, sent, source_scale), (receiver, received, target_scale) = ends
                self.world.connect_one(
                    sender,
                    receiver,
                    sent,
                    received,
                    transform=_scaling(target_scale / source_scale),
                    **timing,
                )


def _scaling(factor: float) -> Any:
    # What is no number passes as it is, for the receiving port to refuse by name.
    return lambda value: value * factor if factor != 1 and isinstance(value, int | float) else value
