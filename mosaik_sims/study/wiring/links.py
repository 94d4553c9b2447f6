"""A mosaik world in which many entities are linked at once."""

import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple, TypeAlias

from mosaik_sims.study.scenario.faults import Channel
from mosaik_sims.study.scenario.keys import Scenario
from mosaik_sims.study.scenario.simulators import Swap
from mosaik_sims.study.siting.layout import Layout
from mosaik_sims.study.wiring.channels import faulty_channel
from mosaik_sims.study.wiring.our_simulators import SIMULATORS
from mosaik_sims.study.wiring.starting import Supervised
from mosaik_sims.study.wiring.supervision import Supervisor
from mosaik_sims.study.wiring.world import StudyWorld

Entity: TypeAlias = Any  # mosaik's, or a `Foreign`
Simulator: TypeAlias = Any  # what mosaik returns for a started simulator: each of its models is a method
Attr = str | tuple[str, str]  # a port of the same name at both ends, or the source's and the target's


@dataclass(frozen=True)
class Foreign:
    """Another simulator's entity. `ports` gives, for each port of ours, its attribute and its units in one of ours."""

    entity: Entity
    ports: dict[str, tuple[str, float]]


class _Pair(NamedTuple):
    source: Entity
    target: Entity
    subjects: set[str]


class _Ports(NamedTuple):
    output: str
    input: str


class _End(NamedTuple):
    """One end of a link with a foreign entity, in mosaik's terms."""

    entity: Entity
    attribute: str
    scale: float


