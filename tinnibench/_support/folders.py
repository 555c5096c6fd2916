"""Where tinnibench keeps and looks for things."""

import os
import re
from pathlib import Path

import platformdirs

from tinnibench.errors import UserError

PACKAGE = Path(__file__).parents[1]


def _from_environment(variable: str, default: str | Path) -> Path:
    return Path(os.environ.get(variable) or default).expanduser().resolve()


def store_folder() -> Path:
    """Return the folder of the results and the MLflow database."""
    return _from_environment("TINNIBENCH_STORE", "mlruns")


def cache_folder() -> Path:
    """Return the folder of cleaned signals and features."""
    return _from_environment("TINNIBENCH_CACHE", platformdirs.user_cache_dir("tinnibench"))


def cache_limit() -> int:
    """Return the cache's size limit in bytes."""
    text = os.environ.get("TINNIBENCH_CACHE_GB") or "20"
    if not re.fullmatch(r"\d*\.?\d+", text):
        raise UserError(f"TINNIBENCH_CACHE_GB={text} is not a number of gigabytes.")
    return round(float(text) * 1e9)


def data_folder() -> Path:
    """Return the folder of named and downloaded datasets."""
    return _from_environment("TINNIBENCH_DATA", "data")


def user_config_folder() -> Path:
    """Return the folder of the user's own YAML choices."""
    return _from_environment("TINNIBENCH_CONFIG", "conf")


def shipped(name: str) -> Path:
    """Find `conf` or `experiments`: inside the package in a wheel, beside it in a clone."""
    return PACKAGE / name if (PACKAGE / name).is_dir() else PACKAGE.parent / name
