"""A user's mosaik world: what is in it, the ways to link two of its entities, and what must wait until it runs."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property, wraps
from typing import Any, TypeAlias

from mosaik.scenario import ModelFactory
from mosaik_api_v3.connection import RemoteException

from mosaik_sims._base.mosaik_internals import Link, factories_in, inner_world, links_in, proxies_in
from mosaik_sims._base.scheduler_mend import mend_scheduler
from mosaik_sims.errors import InputError, SimulationError

Entity: TypeAlias = Any  # mosaik's
Attr: TypeAlias = str | tuple[str, str]  # a port of the same name at both ends, or the source's and the target's


class Started:
    """One of the world's simulators, ours or not, in this process or another."""

    def __init__(self, sid: str, factory: Any, loop: Any) -> None:
        self.sid = sid
        self.is_ours = "_describe" in factory.meta.get("extra_methods", ())
        self._factory = factory
        self._calls = ModelFactory(factory, loop)
        self._params: dict[str, dict[str, Any]] = {}  # by eid

    @cached_property
    def _description(self) -> dict[str, Any]:
        return self.call("_describe")

    @property
    def step_size(self) -> int | None:
        """In ticks; None where it is unknown, or the simulator steps on input."""
        return self._description["step_size"] if self.is_ours else None

    @property
    def start(self) -> str:
        return self._description["start"]

    @property
    def first_model(self) -> str:
        return next(iter(self._description["inputs"]))

    def call(self, method: str, *arguments: Any) -> Any:
        return getattr(self._calls, method)(*arguments)

    def ports(self, side: str, model: str) -> Any:
        """`side` is "inputs" or "outputs". mosaik itself takes each port of ours for both."""
        if self.is_ours:
            return self._description[side].get(model, ())
        mock = self._factory.models[model]
        return mock.input_attrs if side == "inputs" else mock.output_attrs

    def entities(self, model: str) -> list[Entity]:
        return [entity for entity in self._factory.entities.values() if entity.type == model]

    def create(self, model: str, **params: Any) -> Entity:
        return getattr(self._calls, model)(**params)

    def params_of(self, entity: Entity) -> dict[str, Any]:
        """A copy, without its name."""
        if entity.eid not in self._params:
            self._params[entity.eid] = self.call("_params_of", entity.eid)
        return {key: value for key, value in self._params[entity.eid].items() if key != "name"}


class UsersWorld:
    """One for each `mosaik.World`, whose `run` it precedes with `before_run`."""

    def __init__(self, world: Any) -> None:
        self._world = world
        self._inner = inner_world(world)
        self._simulators: dict[str, Started] = {}
        self._links_to: dict[Entity, list[Link]] = defaultdict(list)
        self._links_from: dict[Entity, list[Link]] = defaultdict(list)
        self.before_run: list[Callable[[], None]] = []
        if self._inner is None:
            raise InputError(f"link_homes takes a mosaik.World first, not a {type(world).__name__}.")
        if self._inner.use_cache:
            raise InputError(
                "mosaik's cache gives wrong values on time-shifted links. Build the World with cache=False."
            )
        mend_scheduler()
        world.run = self._preceded(world.run)

    def _preceded(self, run: Callable[..., None]) -> Callable[..., None]:
        @wraps(run)
        def run_when_ready(*args: Any, **kwargs: Any) -> None:
            self.look()
            while self.before_run:
                self.before_run.pop(0)()
            for sid, proxy in proxies_in(self._inner).items():
                proxy.send = _raising(sid, proxy.send)
            run(*args, **kwargs)

        return run_when_ready

    def look(self) -> None:
        """Take note of the links that there are by now."""
        self._links_to.clear()
        self._links_from.clear()
        for link in links_in(self._inner):
            self._links_to[link.target].append(link)
            self._links_from[link.source].append(link)

    def links_to(self, target: Entity, port: str | None = None) -> list[Link]:
        return [link for link in self._links_to[target] if port in (None, link.input)]

    def links_from(self, source: Entity) -> list[Link]:
        return self._links_from[source]

    def simulator(self, sid: str) -> Started:
        if sid not in self._simulators:
            self._simulators[sid] = Started(sid, factories_in(self._inner)[sid], self._world.loop)
        return self._simulators[sid]

    def sid_of(self, simulator: Any) -> str | None:
        """Of what `world.start` has returned; None for anything else."""
        factory = getattr(simulator, "_async_model_factory", None)
        return next((sid for sid, one in factories_in(self._inner).items() if one is factory), None)

    def is_ours(self, entity: Any) -> bool:
        """Whether it is an entity of one of our simulators in this world."""
        factory = factories_in(self._inner).get(getattr(entity, "sid", ""))
        in_world = factory is not None and factory.entities.get(entity.eid) is entity
        return in_world and self.simulator(entity.sid).is_ours

    def takes(self, entity: Entity, port: str) -> bool:
        return port in self.simulator(entity.sid).ports("inputs", entity.type)

    def gives(self, entity: Entity, port: str) -> bool:
        return port in self.simulator(entity.sid).ports("outputs", entity.type)

    def link(self, source: Entity, target: Entity, *attrs: Attr, **options: Any) -> None:
        """Ports that either end lacks are skipped. `options` are those of mosaik's `connect_one`."""
        for output, input_ in _pairs(attrs):
            if self.gives(source, output) and self.takes(target, input_):
                self._world.connect_one(source, target, output, input_, **options)

    def measure(self, source: Entity, target: Entity, *attrs: Attr, like: Entity = None, **options: Any) -> None:
        """Link them a step of the source late, which is when its meters have counted that step.

        Where that step is unknown, the step of `like` stands in.
        """
        ticks = self.simulator(source.sid).step_size or self.simulator(like.sid).step_size
        self.link(source, target, *attrs, time_shifted=ticks, initial_data=None, **options)

    def unfed(self, target: Entity, attrs: Iterable[Attr]) -> list[Attr]:
        """Those whose input had no link at the last `look`."""
        return [pair for pair in _pairs(attrs) if not self.links_to(target, pair[1])]


def _pairs(attrs: Iterable[Attr]) -> list[tuple[str, str]]:
    return [(attr, attr) if isinstance(attr, str) else attr for attr in attrs]


def _raising(sid: str, send: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """mosaik only logs an error in another process, and returns from `run` as if it had reached the end."""

    async def send_or_raise(request: Any) -> Any:
        try:
            return await send(request)
        except RemoteException as error:
            names_itself = error.remote_msg.startswith(sid)
            text = error.remote_msg if names_itself else f"{sid} failed: {error.remote_type}: {error.remote_msg}"
            raise SimulationError(text) from error

    return send_or_raise
