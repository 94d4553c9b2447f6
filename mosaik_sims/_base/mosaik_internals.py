"""What we read of a mosaik world beyond its public interface. It is one reason why mosaik's version is capped."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

AsyncWorld: TypeAlias = Any  # what a `mosaik.World` wraps


class Link(NamedTuple):
    """Between two of mosaik's entities."""

    source: Any
    output: str
    target: Any
    input: str
    transform: Callable[[Any], Any]

    @property
    def is_transformed(self) -> bool:
        """Without a transform of the user's, mosaik puts in one of its own that changes nothing."""
        return not str(getattr(self.transform, "__module__", "")).startswith("mosaik.")


def world_around(simulator: Any) -> AsyncWorld | None:
    """None for a simulator that runs in a process of its own."""
    remote = getattr(simulator.mosaik, "_remote", simulator.mosaik)  # mosaik 3.7 wraps it, to trace calls
    return getattr(remote, "world", None)


def inner_world(world: Any) -> AsyncWorld | None:
    """None for what is no `mosaik.World`."""
    return getattr(world, "_async_world", None)


def links_in(world: AsyncWorld) -> list[Link]:
    return [
        Link(one.src_entity, one.src_attr, one.dest_entity, one.dest_attr, one.transform)
        for one in world._pending_connections
    ]


def takes_set_data(world: AsyncWorld, sid: str) -> bool:
    """Whether a link with `async_requests` lets another simulator set this one's inputs."""
    return any(receiver == sid for receiver, _ in getattr(world, "_pending_async_requests", ()))


def factories_in(world: AsyncWorld) -> dict[str, Any]:
    """By sid, the makers of each simulator's entities."""
    return world._factories


def proxies_in(world: AsyncWorld) -> dict[str, Any]:
    """By sid, that through whose `send` mosaik makes every call."""
    return world._proxies
