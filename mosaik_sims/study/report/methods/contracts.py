"""How often each coalition kept its contract."""

from mosaik_sims.study.report.parts import Section, Table, number
from mosaik_sims.study.report.view import View
from mosaik_sims.study.results.findings import contracts_met


def section(view: View, controls: list[str]) -> Section | None:
    shares_by_control = [contracts_met(view.result, control) for control in controls]
    if not any(shares_by_control):
        return None
    rows = []
    for coalition, contract_kw in view.result.summary["contracts_kw"].items():
        cells = [number(shares.get(coalition), ".0%") for shares in shares_by_control]
        rows.append([coalition, f"{contract_kw:.1f}", *cells])
    terms = view.scenario["aggregators"]["coalition"]
    text = (
        f"The share of slots in the hours {terms['hours']} in which each exported its contract. "
        f"The history promised {1 - terms['phi']:.0%}."
    )
    table = Table(header=["Coalition", "Contract, kW", *controls], rows=rows)
    return Section(title="Coalitions' contracts", texts=[text], tables=[table])
