"""Compare groups on any feature set, with one value for each subject: tables and figures.

Microstates, connectivity, graphs and Koopman features also get their papers' own figures.

examples:
  tinnibench stats dataset=bids dataset.path=DIR features=microstates band=cai2018
  tinnibench stats features=wpli_graph band=theta+alpha+beta --test ranksum
  tinnibench stats features=plv target=laterality --correlate thi age
  tinnibench stats features=koopman pool=[simulated_b] features.basis=dataset
  tinnibench stats -m experiment=raeisi2025/groups
  tinnibench stats --methods cv=loso             compare the stored runs of one leaderboard
"""

import argparse
import json
import shlex
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tinnibench.cli.arguments import add_settings
from tinnibench.errors import UserError, listed, tell

if TYPE_CHECKING:
    import pandas as pd

    from tinnibench.analyses.sample import Results
    from tinnibench.sweeps.expand import Run

_ROWS_SHOWN = 12


class _Comparison(NamedTuple):
    results: "Results"
    key: str | list[str]
    name: str
    params: dict[str, str]
    data_kind: str
    caption: str
    figures: bool


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    parser.add_argument("-m", "--multirun", action="store_true", help="one comparison for each combination of values")
    parser.add_argument(
        "--test", choices=["welch", "t", "ranksum", "anova", "kruskal"], help="default: welch; kruskal for more classes"
    )
    parser.add_argument(
        "--correlate", nargs="+", default=[], metavar="COLUMN", help="default: thi and loudness, where known"
    )
    parser.add_argument("--spearman", action="store_true", help="correlate ranks")
    parser.add_argument("--methods", action="store_true", help="compare stored runs; KEY=VALUE are then filters")
    parser.add_argument("--figure-format", choices=["png", "pdf", "svg"], default="png", help="default: png")
    parser.add_argument(
        "--format", choices=["table", "md", "csv", "json"], default="table", help="of the tests that are printed"
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="also copy the tables and figures here")


def _of_methods(arguments: argparse.Namespace) -> _Comparison:
    from tinnibench.analyses import method_comparison as methods
    from tinnibench.reports.leaderboard import stored_boards
    from tinnibench.tracking.alerts import caption_of
    from tinnibench.tracking.store import Store

    store = Store()
    boards = [board for board in stored_boards(store, arguments.overrides) if len(board.rows) > 1]
    if len(boards) != 1:
        raise UserError(
            f"--methods needs one leaderboard of several methods, not {len(boards)}. Add filters such as cv=loso."
        )
    board = boards[0]
    results, keys = methods.analyse(board, store), [record.key for record in board.records]
    caption = f"{board.first.protocol_caption} {caption_of(results.alerts)}".strip()
    return _Comparison(results, keys, "methods", {}, board.first.data_kind, caption, True)


def _of_groups(arguments: argparse.Namespace, run: "Run") -> _Comparison:
    from tinnibench._support.workspace import Workspace
    from tinnibench.analyses.report import analyse
    from tinnibench.runs.plan import plan_description
    from tinnibench.sweeps.runner import SweepLog, announce
    from tinnibench.tracking.alerts import caption_of
    from tinnibench.tracking.params import flat_params
    from tinnibench.tracking.record import data_caption

    workspace = Workspace()
    plan = plan_description(run.config, workspace)
    announce(SweepLog([(run, plan)]))
    labelled, params = plan.source.labelled, flat_params(plan.config.tree())
    params = {
        key: value for key, value in params.items() if key.partition(".")[0] not in ("model", "cv", "tune", "steps")
    }
    caption = data_caption(" + ".join(labelled.names), labelled.kind, run.config.on_table)
    if run.config.shuffle_labels:
        caption += " SHUFFLED labels."
    results = analyse(plan, workspace, arguments.test, arguments.correlate, arguments.spearman)
    caption = f"{caption} {caption_of(results.alerts)}".strip()
    return _Comparison(results, plan.key, params["features"], params, labelled.kind, caption, run.config.figures)


def _cells(table: "pd.DataFrame") -> list[dict[str, Any]]:
    rounded = table.map(lambda value: f"{value:.3g}" if isinstance(value, float) else value)
    return list(rounded.where(table.notna(), "").to_dict("records"))


