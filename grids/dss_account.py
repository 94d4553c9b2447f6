"""What a study makes of each element and setting of an OpenDSS circuit."""

from grids.account import NetworkAccount
from grids.flow import Net


def account_of(net: Net) -> NetworkAccount:
    """Of a circuit whose homes have been taken."""
    replaced = len(net["dss_loads"]) - len(net.asymmetric_load)
    return NetworkAccount(uses={"Load": f"{replaced} are replaced by homes, and {len(net.asymmetric_load)} stay."})
