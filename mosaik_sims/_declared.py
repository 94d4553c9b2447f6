"""Gathering the declarations of controls, kinds of device and scores."""

from collections.abc import Iterable
from importlib import import_module
from typing import Any, Protocol, TypeVar


class _Named(Protocol):
    @property
    def name(self) -> str: ...


_Declaration = TypeVar("_Declaration", bound=_Named)


def declared_in(package: str, files: Iterable[str], variable: str) -> list[Any]:
    """The value of that variable in each of these files of the package."""
    declarations = []
    for file in files:
        module = import_module(f"{package}.{file}")
        if not hasattr(module, variable):
            raise ImportError(f"{module.__file__} is listed, but declares no {variable}. Add `{variable} = ...` to it.")
        declarations.append(getattr(module, variable))
    return declarations


def by_name(declarations: Iterable[_Declaration], what: str) -> dict[str, _Declaration]:
    """In their order. A name is refused the second time, since one would silently take the other's place."""
    named: dict[str, _Declaration] = {}
    for declaration in declarations:
        if declaration.name in named:
            raise ImportError(f"two {what} are named {declaration.name!r}. Give the new one another name.")
        named[declaration.name] = declaration
    return named
