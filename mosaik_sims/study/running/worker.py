"""The program that the runner starts for each control. Its argument is a pickled `Job`.

It reports in a JSON file beside that one, and stops when its standard input closes.
"""

import io
import os
import pickle
import select
import signal
import sys
import threading
import time
from pathlib import Path

from mosaik_sims.study.running.simulation import Overdue, Simulation

if sys.platform == "win32":
    import _winapi
    import msvcrt
else:
    import resource

_REPORT_EVERY_S = 0.25
_FROM_RUNNER = 0  # the file descriptor of standard input


def main() -> None:
    job_file = Path(sys.argv[1])
    status_file = job_file.with_suffix(".json")
    simulation = Simulation(pickle.loads(job_file.read_bytes()))
    _handle_signals(simulation)
    _refuse_debuggers()
    watchdog = threading.Thread(target=_look_after, args=(simulation, status_file), daemon=True)
    watchdog.start()

    status = simulation.run()
    watchdog.join()
    status.memory_mb = _peak_memory_mb()
    status.write(status_file)
    sys.stdout.flush()
    os._exit(0)  # a user's thread must not keep the process alive


def _handle_signals(simulation: Simulation) -> None:
    def on_signal(*_: object) -> None:
        sent_by_watchdog = simulation.status.error and simulation.status.outcome == "running"
        if sent_by_watchdog:
            raise Overdue
        simulation.supervisor.stop_requested = True

    signal.signal(signal.SIGINT, on_signal)
    signal.signal(signal.SIGTERM, on_signal)


def _refuse_debuggers() -> None:
    """One would wait for ever on our standard input, which is the runner's pipe. Without that, it quits."""

    def refuse(*_: object, **__: object) -> None:
        raise RuntimeError(
            "A debugger needs the terminal. Run it with --in-process, or in Python with in_process=True."
        )

    if os.environ.get("PYTHONBREAKPOINT") is None:  # which may switch it off, or name a debugger with a socket
        sys.breakpointhook = refuse
    sys.stdin = io.StringIO()


def _input_has_ended() -> bool:
    """The runner closes the pipe to stop us, and so does its death. It never writes to it.

    This only looks, since on Windows a thread that waits on standard input hangs the loading of native libraries.
    """
    if sys.platform == "win32":
        try:
            _winapi.PeekNamedPipe(msvcrt.get_osfhandle(_FROM_RUNNER), 0)
        except BrokenPipeError:
            return True
        return False
    readable, _, _ = select.select([_FROM_RUNNER], [], [], 0)
    return bool(readable)


def _look_after(simulation: Simulation, status_file: Path) -> None:
    """Report progress, stop when told to, and break off a simulator of this process that hangs."""
    supervisor = simulation.supervisor
    status = simulation.status
    while status.outcome == "running":
        if _input_has_ended():
            supervisor.stop_requested = True
        call = supervisor.local_call
        if call and time.perf_counter() - call.began_s > supervisor.settings.timeout_s and not status.error:
            status.error = str(supervisor.failure(call.sid, supervisor.overdue()))
            _interrupt_main_thread()
        status.done_s = simulation.done_s
        status.write(status_file)
        time.sleep(_REPORT_EVERY_S)


def _interrupt_main_thread() -> None:
    if os.name == "nt":
        signal.raise_signal(signal.SIGINT)
    else:
        os.kill(os.getpid(), signal.SIGINT)


def _peak_memory_mb() -> float | None:
    if sys.platform == "win32":
        return None
    units_per_mb = 1e6 if sys.platform == "darwin" else 1e3  # bytes there, and kilobytes elsewhere
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / units_per_mb


if __name__ == "__main__":
    main()
