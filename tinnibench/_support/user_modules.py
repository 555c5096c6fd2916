"""Notice that a user's module was edited after this process imported it.

A result is stored under a digest of the module's file. Python keeps running the code that it imported, so after an
edit in a live session the old code's score would be stored as that of the new code.
"""

import sys
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from tinnibench._support.fingerprint import source_digest
from tinnibench.errors import UserError


class _ImportedCode(NamedTuple):
    spec: object
    """The module's `__spec__`. Importing or reloading the module replaces this object."""
    code_digest: str


_IMPORTED_CODE_BY_FILE: dict[Path, _ImportedCode] = {}


def is_users_file(file: str | None) -> bool:
    """Tell whether a module's file lies outside the installed libraries. Code in a notebook has no file, and does."""
    return file is None or not {"site-packages", "dist-packages"} & set(Path(file).parts)


def refuse_edited(module: ModuleType, folder: Path | None) -> None:
    """Raise a `UserError` if the code in a module's file has changed since this function first saw the module.

    The imported modules that lie in `folder`, beside the user's YAML file, are checked too.
    """
    _refuse_edited_file(module)
    for path in sorted(folder.glob("*.py")) if folder else []:
        neighbour = sys.modules.get(path.stem)
        if neighbour is not None and getattr(neighbour, "__file__", None) == str(path):
            _refuse_edited_file(neighbour)


def _refuse_edited_file(module: ModuleType) -> None:
    """Remember a module's code when it is first seen or was imported anew. Later, raise a `UserError` if it differs."""
    file = getattr(module, "__file__", None)
    if file is None or not file.endswith(".py") or not Path(file).is_file():
        return
    path = Path(file)
    present = _ImportedCode(module.__spec__, _code_digest(path))
    imported = _IMPORTED_CODE_BY_FILE.get(path)
    if imported is None or imported.spec is not present.spec:  # seen for the first time, or reloaded since
        _IMPORTED_CODE_BY_FILE[path] = present
    elif imported.code_digest != present.code_digest:
        raise UserError(
            f"{path} was edited after Python imported it, so its earlier code would be run.\n"
            "Run the command again; in a notebook or a Python session, restart Python first."
        )


def _code_digest(path: Path) -> str:
    """Return a digest of a file's code, without its comments. A file that is being edited may not be valid Python."""
    source = path.read_text(encoding="utf-8-sig", errors="replace")
    try:
        return source_digest(source)
    except (SyntaxError, ValueError):
        return source
