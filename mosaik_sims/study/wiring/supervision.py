"""Start simulators, and watch every call to them: mosaik has no timeout, and swallows remote errors."""

import asyncio
import importlib
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from time import perf_counter
from typing import Any

from mosaik.proxies import LocalProxy, RemoteProxy
from mosaik.starters import Starter
from mosaik_api_v3.connection import Channel, RemoteException

from mosaik_sims._base.user_code import is_user_class, load_class, user_traceback
from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.models.clock import Clock
from mosaik_sims.study.scenario.simulators import SimulatorsSection, Swap

_OUTPUT_TAIL = 3000


class Interrupted(SimulationError):
    """The user asked the run to stop."""


class Supervisor:
    def __init__(self, settings: SimulatorsSection, clock: Clock, end_s: int) -> None:
        self.settings = settings
        self.busy_s: dict[str, float] = defaultdict(float)
        self.stop_requested = False
        self.time_s = 0
        self.local_call: tuple[str, float] | None = None  # which simulator of this process is at work, and since when
        self.processes: dict[str, tuple[subprocess.Popen[bytes], Any]] = {}
        self._clock, self._end_s = clock, end_s
        self._failure: Exception | None = None

    def failure(self, sid: str, cause: str) -> SimulationError:
        return SimulationError(f"{sid} failed at {self._clock.label(self.time_s)}: {cause}")

    def output_of(self, sid: str) -> str:
        if sid not in self.processes:
            return ""
        process, log = self.processes[sid]
        try:
            status = f" Its exit status was {process.wait(1)}."
        except subprocess.TimeoutExpired:
            status = ""
        log.seek(0)
        text = log.read()[-_OUTPUT_TAIL:].decode(errors="replace").strip()
        return status + (f" Its last output:\n{text}" if text else "")

    def watch(self, sid: str, proxy: Any, foreign: bool) -> None:
        send, local, periods = proxy.send, isinstance(proxy, LocalProxy), [0]

        async def watched(request: Any) -> Any:
            if self._failure:
                await asyncio.Future()  # the run is over; wait to be cancelled
            began = perf_counter()
            try:
                if self.stop_requested:
                    raise Interrupted("Interrupted.")
                if request[0] == "step":
                    self.time_s = request[1][0]
                self.local_call = (sid, began) if local else None
                answer = await (send(request) if local else self._ask(sid, send(request)))
                if foreign and request[0] == "step":
                    self._check_goes_on(sid, request[1][0], answer, periods)
                return answer
            except (Exception, SystemExit) as error:
                ours = isinstance(error, SimulationError | InputError)
                self._failure = error if ours else self.failure(sid, f"\n{user_traceback(error)}")  # type: ignore[assignment]
                raise self._failure from None  # type: ignore[misc]
            finally:
                self.local_call = None
                self.busy_s[sid] += perf_counter() - began

        proxy.send = watched

    async def _ask(self, sid: str, call: Any) -> Any:
        answer, began = asyncio.ensure_future(call), perf_counter()
        try:
            # A request to a process that has died while idle is never answered, so look at it now and then.
            while not (await asyncio.wait([answer], timeout=0.5))[0]:
                if sid in self.processes and self.processes[sid][0].poll() is not None:
                    raise self.failure(sid, f"its process has ended.{self.output_of(sid)}")
                if self.stop_requested:
                    raise Interrupted("Interrupted.")
                if perf_counter() - began > self.settings.timeout_s:
                    raise self.failure(sid, self.overdue() + self.output_of(sid))
            return answer.result()
        except RemoteException as error:
            if error.remote_type == SimulationError.__name__ and error.remote_msg.startswith(sid):
                raise SimulationError(error.remote_msg) from None
            trace = "".join(error.further_args).rstrip()
            raise self.failure(sid, f"{error.remote_type}: {error.remote_msg}\n{trace}") from None
        except SimulationError:
            raise
        except Exception:  # mosaik's own error for this differs between its versions
            raise self.failure(sid, f"it closed its connection.{self.output_of(sid)}") from None
        finally:
            answer.cancel()

    def overdue(self) -> str:
        return (
            f"it gave no answer within {self.settings.timeout_s:g} s. If it needs longer, raise simulators.timeout_s."
        )

    def _check_goes_on(self, sid: str, time_s: int, next_s: Any, periods: list[int]) -> None:
        """A reader that has run out of rows asks to sleep to the end, and its last value would silently repeat."""
        if not isinstance(next_s, int):
            return
        if periods[0] and next_s >= self._end_s - 1 and time_s + 2 * periods[0] < self._end_s:
            raise self.failure(sid, "it stops stepping before the end of the run. If it reads a file, extend that.")
        periods[0] = max(periods[0], next_s - time_s)

    def end_processes(self) -> None:
        for process, log in self.processes.values():
            try:
                process.wait(0.2 if self._failure else 10)  # it may still be writing its own results
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            log.close()


