"""Arguments that several commands take."""

import argparse
from pathlib import Path

from tinnibench._support.files import write_text
from tinnibench.errors import UserError


def add_config_dir(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config-dir", "-cd", type=Path, action="append", default=[], metavar="DIR",
        help="a folder of your own choices, such as DIR/model/mine.yaml",
    )  # fmt: skip


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "overrides", nargs="*", metavar="KEY=VALUE", help="settings; `tinnibench list` shows the choices"
    )
    add_config_dir(parser)


def add_output(parser: argparse.ArgumentParser, *formats: str) -> None:
    parser.add_argument("--format", choices=formats, default=formats[0], help=f"default: {formats[0]}")
    parser.add_argument("--out", type=Path, metavar="PATH", help="write here instead of to standard output")


def emit(text: str, out: Path | None) -> None:
    if out is None:
        print(text.rstrip("\n"))
    elif out.is_dir():
        raise UserError(f"--out {out} is a folder. Name a file.")
    elif out.exists() and not out.is_file():  # a pipe or a device must not be replaced
        out.write_text(text.rstrip("\n") + "\n", encoding="utf-8")
    else:
        write_text(out.resolve(), text.rstrip("\n") + "\n")
