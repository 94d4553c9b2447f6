"""Start a simulator in this process, by a command, or by connecting to it; always under the supervisor."""

import asyncio
import importlib
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from time import perf_counter
from typing import Any

from mosaik.proxies import LocalProxy, RemoteProxy
from mosaik.starters import PythonStarter, Starter, get_starter_from_starter_config
from mosaik_api_v3.connection import Channel

from mosaik_sims._base.user_code import is_user_class, load_class
from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.study.scenario.simulators import Swap
from mosaik_sims.study.wiring.supervision import Child, Interrupted, Supervisor

_OUR_CONFIG_KEYS = {"python", "cmd", "connect", "cwd"}
_Streams = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class Supervised(Starter):
    """What `World.start` takes in place of a name from its configuration."""

    api_version = None

    def __init__(self, supervisor: Supervisor, swap: Swap, foreign: bool) -> None:
        self._supervisor = supervisor
        self._swap = swap
        self._foreign = foreign

    @classmethod
    def from_starter_config(cls, starter_config: Any) -> None:
        return None

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> Any:
        swap = self._swap
        if swap.python:
            proxy = LocalProxy(simulator_class(swap.python)(), mosaik_remote)
        else:
            streams = await (self._launch(sim_id, swap.cmd) if swap.cmd else self._connect(sim_id, swap.connect or ""))
            proxy = RemoteProxy(Channel(*streams, name=sim_id), mosaik_remote)
        self._supervisor.watch(sim_id, proxy, self._foreign)
        return proxy

    async def _launch(self, sid: str, command: str) -> _Streams:
        """Listen on a free port, and run the command, which is to connect to it."""
        supervisor = self._supervisor
        connected: asyncio.Future[_Streams] = asyncio.Future()
        server = await asyncio.start_server(
            lambda reader, writer: connected.set_result((reader, writer)), supervisor.settings.listen, 0
        )
        host, port, *_ = server.sockets[0].getsockname()
        try:
            child = _spawn(command, f"{host}:{port}", self._swap.cwd)
            supervisor.children[sid] = child
            await self._wait_until(sid, lambda: connected.done() or child.has_ended)
        except OSError as error:
            raise supervisor.failure(sid, f"its command did not start: {error}") from None
        finally:
            server.close()
        if not connected.done():
            raise supervisor.failure(sid, f"it ended before it connected.{child.last_words()}")
        return connected.result()

    async def _connect(self, sid: str, address: str) -> _Streams:
        """Try until the simulator listens."""
        host, _, port = address.rpartition(":")
        if not host or not port.isdecimal():
            raise InputError(f"{sid}: {address!r} is no HOST:PORT.")
        deadline_s = perf_counter() + self._supervisor.settings.start_timeout_s
        while perf_counter() < deadline_s and not self._supervisor.stop_requested:
            try:
                return await asyncio.wait_for(asyncio.open_connection(host, int(port)), deadline_s - perf_counter())
            except OSError:
                await asyncio.sleep(0.2)
        raise self._not_connected(sid)

    async def _wait_until(self, sid: str, done: Callable[[], bool]) -> None:
        deadline_s = perf_counter() + self._supervisor.settings.start_timeout_s
        while not done():
            if perf_counter() > deadline_s or self._supervisor.stop_requested:
                raise self._not_connected(sid)
            await asyncio.sleep(0.02)

    def _not_connected(self, sid: str) -> SimulationError:
        supervisor = self._supervisor
        if supervisor.stop_requested:
            return Interrupted("Interrupted.")
        cause = f"it did not connect within {supervisor.settings.start_timeout_s:g} s (simulators.start_timeout_s)."
        return supervisor.failure(sid, cause + supervisor.last_words_of(sid))


class FromConfig(Starter):
    """An entry of a script's `sim_config`, under the supervisor. What our own starter lacks is left to mosaik's."""

    def __init__(self, supervisor: Supervisor, name: str, how: Any) -> None:
        if not isinstance(how, Starter | Mapping):
            raise InputError(f'sim_config["{name}"] is no dict. Write it like {{"python": "my.py:MySimulator"}}.')
        self.api_version = how.api_version if isinstance(how, Starter) else how.get("api_version")
        self.started: list[str] = []
        self._supervisor = supervisor
        self._how = how

    @classmethod
    def from_starter_config(cls, starter_config: Any) -> None:
        return None

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> Any:
        self.started.append(sim_id)
        how = self._how
        if not isinstance(how, Starter):
            keys = {key: value for key, value in how.items() if key != "api_version"}
            if keys.keys() <= _OUR_CONFIG_KEYS and all(isinstance(value, str) for value in keys.values()):
                ours = Supervised(self._supervisor, Swap.parse(keys), foreign=True)
                return await ours.start(sim_id, mosaik_remote, mosaik_config)
            is_class = isinstance(how.get("python"), type)
            how = PythonStarter(how["python"]) if is_class else get_starter_from_starter_config(how)
        proxy = await how.start(sim_id, mosaik_remote, mosaik_config)
        self._supervisor.watch(sim_id, proxy, foreign=True)
        return proxy


def _spawn(command: str, address: str, cwd: str | None) -> Child:
    # Split first, so that a space in a path stays within its argument. No shell is involved.
    words = split_command(command, on_windows=sys.platform == "win32")
    words = [word.replace("%(addr)s", address).replace("%(python)s", sys.executable) for word in words]
    output = tempfile.TemporaryFile()  # noqa: SIM115 (`Child.end` closes it)
    return Child(subprocess.Popen(words, cwd=cwd, stdin=subprocess.DEVNULL, stdout=output, stderr=output), output)


def split_command(command: str, on_windows: bool) -> list[str]:
    """Quotes hold an argument together, and are removed. On Windows a backslash is part of a path, and no escape."""
    words = shlex.shlex(command, posix=True)
    words.whitespace_split = True
    words.commenters = ""
    if on_windows:
        words.escape = ""
        words.quotes = '"'  # an apostrophe may be part of a folder's name
    return list(words)


def simulator_class(reference: str) -> type:
    """From module:Class or FILE.py:Class."""
    if is_user_class(reference):
        return load_class(reference)
    module, _, name = reference.partition(":")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{reference} cannot be imported ({error}). Install it, or write FILE.py:Class.") from None
