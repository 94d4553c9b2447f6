"""Users' classes, loaded by path under private module names."""

import hashlib
import importlib.util
import sys
import traceback
from pathlib import Path

from mosaik_sims.errors import InputError, suggest


def is_user_class(name: str) -> bool:
    return ".py" in name


def user_traceback(error: BaseException) -> str:
    """The traceback from the first frame that is not ours or the import system's."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith((str(Path(__file__).parent), "<frozen")):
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
