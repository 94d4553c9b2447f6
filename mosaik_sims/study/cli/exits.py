"""How a command ends, other than well."""

from enum import IntEnum


class ExitStatus(IntEnum):
    LIMIT_BROKEN = 1
    BAD_INPUT = 2
    FAILED = 3
    INTERRUPTED = 130


class Interrupted(Exception):
    """In place of a KeyboardInterrupt, which Typer would answer itself, dropping its message."""
