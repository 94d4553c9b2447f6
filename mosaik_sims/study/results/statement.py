"""What the page and the terminal both say about a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Tone = Literal["alarm", "caution", "pass", "finding"]


@dataclass(frozen=True, kw_only=True)
class Statement:
    """The tone sets only its colour; the words must do without."""

    tone: Tone
    headline: str
    warning: str = ""  # stands out, between the headline and the details
    details: Sequence[str] = ()


def joined(words: Sequence[str]) -> str:
    """Such as "a, b and c"."""
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"
