"""One run of a sweep as a parcel that holds all its files, so that a worker needs no shared disk."""

import hashlib
import json
import tempfile
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mosaik_sims.errors import InputError, SimulationError
from mosaik_sims.inputs.text import check_file
from mosaik_sims.study.scenario.files import Draft, map_paths

Files = dict[str, bytes]


@dataclass(frozen=True)
class Parcel:
    """Paths in `values` are relative, and name entries of `files`."""

    name: str
    values: dict[str, Any]
    files: Files

    @property
    def key(self) -> str:
        """Equal for two runs only if they must give equal results."""
        digests = {name: _digest(content) for name, content in self.files.items()}
        return _digest(json.dumps([version("mosaik-sims"), self.values, digests], sort_keys=True).encode())[:20]


@lru_cache(maxsize=256)
def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Packer:
    """Reads each file once, however many runs use it."""

    def __init__(self) -> None:
        self._read: dict[Path, bytes] = {}

    def pack(self, draft: Draft) -> Parcel:
        """A Python file travels with the modules beside it, and a simulator's folder with the files that are named."""
        files: Files = {}
        folders: dict[Path, str] = {}
        mentioned = json.dumps(draft.values.get("simulators", {}))

        def add(text: str) -> str:
            path = Path(text)
            folder = path if path.is_dir() else path.parent
            label = folders.setdefault(folder, f"folder{len(folders)}")
            if path.is_dir():
                wanted = [file for file in folder.iterdir() if file.is_file() and file.name in mentioned]
            else:
                wanted = [path]
            if any(file.suffix == ".py" for file in wanted):
                wanted += folder.glob("*.py")
            files.update({f"{label}/{file.name}": self._content(file) for file in wanted})
            return label if path.is_dir() else f"{label}/{path.name}"

        return Parcel(draft.name, map_paths(draft.values, add), files)

    def _content(self, path: Path) -> bytes:
        if path not in self._read:
            check_file(path)
            self._read[path] = path.read_bytes()
            if path.suffix.lower() == ".dss":  # it may pull in other files
                from grids.dss_files import from_file, script_of

                self._read[path] = script_of(from_file(path)).encode()
        return self._read[path]


def run_parcel(parcel: Parcel) -> dict[str, Any]:
    """Each control's scores and error. A fault of the run itself is part of the answer, and not raised."""
    from mosaik_sims.study.running.prepare import prepare
    from mosaik_sims.study.running.runner import execute

    with tempfile.TemporaryDirectory() as scratch:
        for name, content in parcel.files.items():
            Path(scratch, name).parent.mkdir(exist_ok=True)
            Path(scratch, name).write_bytes(content)

        def unpacked(path: str) -> str:
            Path(scratch, Path(path).parts[0]).mkdir(exist_ok=True)
            return str(Path(scratch, path))

        try:
            study = prepare(Draft(parcel.name, parcel.name, map_paths(parcel.values, unpacked)))
            summary = execute(study, Path(scratch, "result"), workers=1, report=False).summary
        except SimulationError as error:
            summary = error.result.summary
        except InputError as error:
            return {"error": str(error), "controls": {}}
    controls = {
        name: {"error": None, **summary["controls"][name]}
        if run["complete"]
        else {"error": run["error"] or "It did not run."}
        for name, run in summary["runs"].items()
    }
    return {
        "error": next((scores["error"] for scores in controls.values() if scores["error"]), None),
        "controls": controls,
    }
