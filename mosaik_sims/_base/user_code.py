"""Users' classes: loaded by path under private module names, and called so that a fault names their own line."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Callable, Mapping
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

from mosaik_sims._base.pickled_code import SUFFIX, load_object
from mosaik_sims.errors import InputError, SimulationError, suggest

# How the file name of a frame starts if it is ours or the import system's.
_NOT_USER_FILES = (str(Path(__file__).parents[1]), "<frozen")


def is_user_class(name: str) -> bool:
    return ".py" in name or name.endswith(SUFFIX)


def user_traceback(error: BaseException) -> str:
    """The traceback from the first frame that is not ours or the import system's."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith(_NOT_USER_FILES):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def load_class(reference: str) -> Any:
    """`FILE.py:Class`, whose file runs, and can import the modules beside it; or a pickled class or instance."""
    if reference.endswith(SUFFIX):
        return load_object(reference)
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"{reference!r} names no class. Write it like my.py:MyController.")
    module = _load_module(file)
    classes = {key: value for key, value in vars(module).items() if isinstance(value, type)}
    if name not in classes:
        own = [key for key, value in classes.items() if value.__module__ == module.__name__]
        hint = suggest(name, own) if own else "It defines none."
        raise InputError(f"{file} has no class {name}. {hint}")
    return classes[name]


def _load_module(file: str) -> ModuleType:
    """The module is named after the file's path and content, so the file runs once, and again after an edit."""
    path = Path(file).resolve()
    if not path.is_file():
        raise InputError(f"{file}: there is no such file.")
    source = path.read_bytes()
    digest = hashlib.sha256(bytes(path) + source).hexdigest()
    module_name = f"_mosaik_sims_user_{digest[:16]}"
    if module_name in sys.modules:
        return sys.modules[module_name]

    spec = importlib.util.spec_from_file_location(module_name, path)
    assert spec
    module = importlib.util.module_from_spec(spec)
    sys.modules[module_name] = module
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # last, so that it hides nothing
    try:
        # Not through the loader, whose cached bytecode can miss an edit made within the same second.
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[module_name]
        raise InputError(f"{file} failed to load:\n{user_traceback(error)}") from None
    return sys.modules[module_name]


def build_controller(reference: Any, parameters: Mapping[str, Any], method: str = "step") -> Any:
    """An instance of the user's class, which must have written `method` itself. One that is given is taken as it is."""
    given = load_class(reference) if isinstance(reference, str) else reference
    cls = class_of(given)
    if not has_own_method(cls, method):
        raise InputError(f"{cls.__name__} has no method `{method}` of its own. Write one.")
    if given is not cls:
        if parameters:
            raise InputError(
                f"{cls.__name__} is given as an instance, so {dict(parameters)} cannot reach its __init__."
            )
        return given
    try:
        return cls(**parameters)
    except Exception as error:
        raise InputError(
            f"{cls.__name__} could not be made with {dict(parameters)}:\n{user_traceback(error)}"
        ) from None


def class_of(given: Any) -> type:
    return given if isinstance(given, type) else type(given)


def has_own_method(cls: type, name: str) -> bool:
    """A method that is only inherited from our base class does not count."""
    method = getattr(cls, name, None)
    return callable(method) and getattr(method, "__module__", None) != "mosaik_sims._base.observation"


def call_user(method: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return method(*arguments)
    except (Exception, SystemExit) as error:
        raise SimulationError(f"{method.__qualname__} raised an error:\n{user_traceback(error)}") from None


def number_from_user(method: Callable[..., Any], bounds: tuple[float, float], *arguments: Any) -> float:
    low, high = bounds
    value = call_user(method, *arguments)
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise SimulationError(f"{method.__qualname__} returned {value!r}, not a number within {low:g}..{high:g}.")
    return float(value)
