"""The closed forms of Boel and Varaiya, corrected, and the estimator of ρ."""

from controllers.correlation.closed_forms import (
    Moments,
    branch_losses_kw,
    expected_import_kw,
    import_variance_kw2,
    line_losses_kw,
    mean_square_import_kw2,
    peak_probability,
    tree_losses_kw,
)
from controllers.correlation.estimator import correlation

__all__ = [
    "Moments",
    "branch_losses_kw",
    "correlation",
    "expected_import_kw",
    "import_variance_kw2",
    "line_losses_kw",
    "mean_square_import_kw2",
    "peak_probability",
    "tree_losses_kw",
]
