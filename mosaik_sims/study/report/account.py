"""The section on what became of each file, column, element and key that the user gave."""

from mosaik_sims.study.report.parts import Section, Table
from mosaik_sims.study.results.stored import StoredResult


def section(result: StoredResult) -> Section | None:
    account = result.account
    if account.empty:
        return None
    table = Table(
        header=["Source", "Item", "Use"],
        rows=account.to_numpy().tolist(),
        numbers=(),
        folded="How each file was read, and what became of each column, element and key",
    )
    return Section(title="Inputs", tables=[table])
