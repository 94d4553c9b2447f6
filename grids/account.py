"""What a study makes of each element of a network, in words."""

from dataclasses import dataclass, field


@dataclass
class NetworkAccount:
    uses: dict[str, str] = field(default_factory=dict)
    """A sentence for each element, or for each group of elements that are treated alike."""
    notes: list[str] = field(default_factory=list)
    """What the user may not expect, such as a large load that stays constant."""
