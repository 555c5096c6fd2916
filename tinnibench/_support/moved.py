"""Keep the module paths of earlier releases importable."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED_MODULES = {
    "analyses.connectivity": "features.connectivity.group_figures",
    "analyses.koopman": "features.koopman.group_figures",
    "analyses.methods": "analyses.method_comparison",
    "analyses.microstates": "features.microstates.group_figures",
    "analyses.transfer": "features.group_transfer",
    "arrays": "_support.arrays",
    "cache": "_support.cache",
    "compiled": "_support.compiled",
    "datasets.tables": "datasets.spreadsheets",
    "evaluation.calibration": "calibration.study",
    "features.tables": "features.fold_tables",
    "files": "_support.files",
    "folders": "_support.folders",
    "outcome": "runs.computed",
    "pipeline": "runs.pipeline",
    "reports.figures.style": "_support.plotting",
    "reports.methods": "reports.methods_paragraph",
    "reports.tables": "reports.rendering",
    "settings": "_support.settings",
    "study.audit": "sources.audit",
    "study.controls": "runs.controls",
    "study.inspection": "sources.inspection",
    "study.labels": "sources.labels",
    "study.plan": "runs.plan",
    "study.preparation": "sources.preparation",
    "study.survey": "sources.survey",
    "study.validation": "runs.cross_validation",
    "sweeps.compose": "config.compose",
    "sweeps.options": "config.options",
    "sweeps.overrides": "config.overrides",
    "sweeps.recipes": "config.recipes",
    "sweeps.reference": "config.reference",
    "threads": "_support.threads",
    "workspace": "_support.workspace",
    "yaml_files": "_support.yaml_files",
}
"""For each released module that has moved, where it is now. Both paths are relative to `tinnibench`."""

SPLIT_PACKAGES = {"study": "tinnibench.runs and tinnibench.sources"}
"""Released packages whose modules have gone to several others."""

MOVED_NAMES = {"datasets.cohort.Dataset": "datasets.dataset"}
"""Names that a released message told users to import, each with the module that has it now."""

_PREFIX = "tinnibench."


class MovedModules(MetaPathFinder, Loader):
    """Answers the import of an old path with the module at its new path, and a `DeprecationWarning`."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Return a spec that makes this class load `fullname` if that is an old path. None leaves the import to Python."""
        if not fullname.startswith(_PREFIX):
            return None
        old_path = fullname.removeprefix(_PREFIX)
        if old_path in MOVED_MODULES or old_path in SPLIT_PACKAGES:
            return ModuleSpec(fullname, self, is_package=old_path in SPLIT_PACKAGES)
        return None

    def exec_module(self, module: ModuleType) -> None:
        """Warn that `module` has moved, and put the module from the new path in its place in `sys.modules`.

        `module` is the empty module that Python has made for the old path. A package that was split has no single new
        path, so it stays empty. It exists only so that its old modules, such as `tinnibench.study.plan`, can be imported.
        """
        old_name = module.__name__
        old_path = old_name.removeprefix(_PREFIX)
        if old_path in SPLIT_PACKAGES:
            warnings.warn(f"{old_name} has moved to {SPLIT_PACKAGES[old_path]}.", DeprecationWarning, stacklevel=2)
            return
        new_name = _PREFIX + MOVED_MODULES[old_path]
        warnings.warn(f"{old_name} has moved. Import {new_name} instead.", DeprecationWarning, stacklevel=2)
        sys.modules[old_name] = importlib.import_module(new_name)


def moved_name(module_name: str, name: str) -> Any:
    """Return a name that has left a module, with a `DeprecationWarning`. This serves as that module's `__getattr__`."""
    new_path = MOVED_NAMES.get(f"{module_name.removeprefix(_PREFIX)}.{name}")
    if new_path is None:
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
    message = f"{module_name}.{name} has moved. Import it from {_PREFIX}{new_path} instead."
    warnings.warn(message, DeprecationWarning, stacklevel=2)
    return getattr(importlib.import_module(_PREFIX + new_path), name)


def serve_old_paths() -> None:
    """Make the old paths importable in this process."""
    if not any(isinstance(finder, MovedModules) for finder in sys.meta_path):
        sys.meta_path.insert(0, MovedModules())
