"""The keys in which a scenario departs from the defaults."""

from collections.abc import Iterator

from mosaik_sims.models.settings import Settings


def changed_keys(section: Settings, usual: Settings | None = None, path: str = "") -> Iterator[str]:
    """Dotted, as in wind[1].rated_kw. `usual` is what the section holds where it is left out.

    A stored scenario spells out every default, so it is the value that shows what a user has asked for.
    """
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        default = getattr(usual, name) if usual else field.get_default(call_default_factory=True)
        yield from _changes(value, default, path + name)


def lies_under(key: str, *tables: str) -> bool:
    """Whether a dotted key is one of these, or within one."""
    return any(key == table or key.startswith((f"{table}.", f"{table}[")) for table in tables)


def _changes(value: object, default: object, key: str) -> Iterator[str]:
    if value == default:
        return
    if isinstance(value, Settings):
        yield from changed_keys(value, default if isinstance(default, Settings) else None, f"{key}.")
    elif isinstance(value, list) and value and isinstance(value[0], Settings):
        for number, entry in enumerate(value, 1):
            yield from changed_keys(entry, path=f"{key}[{number}].")
    elif isinstance(value, dict) and not default:  # its names are the user's own
        yield from (f"{key}.{name}" for name in value)
    else:
        yield key
