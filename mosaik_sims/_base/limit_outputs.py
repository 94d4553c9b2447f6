"""From the limits that one of our controls has found to its ports."""

import numpy as np

from controllers.hierarchy.home_limits import HomeLimits
from mosaik_sims.models.clock import FloatArray


def limit_outputs(limits: HomeLimits, until_s: FloatArray | float) -> dict[str, FloatArray]:
    """The fields of `HOME_LIMIT_OUTPUTS`, as copies."""
    homes = len(limits.import_max_kw)
    outputs = {name: by_home.copy() for name, by_home in vars(limits).items()}
    is_limited = ~(np.isnan(limits.import_max_kw) & np.isnan(limits.export_max_kw))
    return outputs | {"limits_until_s": np.full(homes, until_s), "no_starts": np.where(is_limited, 1.0, np.nan)}
