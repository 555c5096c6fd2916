"""The text that `tinnibench stats` prints."""

import json
from typing import Any

import pandas as pd

from tinnibench.analyses.comparison import StatsJob
from tinnibench.analyses.method_comparison import AGAINST_BEST, LEADERBOARD_TEST
from tinnibench.features.group_contract import SIGNIFICANCE_LEVEL
from tinnibench.reports.rendering import render, section
from tinnibench.statistics.selection import LEVEL

_TESTS_SHOWN = 12
_METHOD_COLUMNS = ["method", "auroc", "auroc_ci_low", "auroc_ci_high", "p_against_best", "seconds", "serious_warnings"]


def main_table(job: StatsJob, form: str) -> str:
    """Return the whole table of the main tests as `csv` or `json`, for other programs."""
    table = next(iter(job.tables.values()))
    return render(json.loads(table.to_json(orient="records", double_precision=15)), form)


def summary(job: StatsJob, form: str) -> str:
    """Return the main results with their notes as `table` or `md`, for people."""
    if job.options.methods:
        return _methods_summary(job, form)
    return _groups_summary(job, form)


def _groups_summary(job: StatsJob, form: str) -> str:
    """Return the group tests with the smallest p values."""
    tests = job.analysis.tables["group_tests"]
    hidden_columns = [name for name in tests if name.startswith(("sd_", "n_")) or name in ("warning", "effect_se")]
    shown = tests.drop(columns=hidden_columns).nsmallest(_TESTS_SHOWN, "p")
    significant_count = (tests["q"] < SIGNIFICANCE_LEVEL).sum()
    count_note = f"{significant_count} of {len(tests)} tests have q < 0.05; the smallest p values:"
    return section("Group tests", [job.caption, *job.analysis.notes, count_note], _cells(shown), form)


def _methods_summary(job: StatsJob, form: str) -> str:
    """Return the leaderboard's test, and in a section of their own the tests that reproduce a paper's."""
    methods = job.analysis.tables["methods"]
    worse_count = (methods["p_against_best"] < LEVEL).sum()
    count_note = f"{worse_count} of {len(methods)} methods are significantly worse than the best."
    notes = [*job.analysis.notes, AGAINST_BEST, count_note]
    methods_section = section("Methods", notes, _cells(methods[_METHOD_COLUMNS]), form)

    tests = job.analysis.tables["method_tests"]
    reproduced = tests[tests["test"] != LEADERBOARD_TEST]
    reproduction = section("Reproduction", list(reproduced["note"]), _cells(reproduced.drop(columns="note")), form)
    return f"{methods_section}\n\n{reproduction}"


def _cells(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows, with numbers rounded to three digits and missing values left empty."""
    rounded = table.map(lambda value: f"{value:.3g}" if isinstance(value, float) else value)
    return list(rounded.where(table.notna(), "").to_dict("records"))
