"""Group tests and correlations, for any feature set."""

from collections.abc import Sequence
from functools import partial
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tinnibench._support.arrays import Array
from tinnibench._support.plotting import MARKERS, colour, dots, named_dots, panels
from tinnibench.analyses.blocking import NOT_BLOCKED, correlation_notes, group_notes, joined, subgroup_notes
from tinnibench.analyses.sample import Results, Sample
from tinnibench.datasets.covariates import attribute, different_numbers, non_number_note
from tinnibench.errors import tell, unknown
from tinnibench.statistics.blocks import comparable, z_scores

_USUAL_COLUMNS = ("thi", "loudness")
_SHOWN = 4
_LEAST_TO_CORRELATE = 4
_MOST_BLOCKS_SHOWN = 6
_SUBGROUP_COLUMNS = ("feature", "test", "contrast", "statistic", "effect", "effect_kind", "p", "q")
_BLOCK_COLUMNS = ("blocks", "left_out", "blocked_by", "warning")


def _most_telling(sample: Sample, frame: pd.DataFrame, home_of_row: Array, home_kind: str) -> Figure:
    """By class, and by dataset or site where `home_of_row` has several."""
    best, homes = sample.tests.nsmallest(_SHOWN, "p"), list(dict.fromkeys(home_of_row))
    figure, [row] = panels(1, len(best), (max(2.3, 0.7 * len(sample.classes) * len(homes)), 3))
    for axes, test in zip(row, best.itertuples(), strict=True):
        values = frame[test.feature].to_numpy()
        if len(homes) == 1:
            named_dots(axes, sample.by_class(values))
        for place, home in enumerate(homes if len(homes) > 1 else ()):
            groups = {name: values[(sample.labels == name) & (home_of_row == home)] for name in sample.classes}
            dots(axes, groups, place, 0.8, label=axes is row[0] and not place)
            axes.set_xticks(range(len(homes)), [fill(name, 16) for name in homes])
        axes.set(
            ylabel=test.feature,
            title=f"p = {test.p:.2g}, q = {test.q:.2g}",
            xlabel="Class" if len(homes) == 1 else home_kind.capitalize(),
        )
    if len(homes) > 1:
        figure.legend(loc="outside upper center", ncols=len(sample.classes))
    return figure


def _add_most_telling(sample: Sample, results: Results) -> None:
    """Each block is shown by itself. Where there are too many for that, their differences are removed."""
    blocking = sample.blocking
    if not sample.needs_blocks:
        results.figures["most_telling"] = partial(_most_telling, sample, sample.frame, sample.datasets, "dataset")
    elif blocking.count <= _MOST_BLOCKS_SHOWN:
        homes = np.array([blocking.names[number] for number in blocking.numbers])
        results.figures["most_telling"] = partial(_most_telling, sample, sample.frame, homes, blocking.by)
    else:
        one_home = np.full(len(sample.labels), "")
        drawing = partial(_most_telling, sample, sample.figure_frame, one_home, "")
        results.add_figure("most_telling", drawing, sample.figure_note)


def _within_blocks(points: Array, blocks: Array) -> Array:
    """(rows, 2) clinical values and features as the z scores that are correlated; NaN for those left out."""
    used = ~np.isnan(comparable(points[:, 1:], points[:, 0], blocks)[:, 0])
    scores = np.full(points.shape, np.nan)
    scores[used] = z_scores(points[used], blocks[used])
    return scores


