"""What a study makes of each element of a network, in words."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from grids.flow import Net

_MOST_LISTED = 5


@dataclass
class NetworkAccount:
    uses: dict[str, str] = field(default_factory=dict)
    """A sentence for each element, or for each group of elements that are treated alike."""
    notes: list[str] = field(default_factory=list)
    """What the user may not expect, such as a large load that stays constant."""

    def add(self, item: str, use: str, *, surprising: bool = False) -> None:
        """Say what becomes of an item. What is surprising is a note as well."""
        self.uses[item] = f"{self.uses[item]} {use}" if item in self.uses else use
        if surprising:
            self.notes.append(f"Grid, {item}: {use}" if item else f"Grid: {use}")

    def extend(self, other: "NetworkAccount") -> None:
        for item, use in other.uses.items():
            self.add(item, use)
        self.notes += other.notes


def remarks_on(net: Net) -> NetworkAccount:
    """What readers and checks have to say of a network. It travels with the network, and is not saved."""
    remarks: NetworkAccount = net.setdefault("_remarks", NetworkAccount())
    return remarks


def named(table: str, indices: Iterable[object]) -> str:
    """Rows of a table in words, such as "load 1, 2, 3, 4, 5 and 7 more"."""
    return f"{table} {listed(indices)}"


def listed(items: Iterable[object]) -> str:
    """For a message, which must stay short however many there are."""
    labels = [str(item) for item in items]
    rest = f" and {len(labels) - _MOST_LISTED} more" if len(labels) > _MOST_LISTED else ""
    return ", ".join(labels[:_MOST_LISTED]) + rest
