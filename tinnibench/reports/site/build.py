"""Write the site: one page of leaderboards, one of claims, one of the audit, and one for each run."""

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from tinnibench._support.workspace import progress
from tinnibench.errors import UserError, tell
from tinnibench.reports import board_notes, board_tables, breakdown, claims, controls, methods_paragraph
from tinnibench.reports.board import Board
from tinnibench.reports.figures.stored import CAPTION_FILE, has_current_figures
from tinnibench.reports.pivots import Pivot, pivots
from tinnibench.reports.rendering import interval
from tinnibench.reports.site.privacy import public
from tinnibench.statistics.metrics import METRICS
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store
from tinnibench.version import __version__

_HERE = Path(__file__).parent
_MARK = ".tinnibench-site"
_MOST_DRAWN = 60
_GRIDS = (("band", "states"), ("features", "model"), ("features", "band"), ("band", "model"))
_FIGURES = {
    "roc": "ROC curve",
    "precision_recall": "Precision against recall",
    "confusion": "Confusion matrix",
    "forest": "Forest plot of the datasets",
    "pairs": "The AUROC of each pair of classes",
    "scores": "Each subject's score, by class",
    "permutation": "The score among those of shuffled labels",
    "leakage_gap": "The leakage gap",
}


@dataclass(frozen=True)
class Site:
    title: str
    metric: str
    private: bool
    """Whether subjects' ids, their scores and local paths are shown."""
    papers: Sequence[dict[str, Any]]
    rules: Mapping[str, str]
    """Of the papers' verdicts."""


def _heat_maps(boards: Sequence[Board], axes: Sequence[tuple[str, str]]) -> list[Pivot]:
    found = [pivot for pair in axes for pivot in pivots(boards, pair)]
    return [pivot for pivot in found if len(pivot.labels(0)) > 1 and len(pivot.labels(1)) > 1][:2]


def _figures(record: Record, store: Store, folder: Path, drawing: bool, private: bool) -> dict[str, str]:
    """File names, with their descriptions."""
    result = store.folder(record.key)
    if has_current_figures(record, store):
        shutil.copytree(result / "figures", folder, ignore=shutil.ignore_patterns(CAPTION_FILE))
    elif drawing:
        from tinnibench.reports.figures.run import draw

        draw(record, result, folder)
    if not private:
        (folder / "scores.png").unlink(missing_ok=True)
    paths = sorted(folder.glob("*.png"), key=lambda path: ([*_FIGURES, path.stem].index(path.stem), path.stem))
    return {path.name: _FIGURES.get(path.stem, f"Microstate maps, {path.stem.removeprefix('maps_')}") for path in paths}


def _audit(records: Sequence[Record]) -> dict[str, list[tuple[str, str]]]:
    """The kind and message of each distinct finding, under the caption of its data."""
    by_caption: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for record in records:
        by_caption[record.data_caption] += [(finding["kind"], finding["message"]) for finding in record.findings]
        by_caption[record.data_caption] += [("unchecked", sentence) for sentence in record.audit_gaps]
    return {caption: list(dict.fromkeys(findings)) for caption, findings in by_caption.items()}


def _environment(**shared: Any) -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(_HERE / "templates")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals.update(shared, interval=interval, METRICS=METRICS, version=__version__)
    environment.globals.update(board_notes=board_notes, board_tables=board_tables, breakdown=breakdown)
    environment.globals.update(controls=controls, methods=methods_paragraph)
    return environment


def _write(folder: Path, boards: Sequence[Board], site: Site, store: Store) -> None:
    records = [record for board in boards for record in board.records]
    templates = _environment(**vars(site))

    def page(template: str, path: str, **values: Any) -> None:
        text = templates.get_template(template).render(root="../" * path.count("/"), page=path, **values)
        (folder / path).write_text(text, encoding="utf-8")

    shutil.copytree(_HERE / "static", folder / "static")
    (folder / "runs").mkdir()
    grids = [_heat_maps([board], _GRIDS) for board in boards]
    transfer = _heat_maps([board for board in boards if " → " in board.records[0].data], [("dataset", "test_dataset")])
    gaps = [record for record in records if "leakage_gap" in record.controls]
    page(
        "index.html",
        "index.html",
        boards=list(zip(boards, grids, strict=True)),
        transfer=transfer,
        gaps=gaps,
        runs=len(records),
    )
    page("claims.html", "claims.html", papers=[(paper, claims.parts(paper)) for paper in site.papers])
    page("audit.html", "audit.html", audit=_audit(records))
    undrawn = {record.key for record in records if not has_current_figures(record, store)}
    if len(undrawn) > _MOST_DRAWN:
        tell(
            f"Note: {len(undrawn)} runs have no figures, or out-of-date ones; only each table's best gets them. "
            "`tinnibench figures` draws all."
        )
        undrawn = {board.first.key for board in boards}
    pages = [(board, row, record) for board in boards for row in board.rows for record in row.records]
    for board, row, record in progress(pages, "Pages", len(pages)):
        figures = _figures(record, store, folder / "runs" / record.key, record.key in undrawn, site.private)
        page("run.html", f"runs/{record.key}.html", run=record, row=row, board=board, figures=figures)


def build(site: Site, boards: Sequence[Board], store: Store, out: Path) -> None:
    """Replaces an earlier site's files in `out`, so that nothing of it lingers, and leaves all others."""
    with tempfile.TemporaryDirectory() as scratch:
        ours = ("index.html", "claims.html", "audit.html", "runs", "static")
        if out.is_file() or (any((out / name).exists() for name in ours) and not (out / _MARK).exists()):
            raise UserError(
                f"{out} holds files that the site would replace, and that are not its own. Choose another --out."
            )
        if not site.private:
            boards = [board.showing(public) for board in boards]
        _write(Path(scratch), boards, site, store)
        out.mkdir(parents=True, exist_ok=True)
        for mark in (_MARK, ".nojekyll"):
            (out / mark).touch()
        shutil.rmtree(out / "runs", ignore_errors=True)
        for name in ours:
            if Path(scratch, name).is_dir():
                shutil.copytree(Path(scratch, name), out / name, dirs_exist_ok=True)
            else:
                shutil.copyfile(Path(scratch, name), out / name)
