"""Prepare a call of a vendor's library: give it files under the names that it expects, and silence its log."""

import logging
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

ROOT_LOGGER = ""
"""The name of Python's root logger."""


@contextmanager
def staged(files: Mapping[str, Path | str | None]) -> Iterator[Path]:
    """Yield a temporary folder that holds these files, under the names that are the keys of `files`.

    If a value is a path, the file is a link to that path. If it is a string, the file holds that text in the system's
    encoding. If it is None, no file is made.
    """
    with tempfile.TemporaryDirectory() as folder:
        for name, source in files.items():
            if isinstance(source, Path):
                _link_or_copy(source, Path(folder, name))
            elif source is not None:
                Path(folder, name).write_text(source, errors="replace")
        yield Path(folder)


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source.resolve())
    except OSError:  # Windows allows links to few users
        shutil.copyfile(source, target)


@contextmanager
def silenced(logger_name: str) -> Iterator[None]:
    """Discard a logger's messages, which can quote a header's personal fields."""
    logger = logging.getLogger(logger_name)
    saved_handlers = logger.handlers
    saved_propagate = logger.propagate
    logger.handlers = [logging.NullHandler()]
    logger.propagate = False
    try:
        yield
    finally:
        logger.handlers = saved_handlers
        logger.propagate = saved_propagate
