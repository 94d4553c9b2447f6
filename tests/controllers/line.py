"""Homes on one line, as an aggregator knows them, with numbers that can be checked by hand."""

import numpy as np

from controllers.hierarchy.bands import HomeBands, Powers, Trajectories
from controllers.hierarchy.gathering import Slot
from controllers.hierarchy.network import Limits

BAND_PU = (0.95, 1.05)


def rating_limits(homes, rating_kw):
    """One branch that carries all homes, either way."""
    per_kw = np.array([[1.0], [-1.0]]) * np.ones(homes)
    return Limits(per_kw=per_kw, per_kvar=0 * per_kw, bound_kw=np.full(2, float(rating_kw)))


def powers(*p_kw):
    return Powers(p_kw=np.array(p_kw, float), q_kvar=np.zeros(len(p_kw)))


def slot_of(limits, band_kw, slots=8, slot_h=1.0, **messages):
    """`band_kw` is lower, nominal and upper, each by home."""
    p_kw = Trajectories(np.array(band_kw, float)[..., None])
    homes = p_kw.nominal.shape[0]
    bands = HomeBands(p_kw=p_kw, q_kvar=p_kw.times(0), curtailable_kw=np.zeros((homes, 1)), firm_kvar=np.zeros(homes))
    plain = {"envelopes": {}, "store_ranges": {}, "pv_kw": np.zeros((homes, slots))}
    return Slot(
        time_s=0,
        slot_h=slot_h,
        homes=bands,
        plan_mean_kw=0,
        heard=None,
        network=None,
        limits=limits,
        cautious_limits=limits,
        meter_limits=limits,
        metered=powers(*[0] * homes),
        measured_losses_kw=0,
        **plain | messages,
    )


def network_message(homes, rating_kva, v2_per_kw=0.0, v2_per_kvar=0.0, idle_pu=1.0):
    """One voltage, which all homes lower alike, and one branch."""
    return {
        "version": 0,
        "voltages": [[1, "abc"]],
        "ratings_kva": [rating_kva],
        "per_kw": [[-v2_per_kw] * homes, [1.0] * homes, [0.0] * homes],
        "per_kvar": [[-v2_per_kvar] * homes, [0.0] * homes, [1.0] * homes],
        "idle": [idle_pu**2, 0.0, 0.0],
        "shares": [1.0] * 3,
        "node_voltage_rows": [[0]] * homes,
    }
