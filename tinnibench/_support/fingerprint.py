"""Digests of the code that computes results. Cache entries and stored results are named by them.

A fix to that code therefore makes the work be done anew, and a change to a comment or a docstring does not.
"""

import ast
import functools
import importlib.metadata
from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.folders import PACKAGE, cache_folder

COMPUTES_NO_RESULT = (
    # What users touch, and what starts runs.
    "__init__.py",
    "__main__.py",
    "api.py",
    "checks.py",
    "version.py",
    "cli/*",
    "sweeps/*",
    "_support/moved.py",
    # Composition. The settings that it gives are part of a run's identity.
    "config/compose.py",
    "config/options.py",
    "config/overrides.py",
    "config/recipes.py",
    "config/reference.py",
    # What reads or shows results.
    "analyses/*",
    "calibration/*",
    "claims/*",
    "reports/*",
    "tracking/mlflow_store.py",
    "tracking/recorder.py",
    "tracking/board_tests.py",
    "tracking/history.py",
    "features/group_*.py",
    "features/*/group_*.py",
    "_support/plotting.py",
    # Downloads. What they fetch counts by its contents.
    "datasets/public/download.py",
    "datasets/public/hosts.py",
    "datasets/public/transfer.py",
    "datasets/public/web.py",
)
"""The modules that no fingerprint covers. All others count, so a new module is covered unless it is listed here."""

LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "scikit-learn",
    "numba",
    "mne",
    "mne-bids",
    "pycrostates",
    "pyriemann",
    "PyWavelets",
    "pymatreader",
)
"""The libraries whose versions count in every fingerprint."""
DEEP_LIBRARIES = ("torch", "torchvision", "pytorch-lightning", "timm")
"""Those that count for networks."""


@functools.cache
def code_fingerprint(*packages: str) -> str:
    """Return a digest of the code in these packages and in `_support`, and of the versions of `LIBRARIES`.

    With no package named, it covers all of tinnibench that computes results.
    """
    source_by_path = {}
    for path in computing_modules(*packages):
        source_by_path[path.relative_to(PACKAGE).as_posix()] = path.read_text(encoding="utf-8")

    def parsed_digest() -> str:
        return digest({name: source_digest(source) for name, source in source_by_path.items()})

    # Parsing takes most of a second in every command and worker, so its result is cached by the unparsed text.
    code_digest = Cache(cache_folder()).remembered_text(digest("code", source_by_path), parsed_digest)
    return digest(code_digest, library_versions(*LIBRARIES))


def computing_modules(*packages: str) -> Iterator[Path]:
    """Yield the source files that `code_fingerprint` covers."""
    folders = [PACKAGE / package for package in (*packages, "_support")] if packages else [PACKAGE]
    for folder in folders:
        for path in folder.rglob("[!.]*.py"):
            name = path.relative_to(PACKAGE).as_posix()
            if not any(fnmatchcase(name, pattern) for pattern in COMPUTES_NO_RESULT):
                yield path


@functools.cache
def library_versions(*names: str) -> dict[str, str | None]:
    """Return the version of each library, or None if it is not installed."""
    versions: dict[str, str | None] = {}
    for name in names:
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            versions[name] = None
    return versions


@functools.cache
def source_digest(source: str) -> str:
    """Return a digest of Python source that ignores comments, docstrings and layout."""
    return digest(_plain_syntax(ast.parse(source)))


def _plain_syntax(node: Any) -> Any:
    """Turn a syntax tree into nested lists, without docstrings. A node becomes `[TYPE, FIELD, VALUE, FIELD, VALUE, ...]`.

    Empty fields are left out. New versions of Python add such fields, and these must not change the digest.
    """
    if isinstance(node, list):
        return [_plain_syntax(child) for child in node if not _is_docstring(child)]
    if not isinstance(node, ast.AST):
        return repr(node)
    plain = [type(node).__name__]
    for name, field in ast.iter_fields(node):
        if field is not None and field != []:
            plain += [name, _plain_syntax(field)]
    return plain


def _is_docstring(node: Any) -> bool:
    """Tell whether a statement is a bare string, such as the one under a function or a setting."""
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)
