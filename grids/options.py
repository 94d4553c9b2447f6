"""A network's `user_pf_options`: those that are part of its model, and those that are not."""

from typing import Any

from grids.flow import Net

# These say how to find the solution. A loose tolerance would unbalance it, so they are only a second resort.
SEARCH_OPTIONS = ("algorithm", "init", "init_vm_pu", "init_va_degree", "max_iteration", "tolerance_mva")
# These ask for something else than a whole AC solution, or only concern its speed.
IDLE_OPTIONS = (
    "ac",
    "mode",
    "only_v_results",
    "recycle",
    "init_results",
    "check_connectivity",
    "run_control",
    "numba",
    "lightsim2grid",
    "v_debug",
    "copy_constraints_to_ppc",
    "use_umfpack",
    "permc_spec",
)
MODEL_OPTIONS = (
    "calculate_voltage_angles",
    "consider_line_temperature",
    "delta",
    "delta_q",
    "distributed_slack",
    "enforce_p_lims",
    "enforce_q_lims",
    "neglect_open_switch_branches",
    "switch_rx_ratio",
    "tdpf",
    "tdpf_delay_s",
    "tdpf_update_r_theta",
    "trafo3w_losses",
    "trafo_loading",
    "trafo_model",
    "voltage_depend_loads",
)


def model_options(net: Net) -> dict[str, Any]:
    """Unknown ones are among them, and are left to pandapower."""
    return {key: value for key, value in net.user_pf_options.items() if key not in SEARCH_OPTIONS + IDLE_OPTIONS}


def search_options(net: Net) -> dict[str, Any]:
    return {key: value for key, value in net.user_pf_options.items() if key in SEARCH_OPTIONS}


def loads_follow_voltage(net: Net) -> bool:
    return bool(net.user_pf_options.get("voltage_depend_loads", True))
