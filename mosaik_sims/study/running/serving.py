"""One of our simulators as a process of its own."""

import asyncio
import importlib

import mosaik_api_v3

from mosaik_sims.errors import InputError, SimulationError, suggest
from mosaik_sims.study.wiring.our_simulators import SIMULATORS


def serve(name: str, connect: str | None, listen: str, timeout_s: int) -> None:
    if name not in SIMULATORS:
        raise InputError(f"{name!r} is none of our simulators. {suggest(name, SIMULATORS)}")
    host, _, port = (connect or listen).rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        raise InputError(f"{connect or listen!r} is no HOST:PORT.")
    module, _, class_name = SIMULATORS[name].partition(":")
    simulator, address = (
        getattr(importlib.import_module(module), class_name)(),
        (host or "127.0.0.1", int(port)),
    )
    try:
        asyncio.run(
            mosaik_api_v3.run_as_client(simulator, *address)
            if connect
            else mosaik_api_v3.run_as_server(simulator, *address, start_timeout=timeout_s)
        )
    except (OSError, mosaik_api_v3.connection.EndOfRequests) as error:
        raise SimulationError(
            f"the connection to mosaik at {address[0]}:{port} failed or ended early ({error!r})."
        ) from None
