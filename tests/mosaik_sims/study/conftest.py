import pytest

from tests.support import hours, simulate


@pytest.fixture(scope="session")
def day(tmp_path_factory):
    """Eight hours of eight homes with every device, under three controls. Tests must not change it."""
    settings = hours(8, "2025-03-15T08:00", lead_in=2) | {"operator.window_h": 6, "homes.chp.share": 0.2}
    return simulate(tmp_path_factory.mktemp("day"), ["local", "correlation", "full"], settings)
