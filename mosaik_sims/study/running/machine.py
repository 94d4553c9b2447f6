"""What a run needs to know of the machine, and of the copy of mosaik-sims on it."""

import hashlib
import math
import os
from functools import cache
from importlib.metadata import version
from pathlib import Path

from mosaik_sims.study.scenario.examples import find_examples

_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")  # where Linux states a container's share
_PACKAGES = ("controllers", "grids", "mosaik_sims")


def usable_cores() -> int:
    """Those that this process may run on, which in a container or a batch job are fewer than the machine's."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota_us, period_us = map(int, _CPU_QUOTA.read_text(encoding="ascii").split())
    except (OSError, ValueError):  # there is no such file, or it says "max"
        return cores
    return min(cores, math.ceil(quota_us / period_us))


@cache
def code_version() -> str:
    """The version with a digest of the source, since installs from a clone differ under one number."""
    root = Path(__file__).parents[3]
    files = [file for package in _PACKAGES for file in (root / package).rglob("*.py")]
    examples = [file for file in find_examples().values() if file.suffix == ".py"]  # the baselines are among them
    digest = hashlib.sha256()
    for file in [*sorted(files, key=Path.as_posix), *examples]:
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))  # git on Windows changes line ends
    return f"{version('mosaik-sims')}+{digest.hexdigest()[:8]}"
