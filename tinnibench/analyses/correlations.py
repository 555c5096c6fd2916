"""Correlate each subject's mean features with clinical columns, such as the Tinnitus Handicap Inventory (THI)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import colour, marker, panels
from tinnibench.analyses.blocking import NOT_BLOCKED, correlation_notes
from tinnibench.analyses.sample import Analysis, Sample
from tinnibench.datasets.covariates import attribute, different_numbers, non_number_note
from tinnibench.errors import tell, unknown
from tinnibench.statistics.blocks import comparable, z_scores

_DEFAULT_COLUMNS = ("thi", "loudness")
_FEWEST_SUBJECTS = 4
_CORRELATIONS_SHOWN = 4


def add_correlations(sample: Sample, analysis: Analysis, columns: Sequence[str], ranks: bool) -> None:
    """Add the table and the figure `correlations`: Spearman's with `ranks`, and else Pearson's.

    Without `columns`, the default ones are used where enough subjects have a value.
    """
    values_by_column, notes_by_column = _read_clinical_columns(sample, columns)
    if not values_by_column:
        return
    table = sample.blocking.correlate(sample.frame.to_numpy(), tuple(sample.frame), values_by_column, ranks)
    analysis.notes += correlation_notes(table, sample.blocking)
    if notes_by_column:
        table["note"] = table["column"].map(notes_by_column)
    analysis.add_table("correlations", table)
    if table["p"].notna().any():
        analysis.add_figure("correlations", partial(_draw_strongest, sample, table, values_by_column))


def _read_clinical_columns(sample: Sample, requested: Sequence[str]) -> tuple[dict[str, Array], dict[str, str]]:
    """Return by column each row's value, NaN where it has none; and a note where a row's values were averaged."""
    values_by_column = {}
    notes_by_column = {}
    for column in requested or _DEFAULT_COLUMNS:
        if requested:
            _require_column(sample, column)
        numbers_by_row = _numbers_by_row(sample, column)
        values = np.array([_mean_or_nan(numbers) for numbers in numbers_by_row])
        if unread_note := non_number_note(sample.entries, column):
            tell(f"Note: {unread_note}")
        if not requested and np.isfinite(values).sum() < _FEWEST_SUBJECTS:
            continue
        values_by_column[column] = values
        if averaging_note := _averaging_note(column, numbers_by_row):
            notes_by_column[column] = averaging_note
            tell(f"Note: {averaging_note}")
    return values_by_column, notes_by_column


def _require_column(sample: Sample, column: str) -> None:
    """Refuse a column in which nobody has a value."""
    if any(attribute(entry, column) for entry in sample.entries):
        return
    available: set[str] = set()
    for members in sample.members:
        available.update(sample.entries[members[0]].attributes)
    raise unknown("column in --correlate:", column, available)


def _numbers_by_row(sample: Sample, column: str) -> list[Sequence[float]]:
    """Return the different numbers that each row's entries have in a column."""
    numbers_by_row: list[Sequence[float]] = []
    for members, label in zip(sample.members, sample.labels, strict=True):
        # In a paired sample each person has two rows, and must not count twice.
        is_left_out = sample.paired and label != sample.classes[-1]
        entries = [sample.entries[index] for index in members]
        numbers_by_row.append([] if is_left_out else different_numbers(entries, column))
    return numbers_by_row


def _mean_or_nan(numbers: Sequence[float]) -> float:
    return float(np.mean(numbers)) if numbers else np.nan


def _averaging_note(column: str, numbers_by_row: Sequence[Sequence[float]]) -> str:
    """Return the note that some subjects have several values; empty if none has."""
    count = sum(len(numbers) > 1 for numbers in numbers_by_row)
    if count == 0:
        return ""
    return (
        f"{count} subjects have several values of {column}; the mean of their different values is correlated. "
        "To use one visit, give only that visit's values, or in a table of features add dataset.where.visit=VISIT."
    )


def _draw_strongest(sample: Sample, table: pd.DataFrame, values_by_column: Mapping[str, Array]) -> Figure:
    """Draw a scatter plot of each of the correlations with the smallest p values."""
    tests = table.dropna(subset="p").nsmallest(_CORRELATIONS_SHOWN, "p")
    figure, [row] = panels(1, len(tests), (2.6, 2.8))
    for axes, test in zip(row, tests.to_dict("records"), strict=True):
        raw_points = np.column_stack([values_by_column[test["column"]], sample.frame[test["feature"]]])
        points, label_suffix = _points_as_tested(sample, test, raw_points)
        for index, name in enumerate(sample.classes):
            shown = (sample.labels == name) & np.isfinite(points[:, 0])
            if shown.any():
                style = {"color": colour(index), "marker": marker(index), "label": name}
                axes.scatter(points[shown, 0], points[shown, 1], s=14, **style)
        title = f"r = {test['r']:.2f}, p = {test['p']:.2g}, q = {test['q']:.2g}"
        axes.set(xlabel=test["column"] + label_suffix, ylabel=test["feature"] + label_suffix, title=title)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(sample.classes))
    return figure


def _points_as_tested(sample: Sample, test: Mapping[str, Any], points: Array) -> tuple[Array, str]:
    """Return (rows, 2) clinical values and features as they were correlated, and what the axes' labels must add."""
    was_within_blocks = test.get("blocks", 1) > 1 or test.get("left_out", 0) > 0
    if was_within_blocks:
        return _z_within_blocks(points, sample.blocking.numbers), f"\n(z within {sample.blocking.by})"
    if test.get("blocked_by") == NOT_BLOCKED:
        return points, f"\n(not adjusted for {sample.blocking.by})"
    return points, ""


def _z_within_blocks(points: Array, blocks: Array) -> Array:
    """Return (rows, 2) points as z scores within their blocks, and NaN for those that the test leaves out."""
    is_used = ~np.isnan(comparable(points[:, 1:], points[:, 0], blocks)[:, 0])
    scores = np.full(points.shape, np.nan)
    scores[is_used] = z_scores(points[is_used], blocks[is_used])
    return scores
