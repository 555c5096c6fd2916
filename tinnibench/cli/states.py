"""Help to choose the number of microstates: explained variance, its elbow, and validity scores.

It clusters a sample of everyone's GFP peaks and uses no labels. To choose by the score without
fooling yourself, use `tinnibench run tune=optuna tune.states=[4,5,6]`.

example:
  tinnibench states dataset=bids dataset.path=DIR band=alpha
"""

import argparse

from tinnibench.cli.arguments import add_output, add_settings, emit

_PURPOSE = "Choosing the number of microstates"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    parser.add_argument(
        "--most", type=int, choices=range(4, 13), default=8, metavar="K", help="try 2 to K (default: 8)"
    )
    add_output(parser, "table", "md", "csv", "json")


def main(arguments: argparse.Namespace) -> int:
    from tinnibench._support.workspace import Workspace, progress
    from tinnibench.errors import UserError
    from tinnibench.features.microstates import choice
    from tinnibench.reports.rendering import render
    from tinnibench.runs.plan import needs_recordings, plan_description, prepared_recordings
    from tinnibench.sweeps.expand import describing

    config = describing(arguments.overrides, arguments.config_dir)[0].config
    if config.on_table:
        raise needs_recordings(_PURPOSE)
    if len(config.band) > 1 or config.preprocess.harmonise == "separate":
        raise UserError("Maps are chosen for one band on one montage at a time.")
    workspace = Workspace(n_jobs=config.n_jobs)
    plan, counts = plan_description(config, workspace), range(2, arguments.most + 1)
    items = prepared_recordings(plan, workspace, _PURPOSE).items
    recordings = progress((item.epochs(config.band[0], workspace.cache) for item in items), "Peaks", len(items))
    points = choice.sampled_peaks(recordings, len(items), config.seed)
    state_scores = choice.scores(points, counts, items[0].shape(config.band[0]), config.seed)
    bend, data = (
        choice.elbow(counts, [row["explained"] for row in state_scores]),
        " + ".join(plan.source.labelled.names),
    )
    rows = [
        {"data": data}
        | {n: v if n == "states" else float(f"{v:.4g}") for n, v in row.items()}
        | {"elbow": row["states"] == bend}
        for row in state_scores
    ]
    emit(render(rows, arguments.format), arguments.out)
    return 0