def _groups_text(found: _Comparison, form: str) -> str:
    """The smallest p values."""
    from tinnibench.reports.rendering import section

    table = found.results.tables["group_tests"]
    hidden = [name for name in table if name.startswith(("sd_", "n_")) or name in ("warning", "effect_se")]
    count = f"{(table['q'] < 0.05).sum()} of {len(table)} tests have q < 0.05; the smallest p values:"
    shown = table.drop(columns=hidden).nsmallest(_ROWS_SHOWN, "p")
    return section("Group tests", [found.caption, *found.results.notes, count], _cells(shown), form)


def _methods_text(found: _Comparison, form: str) -> str:
    """The leaderboard's test, and apart from it the reproduced ones."""
    from tinnibench.analyses.method_comparison import AGAINST_BEST
    from tinnibench.reports.rendering import section

    methods, tests = found.results.tables["methods"], found.results.tables["method_tests"]
    columns = ["method", "auroc", "auroc_ci_low", "auroc_ci_high", "p_against_best", "seconds", "serious_warnings"]
    count = (
        f"{(methods['p_against_best'] < 0.05).sum()} of {len(methods)} methods are significantly worse than the best."
    )
    notes = [*found.results.notes, AGAINST_BEST, count]
    reproduced = tests[tests["test"] != "leaderboard_bootstrap"]
    return "\n\n".join(
        [
            section("Methods", notes, _cells(methods[columns]), form),
            section("Reproduction", list(reproduced["note"]), _cells(reproduced.drop(columns="note")), form),
        ]
    )


def _as_text(found: _Comparison, form: str) -> str:
    """For other programs the first table whole; for people, its gist."""
    from tinnibench.analyses.report import with_context
    from tinnibench.reports.rendering import render

    if form not in ("csv", "json"):
        return _methods_text(found, form) if "methods" in found.results.tables else _groups_text(found, form)
    for note in found.results.notes:
        tell(note)
    table = with_context(next(iter(found.results.tables.values())), found.results, found.caption)
    return render(json.loads(table.to_json(orient="records", double_precision=15)), form)


def _deliver(arguments: argparse.Namespace, run: "Run | None", out: Path | None) -> int:
    from tinnibench._support.files import digest
    from tinnibench.analyses import report
    from tinnibench.tracking.store import Store

    found, store = _of_groups(arguments, run) if run else _of_methods(arguments), Store()
    flags = ["--methods"] * arguments.methods + ["--spearman"] * arguments.spearman
    flags += ["--test", arguments.test] * bool(arguments.test)
    flags += ["--correlate", *arguments.correlate] * bool(arguments.correlate)
    command = shlex.join(["tinnibench", "stats", *(run.origin.overrides if run else arguments.overrides), *flags])
    folder = store.root / "stats" / digest(found.key, flags, arguments.figure_format, found.figures)
    texts = {"command.txt": command + "\n"}
    report.write(found.results, folder, found.caption, texts, arguments.figure_format if found.figures else None)
    if out:
        shutil.copytree(folder, out, dirs_exist_ok=True)
    print(_as_text(found, arguments.format))
    tell(f"In {out or folder}: {listed(sorted(path.name for path in folder.iterdir()), 30)}.")
    try:
        report.log(found.results, store, folder, f"stats {found.name}", found.params, {"data": found.data_kind})
    except Exception as error:  # whatever ails MLflow, the files are safe
        tell(f"Error: MLflow could not be told ({str(error)[:300]}). Run the command again to log them.")
        return 1
    return 0


def main(arguments: argparse.Namespace) -> int:
    from tinnibench.sweeps.expand import describing

    if arguments.methods:
        return _deliver(arguments, None, arguments.out)
    runs = describing(arguments.overrides, arguments.config_dir, arguments.multirun)
    places = [
        arguments.out / str(number + 1) if arguments.out and runs[1:] else arguments.out for number in range(len(runs))
    ]
    return max(_deliver(arguments, run, place) for run, place in zip(runs, places, strict=True))
