"""An inventory: the real houses, with the faults, notes and account of their file."""

from dataclasses import dataclass, field
from pathlib import Path

from mosaik_sims._account import Entry
from mosaik_sims.errors import InputError
from mosaik_sims.study.siting.houses import House

_MOST_FAULTS = 50


@dataclass
class Inventory:
    """Its houses, and what there is to say about it. Later steps add to that."""

    path: Path
    houses: list[House] = field(default_factory=list)
    bus_column: str = "bus"
    faults: list[tuple[int, str]] = field(default_factory=list)  # each with its line
    notes: list[str] = field(default_factory=list)
    account: list[Entry] = field(default_factory=list)

    def fault(self, line: int, text: str) -> None:
        self.faults.append((line, text))

    def note(self, text: str) -> None:
        self.notes.append(f"{self.path.name}: {text}")

    def enter(self, item: str, use: str) -> None:
        self.account.append(Entry(self.path.name, item, use))

    def raise_faults(self) -> None:
        """All at once, in the order of the file."""
        ordered = sorted(dict.fromkeys(self.faults), key=lambda fault: fault[0])
        texts = [f"{self.path}, line {line}: {text}" for line, text in ordered]
        if len(texts) > _MOST_FAULTS:
            texts[_MOST_FAULTS:] = [f"{self.path}: {len(texts) - _MOST_FAULTS:,} more faults follow these."]
        if texts:
            raise InputError(*texts)
