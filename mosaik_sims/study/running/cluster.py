"""Runs parcels on Dask distributed, or one after another."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from types import ModuleType
from typing import Any

from mosaik_sims.errors import InputError
from mosaik_sims.study.running.machine import code_version, usable_cores
from mosaik_sims.study.running.shipping import Outcome, Parcel, other_version, run_parcel

Outcomes = Iterator[tuple[str, Outcome]]  # each with its parcel's key, as they finish
_CONNECT_S = 20
_RUNS_PER_THREAD = 2  # at the cluster at any time: no worker idles, and the parcels' files are not all sent at once
_LOOPBACK = "127.0.0.1:0"  # Dask serves HTTP even without a dashboard, by default to the whole network
_TASK_PREFIX = "mosaik_sims_run-"


def serially(parcels: dict[str, Parcel]) -> Outcomes:
    return ((key, run_parcel(parcel)) for key, parcel in parcels.items())


def on_dask(parcels: dict[str, Parcel], scheduler: str | None, workers: int | None) -> Outcomes:
    """The caller stores each outcome before it asks for the next, and only then is the cluster told to forget it."""
    distributed = _import_distributed()
    with _client_of(distributed, scheduler, workers) as client:
        waiting = iter(parcels.items())
        running = distributed.as_completed(loop=client.loop)
        published: set[str] = set()

        def top_up() -> None:
            for key, parcel in islice(waiting, _free_places(client, running.count())):
                future = client.submit(run_parcel, parcel, key=_TASK_PREFIX + key)
                # Published, it outlives a command that is killed, for the next one to collect.
                client.publish_dataset(future, name=future.key, override=True)
                published.add(future.key)
                running.add(future)

        try:
            top_up()
            for future in running:
                yield future.key.removeprefix(_TASK_PREFIX), _outcome_of(future)
                client.unpublish_dataset(future.key)
                published.discard(future.key)
                top_up()
        except (KeyboardInterrupt, GeneratorExit):
            for name in published:
                client.unpublish_dataset(name)
            raise


def _import_distributed() -> ModuleType:
    try:
        import distributed  # optional
    except ImportError:
        raise InputError(
            'Dask is not installed. In the clone, run: pip install ".[sweep]". Or pass --serial.'
        ) from None
    return distributed


@contextmanager
def _client_of(distributed: ModuleType, scheduler: str | None, workers: int | None) -> Iterator[Any]:
    """Of the scheduler at that address, or else of a cluster on this machine."""
    with ExitStack() as stack:
        cluster = scheduler or stack.enter_context(_local_cluster(distributed, workers))
        try:
            client = stack.enter_context(distributed.Client(cluster, timeout=_CONNECT_S, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {scheduler} ({error}). Start one with: dask scheduler"
            ) from None
        _check_workers(client)
        yield client


def _check_workers(client: Any) -> None:
    """Those that are there now. One that joins later is checked by each parcel that it gets."""

    def version_there() -> str:  # defined here, so that Dask sends its code and the worker needs nothing of ours
        try:
            from mosaik_sims.study.running.machine import code_version
        except ImportError:
            return "none, or an older one"
        return code_version()

    versions = client.run(version_there)
    faults = [
        other_version(f"the Dask worker at {address}", version, code_version())
        for address, version in versions.items()
        if version != code_version()
    ]
    if faults:
        raise InputError(*faults)


def _local_cluster(distributed: ModuleType, workers: int | None) -> Any:
    # Threads do, since each run simulates in a process of its own; nor do they import the user's script again.
    return distributed.LocalCluster(
        n_workers=workers or usable_cores(),
        threads_per_worker=1,
        processes=False,
        dashboard_address=_LOOPBACK,
        worker_dashboard_address=_LOOPBACK,
        silence_logs=logging.ERROR,
    )


def _free_places(client: Any, submitted: int) -> int:
    """One run is submitted even while the cluster has no worker, so that there is something to wait for."""
    places = max(_RUNS_PER_THREAD * sum(client.nthreads().values()), 1)
    return max(places - submitted, 0)


def _outcome_of(future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:  # whatever ended the worker's attempt
        return Outcome(error=f"{type(error).__name__}: {error}", controls={})
