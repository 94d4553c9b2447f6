"""Finds the links that a simulator needs, and that the user has forgotten.

mosaik names every linked input in a simulator's first step, even one that has no value yet, and asks for every linked
output after it. So a link whose messages are lost still counts. An output is missed only once it has something to say.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mosaik_sims._base.bundles import Bundle, Column
from mosaik_sims._base.inbox import MosaikInputs, Place
from mosaik_sims._base.mosaik_internals import AsyncWorld, links_in, takes_set_data
from mosaik_sims._base.ports import Model, Need, Port
from mosaik_sims.errors import InputError

# For each `Need.case`: whether it holds, for all entities or for each one of the model that has the need.
Cases: TypeAlias = Mapping[str, bool | np.bool_ | np.ndarray]

_NOTICEABLE_KVAR = 1e-3  # no reactive power is what a receiver without the link assumes


class _Needed(NamedTuple):
    model: str
    port: Port
    need: Need


class LinkCheck:
    """Keeps which ports of one simulator's entities are linked."""

    def __init__(
        self,
        sid: str,
        models: Iterable[Model],
        eids: dict[str, list[str]],
        place_of: dict[str, Place],
        bundles: dict[str, Bundle],
    ) -> None:
        self._sid = sid
        self._eids = eids
        self._place_of = place_of
        self._bundles = bundles
        self._linked: dict[str, dict[str, np.ndarray]] = defaultdict(dict)  # by model and port
        self._open = [_Needed(model.name, port, port.need) for model in models for port in model.ports if port.need]
        self._sees_all_inputs = True

    def linked(self, model: str, port: str) -> np.ndarray:
        """For each entity of the model, whether that port has a link."""
        return self._linked[model].setdefault(port, np.zeros(len(self._eids[model]), bool))

    def note(self, ports_by_eid: Mapping[str, Iterable[str]]) -> None:
        """Count these ports as linked."""
        for eid, ports in ports_by_eid.items():
            if eid in self._bundles:
                bundle = self._bundles[eid]
                for port in bundle.attrs:
                    self.linked(bundle.model, port)[bundle.rows] = True
            else:
                model, row = self._place_of[eid]
                for port in ports:
                    self.linked(model, port)[row] = True
        self._open = [one for one in self._open if not self.linked(one.model, one.port.name).all()]

    def note_first_inputs(self, inputs: MosaikInputs, world: AsyncWorld | None, edges: Iterable[Sequence[Any]]) -> None:
        """Event-based simulators and `set_data` may feed a port later. Where they might, a need only warns.

        `edges` join the full ids of linked entities. They serve in another process, which has no `world`.
        """
        self.note(inputs)
        if world is None:
            sources = (source for ports in inputs.values() for links in ports.values() for source in links)
            heard = {_sid_of(source) for source in sources}
            joined = ({_sid_of(first), _sid_of(second)} for first, second, *_ in edges)
            neighbours = set().union(*(pair for pair in joined if self._sid in pair))
            self._sees_all_inputs = neighbours <= heard | {self._sid}
            return
        ports_by_eid = defaultdict(list)
        for link in links_in(world):
            if link.target.sid == self._sid:
                ports_by_eid[link.target.eid].append(link.input)
        self.note(ports_by_eid)
        self._sees_all_inputs = not takes_set_data(world, self._sid)

    def check(self, cases: Callable[[], Cases], read: Callable[[str, str], Column] | None = None) -> None:
        """Refuse, or warn once of, each unmet need. Outputs count only with `read`, which gives their values."""
        if not self._open:
            return
        holds = {"": True, **cases()}
        faults = []
        for needed in list(self._open):
            model, port, need = needed
            unmet = ~self.linked(model, port.name) & holds[need.case]
            if port.direction == "out" and unmet.any():
                unmet &= _has_value(port, read(model, port.field)) if read else False
            if not unmet.any():
                continue
            fault = _worded(port, need, [self._eids[model][row] for row in np.flatnonzero(unmet)])
            if need.refused and (self._sees_all_inputs or port.direction == "out"):
                faults.append(fault)
            else:
                warnings.warn(f"{self._sid}: {fault}", stacklevel=1)
                self._open.remove(needed)
        if faults:
            raise InputError(*faults, f"If you mean to do without, start {self._sid} with check_links=False.")


def _sid_of(full_id: str) -> str:
    return full_id.partition(".")[0]


def _has_value(port: Port, column: Column) -> np.ndarray:
    if port.message:
        return np.array([message is not None for message in column])
    if port.name.endswith("[MVar]"):
        return np.abs(column) > _NOTICEABLE_KVAR
    return ~np.isnan(column)


def _worded(port: Port, need: Need, eids: list[str]) -> str:
    subject = f"{eids[0]}.{port.name}"
    if len(eids) > 1:
        subject += f" (nor that port of {len(eids) - 1} more)"
    if need.case:
        subject += f", which {'is needed' if need.refused else 'matters'} {need.case}"
    if port.direction == "in":
        return f"nothing feeds {subject}. Connect {need.partner} to it."
    return f"nothing takes {subject}. Connect it to {need.partner}."
