"""Running a user's OpenDSS script, so that it reads the user's files and writes nothing beside them.

OpenDSS has one folder for both reading and writing. So it works in a scratch folder, and is handed each command and
each data file from here.
"""

import json
import re
import shutil
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from grids.dss_controls import failure_in_words
from grids.dss_engine import Dss, Origin, run
from grids.flow import GridError

_OUTPUT_COMMANDS = {
    *("show", "export", "save", "dump", "exportoverloads", "exportvviolations", "_showcontrolqueue"),
    *("plot", "visualize", "di_plot", "comparecases", "yearlycurves", "top"),
    *("alignfile", "cvrtloadshapes", "distribute", "rotate"),
    *("fileedit", "formedit", "panel", "help", "comhelp", "about", "doscmd", "quit"),
}
_READING_COMMANDS = {"buscoords", "latlongcoords", "giscoords", "uuids"}
_MAX_NESTING = 50

_VALUE = r"""(?P<value>"[^"]*"|'[^']*'|\([^)]*\)|\[[^]]*]|{[^}]*}|[^\s,!"')\]}]+)"""
_COMMAND = re.compile(r"(?P<word>[^\s=,!]+)(?P<assigns>\s*=)?")
_FIRST_ARGUMENT = re.compile(rf"\S+[\s,]+(?:\w+\s*=\s*)?{_VALUE}")
_DATA_FILE = re.compile(rf"(?i)\b(?:file|(?:pq)?csv\w*|sng\w*|dbl\w*)\s*=\s*{_VALUE}")
_DATA_PATH = re.compile(rf"(?i)\bdatap\w*\s*=\s*{_VALUE}")
_SETTING = re.compile(r"([%\w]+)\s*=")
# A comment begins at ! or //, unless that is within quotes.
_BEFORE_COMMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|/(?!/)|[^!/])*""")


class ScriptRunner:
    def __init__(self, dss: Dss, scratch: Path) -> None:
        self.skipped: Counter[str] = Counter()  # the commands that only write or show something
        self.settings: set[str] = set()  # the names of all that the script sets, in lower case
        self._dss = dss
        self._scratch = scratch
        self._folder = Path.cwd()  # in which the script's relative paths begin
        self._copies: dict[Path, str] = {}  # the name of each data file in the scratch folder
        self._nesting = 0
        count = dss.Executive.NumCommands()
        self._commands = [dss.Executive.Command(number).lower() for number in range(1, count + 1)]
        run(dss, f'Set DataPath="{scratch}"')

    def run_file(self, path: Path) -> None:
        self._folder = path.parent
        self.run_text(_text_of(path), path)

    def run_text(self, script: str, origin: Origin) -> None:
        for number, line in _command_lines(script):
            self._run_line(line, f"{origin}, line {number}")

    def _run_line(self, line: str, place: str) -> None:
        command = self._command_of(line)
        argument = _FIRST_ARGUMENT.match(line)
        if command in _OUTPUT_COMMANDS:
            self.skipped[command.capitalize()] += 1
        elif command in ("redirect", "compile") and argument:
            self._follow(argument, place, comes_back=command == "redirect")
        elif command == "cd" and argument:
            self._change_folder(argument)
        elif command in _READING_COMMANDS and argument:
            self._send(self._with_copy(argument, place), place)
        else:
            if command in ("set", "solve"):
                self.settings.update(name.lower() for name in _SETTING.findall(line))
                line = _DATA_PATH.sub(self._change_folder, line)
            self._send(_DATA_FILE.sub(lambda found: self._with_copy(found, place), line), place)

    def _command_of(self, line: str) -> str:
        """OpenDSS takes any beginning of a command's name. Empty for a line such as `Line.a.length=1`."""
        found = _COMMAND.match(line)
        if found is None or found["assigns"]:
            return ""
        word = found["word"].lower()
        if word in self._commands:
            return word
        return next((command for command in self._commands if command.startswith(word)), "")

    def _send(self, line: str, place: str) -> None:
        try:
            self._dss.Text.Command(line)
        except self._dss.DSSException as error:
            raise GridError(f"OpenDSS refuses {place}: {failure_in_words(self._dss, error)}") from None

    def _follow(self, argument: re.Match[str], place: str, comes_back: bool) -> None:
        if self._nesting >= _MAX_NESTING:
            raise GridError(f"{place}: the files redirect to each other in a circle. Remove this command.")
        folder = self._folder
        self._nesting += 1
        self.run_file(self._existing_file(argument, place, suffixes=("", ".dss")))
        self._nesting -= 1
        if comes_back:
            self._folder = folder

    def _change_folder(self, argument: re.Match[str]) -> str:
        """Returns the setting that keeps OpenDSS where it is."""
        folder = _locate(self._folder, self._path_in(argument))
        if folder.is_dir():
            self._folder = folder
        return f'DataPath="{self._scratch}"'

    def _with_copy(self, found: re.Match[str], place: str) -> str:
        """The matched text, which ends in a file's path, with the name of a copy in its place."""
        path = self._existing_file(found, place)
        if path not in self._copies:
            self._copies[path] = f"input{len(self._copies)}"
            shutil.copyfile(path, self._scratch / self._copies[path])
        before_path = found.string[found.start() : found.start("value")]
        return before_path + self._copies[path]

    def _existing_file(self, found: re.Match[str], place: str, suffixes: tuple[str, ...] = ("",)) -> Path:
        written = self._path_in(found)
        for suffix in suffixes:
            path = _locate(self._folder, written + suffix)
            if path.is_file():
                return path
        raise GridError(f"{place}: there is no file {written} in {self._folder}. Put it there, or mend the path.")

    def _path_in(self, found: re.Match[str]) -> str:
        value = found["value"]
        if value[0] in "\"'([{":
            value = value[1:-1].strip()
        if value.startswith("@"):  # a variable, perhaps with a suffix
            variable, dot, suffix = value.partition(".")
            run(self._dss, f"var {variable}")
            value = self._dss.Text.Result() + dot + suffix
        return value


def _text_of(path: Path) -> str:
    raw = path.read_bytes()
    try:
        return raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def _command_lines(script: str) -> Iterator[tuple[int, str]]:
    """With their numbers, and without comments. A block comment takes whole lines."""
    in_block = False
    for number, line in enumerate(re.split(r"\r\n|\r|\n", script), 1):
        if in_block or line.lstrip().startswith("/*"):
            in_block = "*/" not in line
            continue
        before_comment = _BEFORE_COMMENT.match(line)
        if before_comment and before_comment[0].strip():
            yield number, before_comment[0].strip()


def _locate(folder: Path, written: str) -> Path:
    """Most circuits are written on Windows, where paths have backslashes and letter case does not matter."""
    path = folder
    for part in Path(written.replace("\\", "/")).parts:
        exact = path / part
        if exact.exists() or not path.is_dir():
            path = exact
        else:
            path = next((entry for entry in sorted(path.iterdir()) if entry.name.lower() == part.lower()), exact)
    return path
