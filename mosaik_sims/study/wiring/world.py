"""The mosaik world of a study, whose run can pause, and which also works inside a notebook."""

import asyncio
import contextlib
from collections.abc import Mapping
from typing import Any

import mosaik
from mosaik.starters import Starter

from mosaik_sims._base.scheduler_mend import mend_scheduler

_UNCLEAN_SHUTDOWN_S = 3.0


class _InnerLoop(asyncio.SelectorEventLoop):
    """Runs in a thread whose own loop, such as a notebook's, waits meanwhile.

    A second thread would do too, but Ctrl-C and a notebook's debugger do not reach one.
    """

    def run_until_complete(self, future: Any) -> Any:
        outer = asyncio._get_running_loop()
        if outer is self:
            raise RuntimeError("This world is running, and cannot be called from one of its own simulators.")
        asyncio._set_running_loop(None)
        try:
            return super().run_until_complete(future)
        finally:
            asyncio._set_running_loop(outer)


class StudyWorld(mosaik.World):
    """Ticks are seconds. `advance` and `end` take the place of `run`."""

    def __init__(self, timeout_s: float, starters: Mapping[str, Starter] | None = None) -> None:
        mend_scheduler()
        super().__init__(
            dict(starters or {}),
            {"start_timeout": 10 * timeout_s},  # so that the supervisor's clearer error comes first
            cache=False,  # it gives None or unshifted values on time-shifted links
            skip_greetings=True,
            configure_logging=False,
            asyncio_loop=_InnerLoop(),
        )
        self._running: asyncio.Task[None] | None = None

    def advance(self, until: int, pause: asyncio.Future[Any] | None = None, rt_factor: float | None = None) -> bool:
        """Run until that future is done, or to the end. Returns whether the run is over, and raises what stopped it."""
        if self._running is None:
            self._running = self.loop.create_task(self._async_world.run(until, rt_factor, print_progress=False))
        running = self._running
        awaited = [running] if pause is None else [running, pause]
        self.loop.run_until_complete(asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED))
        if running.done():
            running.result()
        return running.done()

    def end(self, clean: bool) -> None:
        """Call every simulator's `finalize`. Unless `clean`, do not wait for one that is dead, or mind its errors."""
        loop = self.loop
        if loop.is_closed():
            return
        loop.set_exception_handler(lambda *_: None)
        for task in asyncio.all_tasks(loop):
            if task.get_name().startswith("Runner"):  # mosaik's name for the task that steps a simulator
                task.cancel()
        if not clean:
            loop.call_later(_UNCLEAN_SHUTDOWN_S, loop.stop)
        try:
            with contextlib.nullcontext() if clean else contextlib.suppress(Exception):
                loop.run_until_complete(self._async_world.shutdown())
        finally:
            self._close_loop()

    def _close_loop(self) -> None:
        """What still waits is cancelled first, or Python would warn of it whenever it collects it."""
        waiting = asyncio.all_tasks(self.loop)
        for task in waiting:
            task.cancel()
        if waiting:
            with contextlib.suppress(RuntimeError):  # the time for an unclean shutdown may run out in here
                self.loop.run_until_complete(asyncio.wait(waiting, timeout=_UNCLEAN_SHUTDOWN_S))
        self.loop.close()
