"""Compare the methods on one leaderboard: by its own test, and by the tests of Li et al. (2022)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import GREY, Drawing, colour, panels
from tinnibench.analyses.sample import Results
from tinnibench.reports import board_notes
from tinnibench.reports.board import Board
from tinnibench.reports.board_row import BoardRow
from tinnibench.statistics.groups import compare
from tinnibench.statistics.selection import LEVEL
from tinnibench.tracking.store import Store

_SHOWN = 30
_LONGEST_LABEL = 60
_TEST_COLUMNS = ["feature", "test", "statistic", "effect", "effect_kind", "p"]
AGAINST_BEST = (
    "The leaderboard's test: each method's AUROC against the best, on the same resampled subjects. p is corrected "
    "for the number of methods."
)
REPRODUCTION = (
    "Reproduces the test of Li et al. (2022). It treats cross-validated predictions as independent, and so finds "
    "differences between equal methods too often. Report the leaderboard's test instead."
)
_ON_TIMES = "Reproduces the test of Li et al. (2022). Times depend on the machine and on what else it was doing."


def analyse(board: Board, store: Store) -> Results:
    """`method_tests` has every test; `methods` has a line for each of the board's rows, the best first."""
    right = np.column_stack([_share_right(row, store) for row in board.rows])
    methods = pd.DataFrame([_method_line(board, index) for index in range(len(board.rows))])
    methods.insert(1, "accuracy", right.mean(axis=0))
    methods.insert(2, "se", stats.sem(right, axis=0))
    tests = [_anova(right), *_time_test(board, methods["seconds"]), *_tests_against_best(methods)]
    tables = {"method_tests": pd.DataFrame(tests), "methods": methods}
    figures: dict[str, Drawing] = {"methods": partial(_figure, methods[:_SHOWN])}
    by_method = {_name(board, row): row for row in board.rows}
    notes = [
        *board_notes.caveats(board),
        *board_notes.unlike_rows(board),
        *board_notes.row_warnings(by_method, "method"),
    ]
    return Results(tables, figures, notes, alerts=[alert for row in board.rows for alert in row.serious_alerts])


def _name(board: Board, row: BoardRow) -> str:
    version = f" (data version {row.first.data_fingerprint[:6]})" if board.mixes_data else ""
    return board.label(row.params) + version


def _share_right(row: BoardRow, store: Store) -> Array:
    """Each subject's share of rows that were classed rightly, as the mean over the seeds."""
    by_seed = []
    for record in row.records:
        frame = store.predictions(record.key)
        by_seed.append((frame["truth"] == frame["predicted"]).groupby([frame["dataset"], frame["subject"]]).mean())
    return np.asarray(np.mean(by_seed, axis=0))


def _method_line(board: Board, index: int) -> dict[str, Any]:
    row = board.rows[index]
    p = board.p_against_best[index] if board.p_against_best and index else np.nan
    return {
        "method": _name(board, row),
        "seconds": row.metrics["fit_seconds"] + row.metrics["predict_seconds"],
        "p_against_best": p,
        "q_against_best": p,  # a released column; p is corrected already
        **{name: row.metrics[name] for name in ("auroc", "auroc_ci_low", "auroc_ci_high")},
        "seeds": len(row.records),
        "serious_warnings": "; ".join(row.warning_labels),
    }


def _tests_against_best(methods: pd.DataFrame) -> list[dict[str, Any]]:
    best = methods.iloc[0]
    return [
        {
            "feature": f"{method.method} against {best['method']}",
            "test": "leaderboard_bootstrap",
            "effect": method.auroc - best["auroc"],
            "effect_kind": "auroc_difference",
            "p": method.p_against_best,
            "note": AGAINST_BEST,
        }
        for method in methods[1:].itertuples()
    ]


def _anova(right: Array) -> dict[str, Any]:
    """Every method scored the same people, so the analysis of (people, methods) accuracies is of repeated measures."""
    people, methods = right.shape
    between = people * right.mean(axis=0).var() * methods
    residual = ((right - right.mean(axis=0) - right.mean(axis=1, keepdims=True) + right.mean()) ** 2).sum()
    ratio = between / max(residual, 1e-300) * (people - 1)
    return {
        "feature": "accuracy",
        "test": "repeated_measures_anova",
        "statistic": ratio,
        "effect": between / max(between + residual, 1e-300),
        "effect_kind": "partial_eta_squared",
        "p": stats.f.sf(ratio, methods - 1, (methods - 1) * (people - 1)),
        "note": REPRODUCTION,
    }


def _time_test(board: Board, seconds: pd.Series) -> list[dict[str, Any]]:
    """Kruskal-Wallis on the times, where several models have several rows each."""
    models = [row.first.params["model"] for row in board.rows]
    times = {name: of_model.to_numpy()[:, None] for name, of_model in seconds.groupby(models)}
    if len(times) < 2 or min(map(len, times.values())) < 2:
        return []
    test = compare(times, ("seconds by model",), "kruskal")[_TEST_COLUMNS].assign(note=_ON_TIMES)
    return list(test.to_dict("records"))


def _shortened(name: str) -> str:
    """A name that fits beside the plot; `methods.csv` has it whole."""
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[-half:]}"


def _figure(table: pd.DataFrame) -> Figure:
    figure, [[left, right]] = panels(1, 2, (4.2, 1.3 + 0.2 * len(table)), sharey=True)
    places, is_worse = np.arange(len(table)), (table["p_against_best"] < LEVEL).to_numpy()
    left.hlines(places, table["auroc_ci_low"], table["auroc_ci_high"], colour(0))
    left.plot(table["auroc"][~is_worse], places[~is_worse], "o", color=colour(0), label="not significantly worse")
    left.plot(table["auroc"][is_worse], places[is_worse], "X", color=colour(1), label="worse than the best")
    left.axvline(0.5, linestyle=":", color=GREY)
    left.set_yticks(places, list(map(_shortened, table["method"])))
    left.set(xlabel="AUROC with its 95% interval", ylim=(len(table) - 0.5, -0.5))
    right.barh(places, table["seconds"], color=colour(0))
    right.set_xlabel("Fitting and predicting (s)")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
