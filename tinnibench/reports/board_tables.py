"""A leaderboard's rows as cells: a few for people to read, or all for other programs."""

from typing import Any

from tinnibench.evaluation.scoring import pair_metric
from tinnibench.reports.board import Board
from tinnibench.reports.board_row import BoardRow
from tinnibench.reports.rendering import interval
from tinnibench.tracking.alerts import labels_of
from tinnibench.tracking.history import is_superseded
from tinnibench.tracking.record import AXES, Record


def place_text(board: Board, index: int) -> str:
    return f"{index + 1} =" if board.tied(index) else str(index + 1)


def settings_cells(board: Board, row: BoardRow) -> dict[str, str]:
    """What tells a row from the others."""
    cells = {key: row.params.get(key, "") for key in board.columns}
    if board.mixes_data:
        cells["data version"] = row.first.data_fingerprint[:6]
    if is_superseded(row.first):
        cells["computed (UTC)"] = row.first.created[:19].replace("T", " ")
    return cells


def detail_cells(board: Board, row: BoardRow) -> dict[str, str]:
    """What follows a row's score. All rows of a board have the same keys."""
    cells = {}
    if board.has_seeds:
        cells["seeds"] = _seeds_text(row, board.with_all_seeds(row))
    if board.test:
        p = board.p_max_statistic(row)
        cells["p (max-statistic)"] = "not tested" if p is None else f"{p:.3g}"
    for metric in board.beside:
        cells[metric] = f"{row.metrics[metric]:.3f}" if metric in row.metrics else ""
    if "pairs" in board.first.breakdown:
        pairs = [pair_metric(entry) for entry in row.first.breakdown.get("pairs", ())]
        scores = [row.metrics[name] for name in pairs if name in row.metrics]
        cells["pairs' auroc"] = f"{min(scores):.2f} to {max(scores):.2f}" if scores else ""
    return cells | {"n": f"{row.metrics['n_subjects']:.0f}"}


def _seeds_text(shown: BoardRow, whole: BoardRow) -> str:
    if len(whole.records) == 1:
        return "1"
    low, high = whole.seed_range
    if len(shown.records) == len(whole.records):
        return f"{len(whole.records)}: {low:.3f} to {high:.3f}"
    return f"{len(shown.records)} of {len(whole.records)}; all: mean {whole.score:.3f}, {low:.3f} to {high:.3f}"


def shown_rows(board: Board, top: int | None = None) -> list[dict[str, str]]:
    """For people: a line for each row."""
    has_warnings = any(row.serious_alerts for row in board.rows)
    lines = []
    for index, row in enumerate(board.rows[:top]):
        line = {"#": place_text(board, index), **settings_cells(board, row)}
        line[f"{board.metric} [95%]"] = interval(row.metrics, board.metric)
        line |= detail_cells(board, row)
        line["protocol"] = row.first.protocol
        if has_warnings:
            line["warnings"] = "; ".join(row.warning_labels)
        further = len(row.records) - 1
        line["run"] = f"{row.first.key[:8]} +{further}" if further else row.first.key[:8]
        lines.append(line)
    return lines


def whole_rows(board: Board, top: int | None = None) -> list[dict[str, Any]]:
    """For other programs: a line for each run, with every axis, setting and metric. A row's runs share its rank."""
    lines = []
    for index, row in enumerate(board.rows[:top]):
        for record in row.records:
            line = {"board": board.title, "rank": index + 1, **_axes(record), **record.metrics}
            line |= {"ranked_by": board.metric, "chance": record.chance_of(board.metric)}
            line |= _row_statistics(board, index)
            line |= {key: value for key, value in record.params.items() if key not in AXES}
            line |= {"run": record.key, "command": record.command, "created": record.created}
            line |= {"data_version": record.data_fingerprint[:6], "scoring_version": record.scoring_version}
            line |= {"superseded": is_superseded(record), "warnings": " ".join(record.warnings)}
            line["serious_warnings"] = "; ".join(labels_of(record.serious_alerts))
            lines.append(line)
    return lines


def _axes(record: Record) -> dict[str, Any]:
    axes: dict[str, Any] = {"protocol": record.protocol, "data": record.data, "data_kind": record.data_kind}
    axes |= {key: record.params.get(key) for key in AXES}
    states = record.params.get("states", "")
    axes["states"] = int(states) if states.isdigit() else states or None
    return axes | {"shuffle_labels": record.shuffled, "seed": int(record.params["seed"])}


def _row_statistics(board: Board, index: int) -> dict[str, Any]:
    row = board.rows[index]
    all_seeds = board.with_all_seeds(row)
    corrected = board.corrected if index == 0 else None
    return {
        "tied_with_best": board.tied(index),
        "p_against_best": board.p_against_best[index] if board.p_against_best else None,
        "corrected": corrected and corrected.value,
        "bootstrap_corrected": corrected and corrected.value,
        "corrected_ci_low": corrected and corrected.low,
        "corrected_ci_high": corrected and corrected.high,
        "rows_tried": len(board.tried),
        "p_max_statistic": board.p_max_statistic(row),
        "rows_untested": board.untested_rows,
        "seeds": len(all_seeds.records),
        "seeds_mean": all_seeds.score,
        "seeds_min": all_seeds.seed_range[0],
        "seeds_max": all_seeds.seed_range[1],
    }
