"""Collects what is wrong with a scenario, so that the user hears all of it at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from grids.flow import GridError
from mosaik_sims.errors import InputError


class Objections(list[str]):
    """Sentences that each name a key and a cure."""

    @contextmanager
    def at(self, key: str = "") -> Iterator[None]:
        """Take down an error of the block under this key, and go on after the block.

        Leave the key out where the block's errors name their own.
        """
        prefix = f"{key}: " if key else ""
        try:
            yield
        except InputError as error:
            self.extend(prefix + fault for fault in error.faults)
        except GridError as error:
            self.append(f"{prefix}{error}")
