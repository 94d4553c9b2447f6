"""Watch every call to a simulator: mosaik has no timeout, and swallows the errors of other processes."""

import asyncio
import signal
import subprocess
import threading
from collections import defaultdict
from collections.abc import Awaitable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import IO, Any, NamedTuple

from mosaik.proxies import LocalProxy
from mosaik_api_v3.connection import RemoteException

from mosaik_sims._base.user_code import user_traceback
from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.models.clock import Clock
from mosaik_sims.study.scenario.simulators import SimulatorsSection

RESULTS = "results"  # the simulator that stores each step
_OUTPUT_TAIL_BYTES = 3000
_LOOK_EVERY_S = 0.5
_FAREWELL_S = 10.0  # after a good run a process may still be writing its own results
_FAREWELL_AFTER_FAILURE_S = 0.2


class Interrupted(SimulationError):
    """The user asked the run to stop."""


class Call(NamedTuple):
    sid: str
    began_s: float  # by `perf_counter`


@dataclass(frozen=True)
class Child:
    """A simulator's process, which we have started."""

    process: "subprocess.Popen[bytes]"
    output: IO[bytes]

    @property
    def has_ended(self) -> bool:
        return self.process.poll() is not None

    def last_words(self) -> str:
        """Its exit status and the end of its output, as sentences to append to an error."""
        try:
            status = f" Its exit status was {self.process.wait(1)}."
        except subprocess.TimeoutExpired:
            status = ""
        self.output.seek(0)
        text = self.output.read()[-_OUTPUT_TAIL_BYTES:].decode(errors="replace").strip()
        return f"{status} Its last output:\n{text}" if text else status

    def end(self, within_s: float) -> None:
        try:
            self.process.wait(within_s)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.output.close()


class Supervisor:
    """Turns whatever goes wrong in a simulator into one error that names it and the simulated time."""

    def __init__(self, settings: SimulatorsSection, clock: Clock, end_s: int) -> None:
        self.settings = settings
        self.busy_s: dict[str, float] = defaultdict(float)
        self.stop_requested = False
        self.local_call: Call | None = None  # of the simulator in this process that is at work
        self.children: dict[str, Child] = {}
        self._clock = clock
        self._end_s = end_s
        self.time_s = 0
        self._longest_step_s: dict[str, int] = defaultdict(int)
        self._failed = False

    def failure(self, sid: str, cause: str) -> SimulationError:
        return SimulationError(f"{sid} failed at {self._clock.label(self.time_s)}: {cause}")

    def overdue(self) -> str:
        """The cause of a failure by timeout."""
        timeout_s = self.settings.timeout_s
        return f"it gave no answer within {timeout_s:g} s. If it needs longer, raise simulators.timeout_s."

    def last_words_of(self, sid: str) -> str:
        return self.children[sid].last_words() if sid in self.children else ""

    @contextmanager
    def handling_ctrl_c(self) -> Iterator[None]:
        """Ctrl-C ends the run between two calls, or within a simulator that may hang, but never amid a step's records.

        Whoever has a handler of their own keeps it.
        """
        is_main_thread = threading.current_thread() is threading.main_thread()
        if not is_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def on_ctrl_c(*_: object) -> None:
            self.stop_requested = True
            if self.local_call and self.local_call.sid != RESULTS:
                raise KeyboardInterrupt

        signal.signal(signal.SIGINT, on_ctrl_c)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.stop_requested:  # it came after the last call of the block
            raise Interrupted("Interrupted.")

    def watch(self, sid: str, proxy: Any, foreign: bool) -> None:
        """Wrap the proxy's `send`, through which mosaik makes every call."""
        send = proxy.send
        local = isinstance(proxy, LocalProxy)

        async def watched(request: Any) -> Any:
            if self._failed:
                await asyncio.Future()  # the run is over; wait to be cancelled
            method, arguments, _ = request
            began_s = perf_counter()
            try:
                if self.stop_requested:
                    raise Interrupted("Interrupted.")
                if method == "step":
                    self.time_s = arguments[0]
                self.local_call = Call(sid, began_s) if local else None
                answer = await (send(request) if local else self._ask_remote(sid, send(request)))
                if foreign and method == "step":
                    self._check_goes_on(sid, arguments[0], answer)
                return answer
            except (Exception, SystemExit, KeyboardInterrupt) as error:
                self._failed = True
                raise self._in_our_words(sid, error) from None
            finally:
                self.local_call = None
                self.busy_s[sid] += perf_counter() - began_s

        proxy.send = watched

    def _in_our_words(self, sid: str, error: BaseException) -> Exception:
        if isinstance(error, SimulationError | InputError):
            return error
        if isinstance(error, KeyboardInterrupt):
            return Interrupted("Interrupted.")
        return self.failure(sid, f"\n{user_traceback(error)}")

    async def _ask_remote(self, sid: str, call: Awaitable[Any]) -> Any:
        answer = asyncio.ensure_future(call)
        waited_s = 0.0  # counted, since the clock also runs while a script or a debugger holds the world
        try:
            while True:
                await asyncio.wait([answer], timeout=_LOOK_EVERY_S)
                if answer.done():
                    return answer.result()
                waited_s += _LOOK_EVERY_S
                self._check_worth_waiting(sid, waited_s)
        except RemoteException as error:
            raise self._remote_failure(sid, error) from None
        except SimulationError:
            raise
        except Exception:  # mosaik's own error for this differs between its versions
            raise self.failure(sid, f"it closed its connection.{self.last_words_of(sid)}") from None
        finally:
            answer.cancel()

    def _check_worth_waiting(self, sid: str, waited_s: float) -> None:
        # A request to a process that has died while idle is never answered.
        if sid in self.children and self.children[sid].has_ended:
            raise self.failure(sid, f"its process has ended.{self.last_words_of(sid)}")
        if self.stop_requested:
            raise Interrupted("Interrupted.")
        if waited_s > self.settings.timeout_s:
            raise self.failure(sid, self.overdue() + self.last_words_of(sid))

    def _remote_failure(self, sid: str, error: RemoteException) -> SimulationError:
        already_ours = error.remote_type == SimulationError.__name__ and error.remote_msg.startswith(sid)
        if already_ours:
            return SimulationError(error.remote_msg)
        trace = "".join(error.further_args).rstrip()
        return self.failure(sid, f"{error.remote_type}: {error.remote_msg}\n{trace}")

    def _check_goes_on(self, sid: str, time_s: int, next_s: Any) -> None:
        """A reader that has run out of rows asks to sleep to the end, and its last value would silently repeat."""
        if not isinstance(next_s, int):
            return
        step_s = self._longest_step_s[sid]
        sleeps_to_the_end = next_s >= self._end_s - 1
        if step_s and sleeps_to_the_end and time_s + 2 * step_s < self._end_s:
            raise self.failure(sid, "it stops stepping before the end of the run. If it reads a file, extend that.")
        self._longest_step_s[sid] = max(step_s, next_s - time_s)

    def end_processes(self) -> None:
        for child in self.children.values():
            child.end(_FAREWELL_AFTER_FAILURE_S if self._failed else _FAREWELL_S)
