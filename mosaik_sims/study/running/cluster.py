"""Runs parcels on Dask distributed, or one after another."""

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from typing import Any

from mosaik_sims.errors import InputError
from mosaik_sims.study.running.shipping import Parcel, run_parcel

Outcomes = Iterator[tuple[str, dict[str, Any]]]
_CONNECT_S = 20
_LOOPBACK = "127.0.0.1:0"  # Dask serves HTTP even without a dashboard, by default to the whole network


def serially(parcels: dict[str, Parcel]) -> Outcomes:
    return ((key, run_parcel(parcel)) for key, parcel in parcels.items())


def on_dask(parcels: dict[str, Parcel], scheduler: str | None, workers: int | None) -> Outcomes:
    """The caller stores each outcome before it asks for the next, and only then is the cluster told to forget it."""
    try:
        from distributed import Client, LocalCluster, as_completed
    except ImportError:
        raise InputError(
            'Dask is not installed. In the clone, run: pip install ".[sweep]". Or pass --serial.'
        ) from None
    with ExitStack() as stack:
        # Threads do, since each run simulates in a process of its own; nor do they import the user's script again.
        address = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=workers or os.cpu_count(),
                threads_per_worker=1,
                processes=False,
                dashboard_address=_LOOPBACK,
                worker_dashboard_address=_LOOPBACK,
                silence_logs=logging.ERROR,
            )
        )
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_S, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {scheduler} ({error}). Start one with: dask scheduler"
            ) from None
        waiting, running = iter(parcels.items()), as_completed(loop=client.loop)
        names: set[str] = set()

        def top_up() -> None:
            for key, parcel in islice(
                waiting, max(2 * sum(client.nthreads().values()) - running.count(), not running.count())
            ):
                future = client.submit(run_parcel, parcel, key=f"mosaik_sims_run-{key}")
                # Published, it outlives a command that is killed, for the next one to collect.
                client.publish_dataset(future, name=future.key, override=True)
                names.add(future.key)
                running.add(future)

        try:
            top_up()
            for future in running:
                try:
                    outcome = future.result()
                except Exception as error:  # whatever ended the worker's attempt
                    outcome = {"error": f"{type(error).__name__}: {error}", "controls": {}}
                yield future.key.partition("-")[2], outcome
                client.unpublish_dataset(future.key)
                names.discard(future.key)
                top_up()
        except (KeyboardInterrupt, GeneratorExit):
            for name in names:
                client.unpublish_dataset(name)
            raise
