"""The arguments that several commands take, and the writing of the output that `--out` directs."""

import argparse
import json
from pathlib import Path
from typing import Any

from tinnibench._support.files import write_text
from tinnibench.errors import UserError


def add_config_dir(parser: argparse.ArgumentParser) -> None:
    """Add `--config-dir`, which may be given several times."""
    parser.add_argument(
        "--config-dir", "-cd", type=Path, action="append", default=[], metavar="DIR",
        help="a folder of your own choices, such as DIR/model/mine.yaml",
    )  # fmt: skip


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add the `KEY=VALUE` arguments, as `overrides`, and `--config-dir`."""
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="settings; `tinnibench list` shows the choices"
    )
    add_config_dir(parser)


def add_output(parser: argparse.ArgumentParser, *formats: str) -> None:
    """Add `--out` and `--format`. The first of the formats is the default."""
    parser.add_argument("--format", choices=formats, default=formats[0], help=f"default: {formats[0]}")
    parser.add_argument("--out", type=Path, metavar="PATH", help="write here instead of to standard output")


def emit(text: str, out: Path | None) -> None:
    """Write a command's output, with one newline at its end, to the file `out` or else to standard output.

    Raises `UserError` if `out` is a folder.
    """
    text = text.rstrip("\n")
    if out is None:
        print(text)
    elif out.is_dir():
        raise UserError(f"--out {out} is a folder. Name a file.")
    elif out.exists() and not out.is_file():
        # A pipe or a device is written to directly. Our `write_text` would replace it by a new file.
        out.write_text(f"{text}\n", encoding="utf-8")
    else:
        write_text(out.resolve(), f"{text}\n")


def emit_json(content: Any, out: Path | None) -> None:
    """Write a command's output as JSON, as `emit` writes text."""
    emit(json.dumps(content, indent=1, ensure_ascii=False), out)
