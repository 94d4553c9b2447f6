"""One of our simulators as a process of its own."""

import asyncio
import importlib

import mosaik_api_v3

from mosaik_sims.errors import InputError, SimulationError, suggest
from mosaik_sims.study.wiring.our_simulators import SIMULATORS


def serve(name: str, connect: str | None, listen: str, timeout_s: int) -> None:
    """Serve one mosaik world: by connecting to it if `connect` is given, or else by waiting for it."""
    if name not in SIMULATORS:
        raise InputError(f"{name!r} is none of our simulators. {suggest(name, SIMULATORS)}")
    host, port = _host_and_port(connect or listen)
    module, _, class_name = SIMULATORS[name].partition(":")
    simulator = getattr(importlib.import_module(module), class_name)()
    if connect:
        serving = mosaik_api_v3.run_as_client(simulator, host, port)
    else:
        serving = mosaik_api_v3.run_as_server(simulator, host, port, start_timeout=timeout_s)
    try:
        asyncio.run(serving)
    except (OSError, mosaik_api_v3.connection.EndOfRequests) as error:
        raise SimulationError(f"the connection to mosaik at {host}:{port} failed or ended early ({error!r}).") from None


def _host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"{address!r} is no HOST:PORT.")
    return host or "127.0.0.1", int(port)
