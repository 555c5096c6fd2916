"""Draw the figures of stored runs that have none, as after a sweep with figures=false, or out-of-date ones.

examples:
  tinnibench figures band=alpha
  tinnibench figures run=3e155d96 --format pdf --out paper/figures
"""

import argparse
import shutil
from pathlib import Path

from tinnibench.errors import UserError, tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("filters", nargs="*", metavar="KEY=VALUE", help="as for `tinnibench leaderboard`")
    parser.add_argument("--format", choices=["png", "pdf", "svg"], default="png", help="default: png")
    parser.add_argument("--out", type=Path, metavar="DIR", help="draw into DIR/RUN instead of into the store")


def main(arguments: argparse.Namespace) -> int:
    from tinnibench._support.files import atomically
    from tinnibench._support.workspace import progress
    from tinnibench.reports.figures.run import draw, draw_for_store
    from tinnibench.reports.figures.stored import has_current_figures
    from tinnibench.reports.selection import select
    from tinnibench.tracking.recorder import Recorder
    from tinnibench.tracking.store import Store

    if arguments.format != "png" and not arguments.out:
        raise UserError("The store keeps PNG files, which MLflow can show. Add --out DIR.")
    store = Store()
    records = select(store, arguments.filters)
    if not arguments.out:
        records = [record for record in records if not has_current_figures(record, store)]
    for record in progress(records, "Figures", len(records)):
        result = store.folder(record.key)
        target = arguments.out / record.key[:8] if arguments.out else result / "figures"
        if arguments.out:
            draw(record, result, target, arguments.format)
        else:
            with atomically(target) as scratch:
                draw_for_store(record, result, scratch)
                shutil.rmtree(target, ignore_errors=True)
        print(target)
    if not arguments.out:
        Recorder(store).sync()
    tell(f"Drew the figures of {len(records)} runs.")
    return 0
