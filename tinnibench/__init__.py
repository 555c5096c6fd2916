"""A benchmark for EEG studies of tinnitus that scores methods on people they have never seen."""

import importlib
from typing import TYPE_CHECKING, Any

from tinnibench._support.moved import serve_old_paths
from tinnibench.errors import UserError
from tinnibench.version import __version__

if TYPE_CHECKING:
    from tinnibench.api import Result, check_claims, inspect, leaderboard, run, sweep
    from tinnibench.checks import ContractError, check_features, check_model, check_no_leak
    from tinnibench.features.contract import Columns, Features, FittedFeatures
    from tinnibench.preprocessing.epochs import Epochs

# Imported on first use, so that `tinnibench --help` is quick.
_HOMES = {
    "api": ("Result", "check_claims", "inspect", "leaderboard", "run", "sweep"),
    "checks": ("ContractError", "check_features", "check_model", "check_no_leak"),
    "features.contract": ("Columns", "Features", "FittedFeatures"),
    "preprocessing.epochs": ("Epochs",),
}
__all__ = [
    "Columns", "ContractError", "Epochs", "Features", "FittedFeatures", "Result", "UserError", "__version__",
    "check_claims", "check_features", "check_model", "check_no_leak", "inspect", "leaderboard", "run", "sweep",
]  # fmt: skip

serve_old_paths()


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