class Wiring:
    """Ticks are seconds."""

    def __init__(self, world: StudyWorld, scenario: Scenario, layout: Layout, supervisor: Supervisor) -> None:
        self.scenario = scenario
        self.layout = layout
        self.supervisor = supervisor
        self.step_s = scenario.time.step_s
        self.slot_s = scenario.time.slot_s
        self.world = world
        self.ours: dict[str, Simulator] = {}
        self._in_process: set[str] = set()
        self._bundle_count = 0

    def start(self, sid: str, step_s: int | None, reference: str | None = None, /, **params: Any) -> Simulator:
        """One of our simulators, wherever the scenario has it run.

        `sid` is its key in `SIMULATORS`, to which "-something" may be added. One that is not listed there needs a
        `reference`, module:Class, and runs in this process. Without `step_s` it chooses its own step.
        """
        how = Swap(python=reference) if reference else self._where_to_run(sid)
        if how.python:
            self._in_process.add(sid)
        clock = self.scenario.time.clock
        params["start"] = datetime.fromtimestamp(clock.start_s, UTC).isoformat()
        params["timezone"] = clock.timezone
        params["check_links"] = False  # what a study leaves out, such as a port that a user's device lacks, is meant
        if step_s:
            params["step_size"] = step_s
        self.ours[sid] = self.world.start(Supervised(self.supervisor, how, foreign=False), sid, **params)
        return self.ours[sid]

    def _where_to_run(self, sid: str) -> Swap:
        settings = self.scenario.simulators
        name = sid.partition("-")[0]
        if sid in settings.addresses:
            return Swap(connect=settings.addresses[sid])
        if {"all", name, sid} & set(settings.separate):
            return Swap(cmd=f"%(python)s -P -m mosaik_sims serve {name} --connect %(addr)s")
        return Swap(python=SIMULATORS[name])

    def link(
        self,
        sources: Sequence[Entity],
        targets: Sequence[Entity],
        *attrs: Attr,
        late: bool = False,
        weak: bool = False,
        channel: Channel | None = None,
        subjects: Sequence[set[str]] = (),
        numbered: bool = True,
    ) -> None:
        """Link each source to its target. A list of one pairs with every entry of the other list.

        Ports that a source or target lacks are skipped. `late` links carry measurements, one plant step on. A `weak`
        link steps its target again within the tick. Faults act on links with a `channel`, and `subjects` names whom
        each pair speaks for. Faults draw by a link's number, so one that a key may leave out is not `numbered`, and
        draws by its two ends.
        """
        ports = [_Ports(attr, attr) if isinstance(attr, str) else _Ports(*attr) for attr in attrs]
        timing: dict[str, Any] = {"time_shifted": self.step_s, "initial_data": None} if late else {"weak": weak}
        alike: dict[tuple[str, ...], list[_Pair]] = defaultdict(list)
        for pair in _paired(sources, targets, subjects):
            if isinstance(pair.source, Foreign) or isinstance(pair.target, Foreign):
                self._link_foreign(pair, ports, timing)
            else:
                alike[pair.source.sid, pair.source.type, pair.target.sid, pair.target.type].append(pair)
        for pairs in alike.values():
            self._link_bundled(pairs, ports, timing, channel, numbered)

    def _link_bundled(
        self, pairs: list[_Pair], wanted: list[_Ports], timing: dict[str, Any], channel: Channel | None, numbered: bool
    ) -> None:
        """Pairs of the same two models share one mosaik link, since mosaik's cost is for each link."""
        source, target, _ = pairs[0]
        offered = source.model_mock.output_attrs
        taken = target.model_mock.input_attrs
        usable = [ports for ports in wanted if ports.output in offered and ports.input in taken]
        if not usable:
            return
        outputs = [ports.output for ports in usable]
        packed = self.ours[source.sid].Bundle(
            entities=[pair.source.eid for pair in pairs],
            attrs=outputs,
            in_process={source.sid, target.sid} <= self._in_process,
        )
        unpacked = self.ours[target.sid].Bundle(
            entities=[pair.target.eid for pair in pairs], attrs=[ports.input for ports in usable]
        )
        if numbered:
            self._bundle_count += 1
        subjects = [pair.subjects for pair in pairs]
        ends = f"{source.sid}.{source.type} {target.sid}.{target.type}"
        number = self._bundle_count if numbered else zlib.crc32(ends.encode())
        disturb = faulty_channel(self.scenario, channel, outputs, subjects, number)
        options = timing | {"transform": disturb} if disturb else timing
        input_port = "bundled_trigger" if timing.get("weak") else "bundled_in"
        self.world.connect_one(packed, unpacked, "bundled_out", input_port, **options)

    def _link_foreign(self, pair: _Pair, wanted: list[_Ports], timing: dict[str, Any]) -> None:
        for ports in wanted:
            sender = _end_of(pair.source, ports.output, "output_attrs")
            receiver = _end_of(pair.target, ports.input, "input_attrs")
            if sender and receiver:
                self.world.connect_one(
                    sender.entity,
                    receiver.entity,
                    sender.attribute,
                    receiver.attribute,
                    transform=_scaling(receiver.scale / sender.scale),
                    **timing,
                )


def _paired(sources: Sequence[Entity], targets: Sequence[Entity], subjects: Sequence[set[str]]) -> list[_Pair]:
    if len(sources) == 1:
        sources = list(sources) * len(targets)
    elif len(targets) == 1:
        targets = list(targets) * len(sources)
    subjects = subjects or [set() for _ in sources]
    return [_Pair(*ends) for ends in zip(sources, targets, subjects, strict=True)]


def _end_of(entity: Entity, port: str, side: str) -> _End | None:
    """None if the entity lacks that port. `side` names mosaik's list of our own entity's inputs or outputs."""
    if not isinstance(entity, Foreign):
        return _End(entity, port, 1.0) if port in getattr(entity.model_mock, side) else None
    if port not in entity.ports:
        return None
    attribute, scale = entity.ports[port]
    return _End(entity.entity, attribute, scale)


def _scaling(factor: float) -> Callable[[Any], Any]:
    # What is no number passes as it is, for the receiving port to refuse by name.
    return lambda value: value * factor if factor != 1 and isinstance(value, int | float) else value
