"""Show what was read of a dataset, and what is wrong with it.

The audit looks for copies of a recording, for one person under two ids, for confounds and for poor signals.

examples:
  tinnibench inspect dataset=folder dataset.path=DIR dataset.participants=people.xlsx
  tinnibench inspect dataset=folder dataset.path=DIR --write-table files.xlsx
  tinnibench inspect dataset=table dataset.path=powers.csv 'features.columns=[bp_*]'
  tinnibench inspect dataset=torres2023 pool=[raeisi2024] --format json
"""

import argparse
import json
import shlex
import statistics
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tinnibench.cli.arguments import add_output, add_settings, emit
from tinnibench.errors import listed, tell

if TYPE_CHECKING:
    from tinnibench.sources.file_table import Draft


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    add_output(parser, "table", "json")
    parser.add_argument("--recordings", action="store_true", help="add a line for each recording")
    parser.add_argument(
        "--write-table",
        type=Path,
        metavar="FILE",
        help="write a draft of who is who (.xlsx, .csv or .tsv) to correct and give as dataset.participants",
    )


def _text(report: dict[str, Any], each: bool) -> str:
    from tinnibench.cli.covariate_lines import audit_heading, covariate_lines
    from tinnibench.reports.rendering import plain, render
    from tinnibench.tracking.record import DATA_KINDS

    def counts(key: str, unit: str = "") -> str:
        return listed((f"{name}{unit}: {count}" for name, count in report[key].items()), 12)

    facts = {
        "Data": f"{' + '.join(report['datasets'])} ({DATA_KINDS[report['data_kind']]})",
        "Subjects": f"{report['n_subjects']}; by {report['target']}, {counts('classes')}",
        "Positive": report["positive"] and f"{report['positive']}; dataset.positive chooses another class",
        "Recordings": report["n_recordings"],
        "Conditions": counts("conditions"),
        "Visits": counts("visits"),
    }
    if "n_rows" in report:
        facts["Rows"] = f"{report['n_rows']}, of features that were computed elsewhere"
        facts["Numbers in"] = ", ".join(report["candidates"])
    else:
        seconds = [recording["usable_seconds"] for recording in report["recordings"]] or [0]
        facts["Channels"] = f"{len(report['channels'])} in all recordings: {listed(report['channels'], 32)}"
        facts["Rates"] = counts("rates", " Hz")
        facts["Usable"] = f"{min(seconds):g} to {max(seconds):g} s a recording, median {statistics.median(seconds):g}"
    facts["Columns"] = listed(report["columns"], 40)
    lines = [f"{name:<11} {value}" for name, value in facts.items() if value]
    lines += [f"{'Covariate':<11} {line}" for line in covariate_lines(report)]
    reasons = defaultdict(list)
    for exclusion in report["exclusions"]:
        reasons[exclusion["reason"]].append(exclusion["recording"] or exclusion["subject"])
    lines += [f"{'Left out':<11} {listed(who, 20)}: {why}" for why, who in reasons.items()]
    lines += [f"{'Note':<11} {note}" for note in report["notes"]]
    lines += ["", audit_heading(report)]
    for finding in report["findings"]:
        first_line, *further_lines = finding["message"].split("\n")
        lines += [f"  {finding['kind']:<9} {first_line}", *(f"{'':<11} {line}" for line in further_lines)]
    table = [row | {"notes": "; ".join(row["notes"])} for row in report["recordings"]]
    return "\n".join([*map(plain, lines), *(["", render(table, "table")] if each else [])])


def _draft_message(draft: "Draft", path: Path) -> str:
    setting = shlex.quote(f"dataset.participants={path}")
    written = f"Wrote {path}: {draft.files} files of {draft.people} people."
    next_step = f"Give all files of a person one subject, correct the rest, and add {setting}"
    if draft.doubt is None:
        return f"{written}\n{next_step}"
    return f"{draft.doubt}\n{written} Because of the doubt above, this is a guess: check every row.\n{next_step}"


def main(arguments: argparse.Namespace) -> int:
    from tinnibench._support.workspace import Workspace
    from tinnibench.sources.file_table import write_file_table
    from tinnibench.sources.inspection import inspect
    from tinnibench.sweeps.expand import describing

    config = describing(arguments.overrides, arguments.config_dir)[0].config
    if arguments.write_table:
        draft = write_file_table(config.data_settings(), arguments.write_table)
        tell(_draft_message(draft, arguments.write_table))
        if draft.doubt:
            return 0
    report = inspect(
        config.data_settings(), config.preprocess, config.feature_settings(), Workspace(n_jobs=config.n_jobs)
    )
    if arguments.format == "json":
        emit(json.dumps(report, indent=1, ensure_ascii=False), arguments.out)
    else:
        emit(_text(report, arguments.recordings), arguments.out)
    return 0
