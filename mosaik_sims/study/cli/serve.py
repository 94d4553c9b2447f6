"""`mosaik-sims serve`."""

from typing import Annotated

import typer


def serve(
    simulator: Annotated[str, typer.Argument(help="Such as grid, household or hems.")],
    connect: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Of a mosaik that waits for it, as with `cmd`.")
    ] = None,
    listen: Annotated[
        str, typer.Option(metavar="[HOST:]PORT", help="Where to wait for mosaik, as with `connect`.")
    ] = "127.0.0.1:5678",
    timeout: Annotated[int, typer.Option(help="Seconds to wait for mosaik.")] = 600,
) -> None:
    """Run one of our simulators in this process, for one mosaik world."""
    from mosaik_sims.study.running.serving import serve as serve_one

    serve_one(simulator, connect, listen, timeout)
