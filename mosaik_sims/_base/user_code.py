"""Users' classes, loaded by path under private module names."""

import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

from mosaik_sims.errors import InputError, SimulationError, suggest


def is_user_class(name: str) -> bool:
    return ".py" in name


def user_traceback(error: BaseException) -> str:
    """The traceback from the first frame that is not ours or the import system's."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith((str(Path(__file__).parents[1]), "<frozen")):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def load_class(reference: str) -> type:
    """`FILE.py:Class`. The file runs, and can import the modules beside it."""
    file, _, name = reference.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"{reference!r} names no class. Write it like my.py:MyController.")
    path = Path(file).resolve()
    if not path.is_file():
        raise InputError(f"{file}: there is no such file.")
    source = path.read_bytes()
    module_name = f"_mosaik_sims_user_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if module_name not in sys.modules:
        spec = importlib.util.spec_from_file_location(module_name, path)
        assert spec
        module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # last, so that it hides nothing
        try:
            # Not through the loader, whose cached bytecode can miss an edit made within the same second.
            exec(compile(source, str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[module_name]
            raise InputError(f"{file} failed to load:\n{user_traceback(error)}") from None
    classes = {key: value for key, value in vars(sys.modules[module_name]).items() if isinstance(value, type)}
    if name not in classes:
        own = [key for key, value in classes.items() if value.__module__ == module_name]
        raise InputError(f"{file} has no class {name}. {suggest(name, own) if own else 'It defines none.'}")
    return classes[name]


def build_controller(reference: str | type, parameters: Mapping[str, Any], method: str = "step") -> Any:
    cls = load_class(reference) if isinstance(reference, str) else reference
    if getattr(getattr(cls, method, None), "__module__", "mosaik_sims.").startswith("mosaik_sims."):
        raise InputError(f"{cls.__name__} has no method `{method}` of its own. Write one.")
    try:
        return cls(**parameters)
    except Exception as error:
        raise InputError(
            f"{cls.__name__} could not be made with {dict(parameters)}:\n{user_traceback(error)}"
        ) from None


def call_user(method: Any, *arguments: Any) -> Any:
    try:
        return method(*arguments)
    except (Exception, SystemExit) as error:
        raise SimulationError(f"{method.__qualname__} raised an error:\n{user_traceback(error)}") from None


def number_from_user(method: Any, bounds: tuple[float, float], *arguments: Any) -> float:
    value = call_user(method, *arguments)
    if not isinstance(value, Real) or not bounds[0] <= float(value) <= bounds[1]:
        raise SimulationError(
            f"{method.__qualname__} returned {value!r}, not a number within {bounds[0]:g}..{bounds[1]:g}."
        )
    return float(value)
