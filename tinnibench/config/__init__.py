"""A run's settings: from overrides, YAML files and recipes to a typed `RunConfig`."""

from tinnibench.config.run_config import RunConfig

__all__ = ["RunConfig"]
