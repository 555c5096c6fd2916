"""Compare the methods on one leaderboard: by its own test, and by the tests of Li et al. (2022)."""

from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import GREY, Drawing, colour, panels
from tinnibench.analyses.sample import Analysis
from tinnibench.reports import board_notes
from tinnibench.reports.board import Board
from tinnibench.reports.board_row import BoardRow
from tinnibench.statistics.groups import compare
from tinnibench.statistics.selection import LEVEL
from tinnibench.tracking.store import Store

_METHODS_SHOWN = 30
_LONGEST_LABEL = 60
_TEST_COLUMNS = ["feature", "test", "statistic", "effect", "effect_kind", "p"]
_LEAST_SUM_OF_SQUARES = 1e-300  # avoids a division by zero where all methods agree
LEADERBOARD_TEST = "leaderboard_bootstrap"
AGAINST_BEST = (
    "The leaderboard's test: each method's AUROC against the best, on the same resampled subjects. p is corrected "
    "for the number of methods."
)
REPRODUCTION = (
    "Reproduces the test of Li et al. (2022). It treats cross-validated predictions as independent, and so finds "
    "differences between equal methods too often. Report the leaderboard's test instead."
)
_ON_TIMES = "Reproduces the test of Li et al. (2022). Times depend on the machine and on what else it was doing."


def analyse(board: Board, store: Store) -> Analysis:
    """Compare a board's methods. The table `method_tests` has every test; `methods` has each method, the best first."""
    accuracies = np.column_stack([_accuracy_by_subject(row, store) for row in board.rows])
    methods = pd.DataFrame([_method_line(board, index) for index in range(len(board.rows))])
    methods.insert(1, "accuracy", accuracies.mean(axis=0))
    methods.insert(2, "se", stats.sem(accuracies, axis=0))
    tests = [
        _repeated_measures_anova(accuracies),
        *_time_test(board, methods["seconds"]),
        *_tests_against_best(methods),
    ]
    tables = {"method_tests": pd.DataFrame(tests), "methods": methods}
    figures: dict[str, Drawing] = {"methods": partial(_draw_methods, methods[:_METHODS_SHOWN])}
    by_method = {_name(board, row): row for row in board.rows}
    notes = [
        *board_notes.caveats(board),
        *board_notes.comparability_warnings(board),
        *board_notes.row_warnings(by_method, "method"),
    ]
    alerts = list(chain.from_iterable(row.serious_alerts for row in board.rows))
    return Analysis(tables, figures, notes, alerts=alerts)


def _name(board: Board, row: BoardRow) -> str:
    """Return a method's label, with the version of its data if the board has several."""
    version = f" (data version {row.first.data_fingerprint[:6]})" if board.mixes_data else ""
    return board.label(row.params) + version


def _accuracy_by_subject(row: BoardRow, store: Store) -> Array:
    """Return each subject's share of correctly classified rows, as the mean over the seeds."""
    by_seed = []
    for record in row.records:
        predictions = store.predictions(record.key)
        is_correct = predictions["truth"] == predictions["predicted"]
        by_seed.append(is_correct.groupby([predictions["dataset"], predictions["subject"]]).mean())
    return np.asarray(np.mean(by_seed, axis=0))


def _method_line(board: Board, index: int) -> dict[str, Any]:
    """Return the line of the table `methods` for one of the board's rows."""
    row = board.rows[index]
    is_best = index == 0
    p_value = board.p_against_best[index] if board.p_against_best and not is_best else np.nan
    return {
        "method": _name(board, row),
        "seconds": row.metrics["fit_seconds"] + row.metrics["predict_seconds"],
        "p_against_best": p_value,
        "q_against_best": p_value,  # a released column; p is corrected already
        **{name: row.metrics[name] for name in ("auroc", "auroc_ci_low", "auroc_ci_high")},
        "seeds": len(row.records),
        "serious_warnings": "; ".join(row.warning_labels),
    }


def _tests_against_best(methods: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the leaderboard's test of each other method against the best, as lines of `method_tests`."""
    best = methods.iloc[0]
    return [
        {
            "feature": f"{method.method} against {best['method']}",
            "test": LEADERBOARD_TEST,
            "effect": method.auroc - best["auroc"],
            "effect_kind": "auroc_difference",
            "p": method.p_against_best,
            "note": AGAINST_BEST,
        }
        for method in methods[1:].itertuples()
    ]


def _repeated_measures_anova(accuracies: Array) -> dict[str, Any]:
    """Test whether (people, methods) accuracies differ by method. The measures are repeated: all scored the same people."""
    people, methods = accuracies.shape
    method_means = accuracies.mean(axis=0)
    person_means = accuracies.mean(axis=1, keepdims=True)
    method_squares = people * method_means.var() * methods
    residual_squares = ((accuracies - method_means - person_means + accuracies.mean()) ** 2).sum()
    f_statistic = method_squares / max(residual_squares, _LEAST_SUM_OF_SQUARES) * (people - 1)
    return {
        "feature": "accuracy",
        "test": "repeated_measures_anova",
        "statistic": f_statistic,
        "effect": method_squares / max(method_squares + residual_squares, _LEAST_SUM_OF_SQUARES),
        "effect_kind": "partial_eta_squared",
        "p": stats.f.sf(f_statistic, methods - 1, (methods - 1) * (people - 1)),
        "note": REPRODUCTION,
    }


def _time_test(board: Board, seconds: pd.Series) -> list[dict[str, Any]]:
    """Return the Kruskal-Wallis test of the times by model; no test unless several models have several rows each."""
    models = [row.first.params["model"] for row in board.rows]
    times = {name: of_model.to_numpy()[:, None] for name, of_model in seconds.groupby(models)}
    if len(times) < 2 or min(map(len, times.values())) < 2:
        return []
    test = compare(times, ("seconds by model",), "kruskal")[_TEST_COLUMNS].assign(note=_ON_TIMES)
    return list(test.to_dict("records"))


def _shortened(name: str) -> str:
    """Return a name that fits beside the plot; `methods.csv` has it whole."""
    half = _LONGEST_LABEL // 2
    return name if len(name) <= _LONGEST_LABEL else f"{name[:half]}…{name[-half:]}"


def _draw_methods(table: pd.DataFrame) -> Figure:
    """Draw each method's AUROC with its interval, and beside it the method's time."""
    figure, [[left, right]] = panels(1, 2, (4.2, 1.3 + 0.2 * len(table)), sharey=True)
    places = np.arange(len(table))
    is_worse = (table["p_against_best"] < LEVEL).to_numpy()
    left.hlines(places, table["auroc_ci_low"], table["auroc_ci_high"], colour(0))
    left.plot(table["auroc"][~is_worse], places[~is_worse], "o", color=colour(0), label="not significantly worse")
    left.plot(table["auroc"][is_worse], places[is_worse], "X", color=colour(1), label="worse than the best")
    left.axvline(0.5, linestyle=":", color=GREY)
    left.set_yticks(places, [_shortened(name) for name in table["method"]])
    left.set(xlabel="AUROC with its 95% interval", ylim=(len(table) - 0.5, -0.5))
    right.barh(places, table["seconds"], color=colour(0))
    right.set_xlabel("Fitting and predicting (s)")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
