"""Run the analyses that suit a configuration's features, and keep their tables and figures."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tinnibench._support.files import atomically, write_text
from tinnibench._support.plotting import save
from tinnibench._support.workspace import Workspace
from tinnibench.analyses import connectivity, general, koopman, microstates, transfer
from tinnibench.analyses.sample import Results, take_sample
from tinnibench.features.connectivity.entropy import TransferEntropy
from tinnibench.features.connectivity.graph import Graphs
from tinnibench.features.connectivity.pairs import Pcc
from tinnibench.features.connectivity.phase import Synchrony, Wpli
from tinnibench.features.koopman.features import KoopmanModes
from tinnibench.features.microstates.features import Microstates
from tinnibench.reports.rendering import render
from tinnibench.runs.plan import Plan
from tinnibench.tracking.recorder import Recorder, alert_tags
from tinnibench.tracking.store import Store

EXPERIMENT = "tinnibench-stats"


def analyse(
    plan: Plan, workspace: Workspace, test: str | None = None, columns: Sequence[str] = (), ranks: bool = False
) -> Results:
    sample, results = take_sample(plan, replace(workspace, n_jobs=plan.config.n_jobs), test), Results()
    general.analyse(sample, results, columns, ranks)
    for features, blocks in sample.feature_sets:
        if isinstance(features, Wpli):
            connectivity.wpli_by_frequency(sample, results)
        if isinstance(features, Graphs):
            connectivity.graphs(sample, results, blocks)
            continue
        for block in blocks:
            if isinstance(features, Microstates):
                microstates.analyse(sample, results, block, features)
            elif isinstance(features, KoopmanModes):
                koopman.analyse(sample, results, block, features)
            elif isinstance(features, Synchrony):
                connectivity.pairs(sample, results, block, features.measure)
            elif isinstance(features, Pcc | TransferEntropy):
                connectivity.pairs(sample, results, block, "pcc" if isinstance(features, Pcc) else "transfer_entropy")
            if isinstance(features, Microstates | KoopmanModes) and features.scope and len(set(sample.datasets)) > 1:
                transfer.analyse(sample, results, block)
    return results


def with_context(table: pd.DataFrame, results: Results, caption: str) -> pd.DataFrame:
    """The table with columns that say whose data these are, and what the reader must be warned of."""
    return table.assign(data=caption, warnings=" ".join(dict.fromkeys(alert.text for alert in results.alerts)))


def write(results: Results, folder: Path, caption: str, texts: Mapping[str, str], suffix: str | None) -> None:
    """Replaces the folder, whole. Each table names its data, and each figure has the caption."""
    with atomically(folder) as scratch:
        scratch.mkdir()
        for name, table in results.tables.items():
            cells = with_context(table, results, caption).astype(object)
            rows = cells.where(cells.notna(), None).to_dict("records")
            write_text(scratch / f"{name}.csv", render(rows, "csv"))
        for name, text in texts.items():
            write_text(scratch / name, text)
        for name, drawing in results.figures.items() if suffix else ():
            footnote = f"{caption} {results.figure_notes[name]}" if name in results.figure_notes else caption
            save(drawing, scratch / f"{name}.{suffix}", footnote)
        shutil.rmtree(folder, ignore_errors=True)


def log(
    results: Results, store: Store, folder: Path, name: str, params: Mapping[str, str], tags: Mapping[str, str]
) -> None:
    counts = {
        f"{key}_found": [float((table["q"] < 0.05).sum())] for key, table in results.tables.items() if "q" in table
    }
    all_tags = {**tags, **alert_tags(results.alerts)}
    Recorder(store, EXPERIMENT).log(folder.name, f"{name} {folder.name[:6]}", params, all_tags, counts, folder)
