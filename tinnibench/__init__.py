"""A benchmark for EEG studies of tinnitus that scores methods on people they have never seen.

The names in `__all__` are the public interface. All else in the package is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from tinnibench._support.moved import serve_old_paths
from tinnibench.errors import UserError
from tinnibench.version import __version__

if TYPE_CHECKING:  # for editors and type checkers, which can't follow `__getattr__`
    from tinnibench.analyses.stats import StatsResult, stats
    from tinnibench.api import Result, check_claims, inspect, leaderboard, run, sweep
    from tinnibench.checks import ContractError, check_features, check_model, check_no_leak
    from tinnibench.datasets.array_source import ArraySource
    from tinnibench.datasets.cohort import Cohort, Recording, Signal, Source
    from tinnibench.datasets.dataset import Dataset
    from tinnibench.evaluation.rows import Rows
    from tinnibench.evaluation.splits import Fold, Scheme
    from tinnibench.features.contract import Columns, Features, FittedFeatures
    from tinnibench.preprocessing.epochs import Epochs, EpochShape

_NAMES_BY_MODULE = {
    "analyses.stats": ("StatsResult", "stats"),
    "api": ("Result", "check_claims", "inspect", "leaderboard", "run", "sweep"),
    "checks": ("ContractError", "check_features", "check_model", "check_no_leak"),
    "datasets.array_source": ("ArraySource",),
    "datasets.cohort": ("Cohort", "Recording", "Signal", "Source"),
    "datasets.dataset": ("Dataset",),
    "evaluation.rows": ("Rows",),
    "evaluation.splits": ("Fold", "Scheme"),
    "features.contract": ("Columns", "Features", "FittedFeatures"),
    "preprocessing.epochs": ("EpochShape", "Epochs"),
}
__all__ = [
    "ArraySource", "Cohort", "Columns", "ContractError", "Dataset", "EpochShape", "Epochs", "Features", "FittedFeatures",
    "Fold", "Recording", "Result", "Rows", "Scheme", "Signal", "Source", "StatsResult", "UserError", "__version__",
    "check_claims", "check_features", "check_model", "check_no_leak", "inspect", "leaderboard", "run", "stats", "sweep",
]  # fmt: skip

serve_old_paths()


def __getattr__(name: str) -> Any:
    """Import a public name on its first use, so that `tinnibench --help` is quick."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
