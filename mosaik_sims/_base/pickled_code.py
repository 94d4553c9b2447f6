"""A user's class or instance as a file, NAME.pickle, so that a worker can run it and a result can repeat it.

The file holds two pickles: the folders from which the user's own modules were imported, and then the object.
"""

import io
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from mosaik_sims.errors import InputError
from mosaik_sims.inputs.held import held_content, held_object

SUFFIX = ".pickle"
_OUR_FOLDER = Path(__file__).parents[1]


def name_in(reference: str) -> str:
    """The object's name, with which its file's starts."""
    return Path(reference).name.partition(".")[0]


def as_pickle(given: Any) -> bytes:
    """With the code of its class, unless that is installed, so that later edits do not change a stored run."""
    cls = given if isinstance(given, type) else type(given)
    own_folders = [str(Path(folder).resolve()) for folder in sys.path if not _is_installed(Path(folder))]
    with _by_value(sys.modules.get(cls.__module__)):
        return pickle.dumps(own_folders) + cloudpickle.dumps(given)


def load_object(reference: str) -> Any:
    """The user's very object where this process holds it, and otherwise a copy."""
    given = held_object(reference)
    if given is not None:
        return given
    content = held_content(reference)
    if content is None and not Path(reference).is_file():
        raise InputError(f"{reference}: there is no such file.")
    file = io.BytesIO(Path(reference).read_bytes() if content is None else content)
    if not file.getvalue():
        raise InputError(f"{name_in(reference)} could not be stored or copied. Only its own script runs it.")
    try:
        own_folders = pickle.load(file)
        sys.path += [folder for folder in own_folders if folder not in sys.path]  # last, so that they hide nothing
        return pickle.load(file)
    except Exception as error:
        raise InputError(
            f"{reference} cannot be loaded ({type(error).__name__}: {error}). It needs the Python and the modules that "
            "it was stored with. Run its script again, with in_process=True if this happens there."
        ) from None


def _is_installed(path: Path) -> bool:
    resolved = path.resolve()
    homes = (Path(sys.prefix).resolve(), Path(sys.base_prefix).resolve() / "lib", _OUR_FOLDER)
    return "site-packages" in resolved.parts or any(resolved.is_relative_to(home) for home in homes)


@contextmanager
def _by_value(module: ModuleType | None) -> Iterator[None]:
    """cloudpickle does this by itself for a script or a notebook, but not for a module."""
    file = getattr(module, "__file__", None)
    if (
        not module
        or not file
        or _is_installed(Path(file))
        or module.__name__ in cloudpickle.list_registry_pickle_by_value()
    ):
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)
