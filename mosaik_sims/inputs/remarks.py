"""What a reader has to say about a file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from mosaik_sims._account import Entry

_MOST_LISTED = 5


@dataclass
class Remarks:
    source: str  # the file's name
    account: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def tell(self, item: str, use: str) -> None:
        self.account.append(Entry(source=self.source, item=item, use=use))

    def note(self, text: str) -> None:
        """For what a user may not expect."""
        self.notes.append(f"{self.source}: {text}")


def listed(items: Sequence[object]) -> str:
    """Like "a, b, c, d and 996 more"."""
    if len(items) <= _MOST_LISTED:
        return ", ".join(map(str, items))
    shown = _MOST_LISTED - 1
    return f"{listed(items[:shown])} and {len(items) - shown:,} more"
