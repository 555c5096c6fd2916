"""Write a dataset's features as a table, to share them without the EEG.

`tinnibench run dataset=table` reads the file. It holds subjects' ids, the names of their recordings, their class and
their covariates. Columns that were fitted across subjects, such as microstate measures, are marked in their header.

examples:
  tinnibench features dataset=bids dataset.path=DIR features=bandpower --out powers.csv
  tinnibench features dataset=folder dataset.path=DIR features=pcc rows=recording --include thi --out pcc.xlsx
"""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from tinnibench._support.config_keys import Trait, keys_with, top_key
from tinnibench.cli.arguments import add_settings
from tinnibench.errors import UserError, listed, tell

if TYPE_CHECKING:
    from tinnibench.config.run_config import RunConfig
    from tinnibench.sources.export import Export

_MARKS = {
    "transductive": "Columns marked [transductive] were fitted on all subjects, so a run on them is transductive at best. "
    "For a safe score, run on the recordings, where each fold fits its own.",
    "leaky": "Columns marked [leaky] were fitted with the labels or hold copies of a recording, so a run on them is leaky. "
    "For a safe score, run on the recordings with the default settings.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="a .csv, .tsv, .xlsx or .parquet file")
    parser.add_argument(
        "--include", nargs="+", default=[], metavar="COLUMN", help="further columns of the participants table"
    )


def _check_out(out: Path, config: "RunConfig") -> None:
    """Refuse to replace the participants table, or to put the file where it would be taken for one."""
    settings = config.dataset.settings
    if settings.get("participants") and out.resolve() == Path(settings["participants"]).resolve():
        raise UserError(f"--out {out} is the participants table. Name another file.")
    if settings.get("path") and out.resolve().is_relative_to(Path(settings["path"]).resolve()):
        raise UserError(f"--out {out} lies among the recordings, which are never written to. Name a file elsewhere.")


def _command(out: Path, exported: "Export", target: str) -> str:
    """The command that scores the file."""
    from tinnibench.config.overrides import argument

    columns = ["*/*"] if all("/" in name for name in exported.features) else exported.features
    words = ["tinnibench", "run", "dataset=table", f"dataset.path={out}", argument("features.columns", columns)]
    classes = exported.preparation.labelled.classes
    if target != "group":
        words.append(argument("target", target))
    if len(classes) == 2:
        words.append(argument("dataset.positive", classes[1]))
    return shlex.join(words)


def main(arguments: argparse.Namespace) -> int:
    from tinnibench._support.workspace import Workspace
    from tinnibench.datasets.feature_table.sidecar import sidecar_of, write_sidecar
    from tinnibench.datasets.feature_table.writing import check_destination, write_table
    from tinnibench.sources.export import export, open_for_export
    from tinnibench.sweeps.expand import describing
    from tinnibench.sweeps.runner import tell_findings, tell_notes
    from tinnibench.tracking.params import flat_params

    check_destination(arguments.out)
    config = describing(arguments.overrides, arguments.config_dir)[0].config
    _check_out(arguments.out, config)
    if unused := [setting for setting in arguments.overrides if top_key(setting) in keys_with(Trait.LEARNING)]:
        tell(f"Note: {listed(unused)} has no effect on the features. Give it when you run the table.")
    if config.shuffle_labels:
        raise UserError("Shuffled labels would pass for true ones in a table. Add shuffle_labels=true when you run it.")
    workspace = Workspace(n_jobs=config.n_jobs)
    feature_settings = config.feature_settings()
    source = open_for_export(config.data_settings(), config.preprocess, feature_settings, workspace)
    exported = export(source, feature_settings, arguments.include, workspace)
    tell_notes([(exported.preparation.labelled.cohort, source.notes)])
    findings = (*source.findings, *exported.preparation.findings)
    tell_findings(findings)

    params = flat_params(config.tree())
    settings = {key: value for key, value in params.items() if top_key(key) in keys_with(Trait.SHAPES_FEATURES)}
    write_table(exported.table, arguments.out)
    write_sidecar(arguments.out, settings, exported.preparation.facts(), exported.marks, findings)
    for mark in sorted(set(exported.marks.values())):
        tell(f"Warning: {_MARKS[mark]}")
    descriptions = exported.table.columns[: -len(exported.features)]
    tell(
        f"Wrote {len(exported.table)} rows of {len(exported.features)} features, with the columns {listed(descriptions, 30)}. "
        f"Check that these may be shared. Keep {sidecar_of(arguments.out).name} beside the table: it has the settings "
        f"and the audit's findings.\nTo score it: {_command(arguments.out, exported, config.target)}"
    )
    print(arguments.out)
    return 0
