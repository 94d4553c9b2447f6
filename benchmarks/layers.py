"""What each layer of `full` is worth in limits, import, bill and comfort, as the manual's table."""

from benchmarks.common import Case, print_header, print_row, table_of
from mosaik_sims.study.scores import formatted

_SCENARIOS = ("cold_evening", "sunny_noon")
_WITHOUT = {
    "`full`": ("full", {}),
    "without feedback": ("full-no-feedback", {}),
    "without shaping": ("full-no-shaping", {}),
    "without compensation": ("full-no-compensation", {}),
    "without the look-ahead": ("full", {"hierarchy.aggregator.look_ahead": False}),
    "without relief": ("full", {"full.relief": False}),
    "without the network layer": ("full-no-network", {}),
    "without that and the HEMS": ("full-no-hems", {}),
    "`local`": ("local", {}),
}
_COLUMNS = {
    "bad_min": "Bad minutes",
    "curtailed_kwh": "Curtailed, kWh",
    "import_rms_kw": "RMS import, kW",
    "bill_eur": "Bills, EUR",
    "discomfort_kh": "Discomfort, K·h",
    "ev_missed_kwh": "Missed, kWh",
}


def main() -> None:
    cases = {(label, name): Case(name, *variant) for label, variant in _WITHOUT.items() for name in _SCENARIOS}
    table = table_of(cases)
    print(f"Each cell is {' / '.join(_SCENARIOS)}.")
    print_header(["", *_COLUMNS.values()])
    for label, rows in table.groupby(level=0, sort=False):
        print_row([label, *(" / ".join(formatted(score, value) for value in rows[score]) for score in _COLUMNS)])