def _scatter(sample: Sample, table: pd.DataFrame, columns: dict[str, Array]) -> Figure:
    best = table.dropna(subset="p").nsmallest(_SHOWN, "p")
    figure, [row] = panels(1, len(best), (2.6, 2.8))
    for axes, test in zip(row, best.to_dict("records"), strict=True):
        points = np.column_stack([columns[test["column"]], sample.frame[test["feature"]]])
        unit = ""
        if test.get("blocks", 1) > 1 or test.get("left_out", 0) > 0:
            points = _within_blocks(points, sample.blocking.numbers)
            unit = f"\n(z within {sample.blocking.by})"
        elif test.get("blocked_by") == NOT_BLOCKED:
            unit = f"\n(not adjusted for {sample.blocking.by})"
        for index, name in enumerate(sample.classes):
            if (shown := (sample.labels == name) & np.isfinite(points[:, 0])).any():
                style = {"color": colour(index), "marker": MARKERS[index % len(MARKERS)], "label": name}
                axes.scatter(points[shown, 0], points[shown, 1], 14, **style)
        title = f"r = {test['r']:.2f}, p = {test['p']:.2g}, q = {test['q']:.2g}"
        axes.set(xlabel=test["column"] + unit, ylabel=test["feature"] + unit, title=title)
    figure.legend(*row[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(sample.classes))
    return figure


def _correlations(sample: Sample, results: Results, wanted: Sequence[str], ranks: bool) -> None:
    """Each person's mean features against clinical columns. A value that differs between their rows is averaged."""
    entries_of_row = [[sample.entries[index] for index in members] for members in sample.members]
    columns, notes = {}, {}
    for name in wanted or _USUAL_COLUMNS:
        if wanted and not any(attribute(entry, name) for entry in sample.entries):
            known = {column for entries in entries_of_row for column in entries[0].attributes}
            raise unknown("column in --correlate:", name, known)
        numbers_of_row = [different_numbers(entries, name) for entries in entries_of_row]
        if sample.paired:  # a person must not count twice
            is_last_class = sample.labels == sample.classes[-1]
            numbers_of_row = [
                numbers if keep else [] for numbers, keep in zip(numbers_of_row, is_last_class, strict=True)
            ]
        values = np.array([np.mean(numbers) if numbers else np.nan for numbers in numbers_of_row])
        if unread := non_number_note(sample.entries, name):
            tell(f"Note: {unread}")
        if not wanted and np.isfinite(values).sum() < _LEAST_TO_CORRELATE:
            continue
        columns[name] = values
        if varying := sum(len(numbers) > 1 for numbers in numbers_of_row):
            notes[name] = (
                f"{varying} subjects have several values of {name}; the mean of their different values is correlated. "
                "To use one visit, give only that visit's values, or in a table of features add dataset.where.visit=VISIT."
            )
            tell(f"Note: {notes[name]}")
    if not columns:
        return
    table = sample.blocking.correlate(sample.frame.to_numpy(), tuple(sample.frame), columns, ranks)
    results.notes += correlation_notes(table, sample.blocking)
    if notes:
        table["note"] = table["column"].map(notes)
    results.tables["correlations"] = table
    if table["p"].notna().any():
        results.figures["correlations"] = partial(_scatter, sample, table, columns)


def analyse(sample: Sample, results: Results, wanted: Sequence[str], ranks: bool) -> None:
    results.tables["group_tests"] = sample.tests
    results.alerts += sample.serious_alerts
    results.notes += [f"Warning: {alert.text}" for alert in results.alerts]
    results.notes += group_notes(sample.tests, sample.blocking, sample.classes)
    if sample.compares_datasets and not sample.paired:
        results.notes.append("The classes are the datasets, so the group tests are not blocked by dataset or site.")
    _add_most_telling(sample, results)
    if len(sample.classes) > 2:
        pairs = joined(list(sample.contrasts.values()))
        kept = [*_SUBGROUP_COLUMNS, *(name for name in _BLOCK_COLUMNS if name in pairs)]
        results.tables["subgroup_tests"] = pairs[kept]
        results.notes += subgroup_notes(pairs)
    first_entries = [sample.entries[members[0]] for members in sample.members]
    subjects = [entry.person.subject for entry in first_entries]
    who = {"dataset": sample.datasets, "subject": subjects, "class": sample.labels}
    results.tables["subject_values"] = pd.concat([pd.DataFrame(who), sample.frame], axis=1)
    _correlations(sample, results, wanted, ranks)