class Supervised(Starter):
    """Starts a simulator by `python`, `cmd` or `connect`, under a supervisor."""

    api_version = None

    def __init__(self, supervisor: Supervisor, swap: Swap, foreign: bool) -> None:
        self._supervisor, self._swap, self._foreign = supervisor, swap, foreign

    @classmethod
    def from_starter_config(cls, starter_config: Any) -> None:
        return None

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> Any:
        if self._swap.python:
            proxy = LocalProxy(simulator_class(self._swap.python)(), mosaik_remote)
        else:
            streams = await (self._launch(sim_id) if self._swap.cmd else self._connect(sim_id))
            proxy = RemoteProxy(Channel(*streams, name=sim_id), mosaik_remote)
        self._supervisor.watch(sim_id, proxy, self._foreign)
        return proxy

    async def _launch(self, sid: str) -> Any:
        supervisor = self._supervisor
        connected: asyncio.Future[Any] = asyncio.Future()
        server = await asyncio.start_server(
            lambda *streams: connected.set_result(streams), supervisor.settings.listen, 0
        )
        address = "{}:{}".format(*server.sockets[0].getsockname())
        # Split first, so that a space in a path stays within its argument. No shell is involved.
        words = shlex.split(self._swap.cmd or "", posix=sys.platform != "win32")
        words = [word.replace("%(addr)s", address).replace("%(python)s", sys.executable) for word in words]
        log = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            process = subprocess.Popen(words, cwd=self._swap.cwd, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            supervisor.processes[sid] = process, log
            await self._until(sid, lambda: connected.done() or process.poll() is not None)
        except OSError as error:
            raise supervisor.failure(sid, f"its command did not start: {error}") from None
        finally:
            server.close()
        if not connected.done():
            raise supervisor.failure(sid, f"it ended before it connected.{supervisor.output_of(sid)}")
        return connected.result()

    async def _connect(self, sid: str) -> Any:
        host, _, port = (self._swap.connect or "").rpartition(":")
        if not host or not port.isdecimal():
            raise InputError(f"{sid}: {self._swap.connect!r} is no HOST:PORT.")
        deadline = perf_counter() + self._supervisor.settings.start_timeout_s
        while perf_counter() < deadline and not self._supervisor.stop_requested:
            try:
                return await asyncio.wait_for(asyncio.open_connection(host, int(port)), deadline - perf_counter())
            except OSError:
                await asyncio.sleep(0.2)
        raise self._late(sid)

    async def _until(self, sid: str, done: Callable[[], bool]) -> None:
        deadline = perf_counter() + self._supervisor.settings.start_timeout_s
        while not done():
            if perf_counter() > deadline or self._supervisor.stop_requested:
                raise self._late(sid)
            await asyncio.sleep(0.02)

    def _late(self, sid: str) -> SimulationError:
        supervisor = self._supervisor
        if supervisor.stop_requested:
            return Interrupted("Interrupted.")
        cause = f"it did not connect within {supervisor.settings.start_timeout_s:g} s (simulators.start_timeout_s)."
        return supervisor.failure(sid, cause + supervisor.output_of(sid))


def simulator_class(reference: str) -> type:
    if is_user_class(reference):
        return load_class(reference)
    module, _, name = reference.partition(":")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"{reference} cannot be imported ({error}). Install it, or write FILE.py:Class.") from None
