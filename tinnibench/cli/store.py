"""Show the store, log its results to MLflow, or merge other stores into it.

examples:
  tinnibench store                    how many results there are, and which runs failed
  tinnibench store record             log what cluster jobs have left, or send all to a team's server
  tinnibench store merge OTHER/mlruns
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from tinnibench.cli import exit_status
from tinnibench.errors import UserError

if TYPE_CHECKING:
    from tinnibench.tracking.store import Store


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments of `tinnibench store`."""
    parser.add_argument("action", nargs="?", choices=["show", "record", "merge"], default="show", help="default: show")
    parser.add_argument(
        "others", nargs="*", type=Path, metavar="DIR", help="the stores to merge; they are left as they are"
    )


def main(arguments: argparse.Namespace) -> int:
    """Do the action that was asked for, and then print how many results and which failed runs the store has.

    `record` logs the store's results to MLflow. `merge` first copies other stores' results into this store, and then
    logs them too. Raises `UserError` if `merge` is given no folders, or another action is given some.
    """
    from tinnibench.tracking.recorder import Recorder
    from tinnibench.tracking.store import Store

    store = Store()
    other_stores = [Store(path.resolve()) for path in arguments.others]
    has_folders = len(other_stores) > 0
    needs_folders = arguments.action == "merge"
    if has_folders != needs_folders:
        raise UserError("`tinnibench store merge` takes one or more folders, and the other actions take none.")
    if arguments.action == "merge":
        _merge(store, other_stores)
    if arguments.action in ("record", "merge"):
        n_logged = Recorder(store).sync()
        print(f"{n_logged} results logged to MLflow.")
    _show(store)
    return exit_status.SUCCESS


def _merge(store: "Store", others: Sequence["Store"]) -> None:
    """Copy the other stores' results into `store`. If one of them is empty, refuse before anything is copied."""
    for other in others:
        if not other.keys():
            raise UserError(f"{other.root} holds no results. Name the store's own folder, usually mlruns.")
    for other in others:
        n_copied, n_already_here = store.merge(other)
        print(f"{other.root}: {n_copied} results copied, {n_already_here} were already here.")


def _show(store: "Store") -> None:
    """Print the number of results, and each failed run with its reason."""
    failures = [failure for _, failure in store.failures()]
    print(f"{store.root}: {len(store.keys())} results, {len(failures)} failed runs.")
    for failure in failures:
        print(f"\n{failure['command']}\n  {failure['error']}")
