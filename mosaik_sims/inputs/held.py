"""Python objects in place of files: each is held as the bytes of its file, under a name like <homes.demand>.

Readers take that name for a path, so the object gets the checks of a file, and messages name its key.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType


@dataclass(frozen=True)
class Held:
    """An object as it was when it was given."""

    file_name: str  # under which a result stores it
    content: bytes = field(repr=False)
    given: object = field(default=None, repr=False, compare=False)  # data is only handed back, and never read
    not_stored_because: str = ""  # of code that has no `content`


_BY_NAME: ContextVar[Mapping[str, Held]] = ContextVar("held", default=MappingProxyType({}))


@contextmanager
def holding(by_name: Mapping[str, Held]) -> Iterator[None]:
    """Within the block, and in this thread alone, readers find these."""
    token = _BY_NAME.set(by_name)
    try:
        yield
    finally:
        _BY_NAME.reset(token)


def held_content(path: str | Path) -> bytes | None:
    """None for a path that names a real file."""
    held = _BY_NAME.get().get(str(path))
    return held.content if held else None


def held_object(path: str) -> object:
    """None for a path that names a real file, and in another process."""
    held = _BY_NAME.get().get(path)
    return held.given if held else None


def is_network(value: object) -> bool:
    """Whether it is a pandapower network, which is also a dict. This does not import pandapower."""
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)
