"""The account of all that a user has given: what became of each file, column, element and key.

`check` prints it, and the result folder and the report keep it. What the user may not expect is a note as well.
"""

from typing import NamedTuple


class Entry(NamedTuple):
    source: str
    """A file's name, or "grid" or "scenario"."""
    item: str
    """A column, an element or a key; or "" for the source as a whole."""
    use: str
    """A sentence: how it was read and what it feeds, or why it is not used."""
