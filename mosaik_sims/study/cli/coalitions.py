"""`mosaik-sims coalitions`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mosaik_sims import _defaults
from mosaik_sims.study.cli.options import Out, parse_assignments
from mosaik_sims.study.cli.terminal import say, say_notes, show_table

if TYPE_CHECKING:
    from mosaik_sims.coalitions import Formation


def coalitions(
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Tables of a time and each agent's surplus in kW; by default 200 simulated agents."),
    ] = None,
    count: Annotated[int, typer.Option(help="Of coalitions.")] = 5,
    phi: Annotated[float, typer.Option(help="The accepted chance of falling short of the contract.")] = _defaults.PHI,
    p_min: Annotated[float, typer.Option(metavar="KW", help="The smallest valid contract.")] = _defaults.P_MIN_KW,
    out: Out = None,
    alpha: Annotated[
        float | None, typer.Option(help="How strongly size counts against a coalition; by default fitted.")
    ] = None,
    hours: Annotated[
        str, typer.Option(help="That a contract covers, like 10-16, in the table's time zone.")
    ] = _defaults.CONTRACT_HOURS,
    train: Annotated[float, typer.Option(help="The share of the series to fit on.")] = _defaults.TRAIN_SHARE,
    method: Annotated[
        str, typer.Option(help="search, decorrelated (the paper's), random or correlated.")
    ] = _defaults.FORMING_METHOD,
    clique_size: Annotated[int, typer.Option(help="Of the paper's seeds.")] = _defaults.CLIQUE_SIZE,
    price: Annotated[float, typer.Option(help="EUR/kWh, for the gain.")] = _defaults.CONTRACT_PRICE_EUR_KWH,
    seed: int = _defaults.SEED,
    set_: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="An option of the files, like unit=MW; or agents, years or zones of the simulated ones.",
        ),
    ] = None,
) -> None:
    """Form coalitions of prosumers that can promise steady power."""
    from mosaik_sims.study.running.forming import form_and_store

    terms = {
        "count": count,
        "phi": phi,
        "p_min_kw": p_min,
        "alpha": alpha,
        "hours": hours,
        "train": train,
        "method": method,
        "clique_size": clique_size,
        "price_eur_kwh": price,
        "seed": seed,
    }
    formation, folder = form_and_store(files or [], parse_assignments(set_), terms, out)
    _show(formation, folder)


def _show(formation: "Formation", folder: Path) -> None:
    from mosaik_sims.study.report.coalition_page import coalition_rows

    header, rows = coalition_rows(formation)
    # The last column lists the members, and is too wide for a terminal.
    show_table(header[:-1], [row[:-1] for row in rows], numbers_from=1)
    say_notes(formation.notes)
    say(f"Members: {folder / 'coalitions.json'}")
    say(f"Report: {folder / 'report.html'}", "bold")
