"""Draw the figures of stored runs that have none, as after a sweep with figures=false, or out-of-date ones.

examples:
  tinnibench figures band=alpha
  tinnibench figures run=3e155d96 --format pdf --out paper/figures
"""

import argparse
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tinnibench.cli import exit_status
from tinnibench.errors import UserError, tell

if TYPE_CHECKING:
    from tinnibench.tracking.record import Record
    from tinnibench.tracking.store import Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tinnibench figures`."""
    parser.add_argument("filters", nargs="*", metavar="KEY=VALUE", help="as for `tinnibench leaderboard`")
    parser.add_argument("--format", choices=["png", "pdf", "svg"], default="png", help="default: png")
    parser.add_argument("--out", type=Path, metavar="DIR", help="draw into DIR/RUN instead of into the store")


def main(arguments: argparse.Namespace) -> int:
    """Draw the figures of the runs that the filters keep, and print the figures' folders.

    With `--out`, all these runs are drawn, into that folder. Without it, only runs whose stored figures are missing or
    out of date are drawn, into the store. The store takes PNG files only, so another format without `--out` raises
    `UserError`.
    """
    from tinnibench.reports.figures.stored import has_current_figures
    from tinnibench.reports.selection import select
    from tinnibench.tracking.store import Store

    if arguments.format != "png" and not arguments.out:
        raise UserError("The store keeps PNG files, which MLflow can show. Add --out DIR.")
    store = Store()
    records = select(store, arguments.filters)
    if arguments.out:
        _draw_into_folder(records, store, arguments.out, arguments.format)
    else:
        records = [record for record in records if not has_current_figures(record, store)]
        _draw_into_store(records, store)
    tell(f"Drew the figures of {len(records)} runs.")
    return exit_status.SUCCESS


def _draw_into_folder(records: Sequence["Record"], store: "Store", out: Path, file_format: str) -> None:
    """Draw each run's figures into `out/KEY`, where KEY is the first eight characters of the run's key."""
    from tinnibench._support.workspace import progress
    from tinnibench.reports.figures.run import draw

    for record in progress(records, "Figures", len(records)):
        figures_folder = out / record.key[:8]
        draw(record, store.folder(record.key), figures_folder, file_format)
        print(figures_folder)


def _draw_into_store(records: Sequence["Record"], store: "Store") -> None:
    """Replace each run's stored figures, and bring MLflow up to date."""
    from tinnibench._support.files import atomically
    from tinnibench._support.workspace import progress
    from tinnibench.reports.figures.run import draw_for_store
    from tinnibench.tracking.recorder import Recorder

    for record in progress(records, "Figures", len(records)):
        result_folder = store.folder(record.key)
        figures_folder = result_folder / "figures"
        # `scratch` is renamed to `figures_folder` at the end. The old figures are removed only once the new ones exist.
        with atomically(figures_folder) as scratch:
            draw_for_store(record, result_folder, scratch)
            shutil.rmtree(figures_folder, ignore_errors=True)
        print(figures_folder)
    Recorder(store).sync()
