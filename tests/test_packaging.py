"""An editable install finds every package, so only this shows one that a wheel would lack."""

from configparser import ConfigParser
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_package_is_shipped():
    setup = ConfigParser()
    setup.read(ROOT / "setup.cfg")
    shipped = set(setup["options"]["packages"].split()) - {"mosaik_sims_scenarios"}
    modules = [path for top in ("controllers", "grids", "mosaik_sims") for path in (ROOT / top).rglob("*.py")]
    assert shipped == {".".join(path.parent.relative_to(ROOT).parts) for path in modules}
