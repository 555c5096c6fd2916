"""A cohort's features as a table that `dataset=table` reads, so that they can be shared without the EEG."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tinnibench._support.workspace import Workspace
from tinnibench.datasets import limits
from tinnibench.datasets.cohort import column_name
from tinnibench.datasets.covariates import PERSONAL_COLUMNS, attribute, covariate_columns
from tinnibench.datasets.feature_table.contents import marked
from tinnibench.errors import UserError, listed, unknown
from tinnibench.features.block import Influence
from tinnibench.preprocessing.settings import Preprocess
from tinnibench.sources.labels import UNLABELLED, label_cohort
from tinnibench.sources.opening import check_source
from tinnibench.sources.preparation import Preparation
from tinnibench.sources.recording_source import RecordingSource, open_recordings
from tinnibench.sources.settings import DataSettings, FeatureSettings


@dataclass(frozen=True)
class Export:
    table: pd.DataFrame
    features: list[str]
    """The names of the feature columns, without their marks."""
    marks: dict[str, str]
    """The marks of those that have one."""
    preparation: Preparation


def open_for_export(
    data_settings: DataSettings, preprocess: Preprocess, feature_settings: FeatureSettings, workspace: Workspace
) -> RecordingSource:
    """Read and audit one dataset of recordings. It need not have two classes."""
    if data_settings.on_table:
        raise UserError(
            f"dataset={data_settings.dataset.name} is a table of features already. Choose a dataset of recordings."
        )
    if data_settings.pool or data_settings.test_dataset:
        raise UserError(
            "A table holds one dataset. Export each by itself, with the same preprocess.channels and preprocess.sfreq, "
            "and pool the tables."
        )
    check_source(data_settings, preprocess, feature_settings)
    return open_recordings(
        label_cohort(data_settings, strict=False), data_settings, preprocess, [feature_settings], workspace
    )


def _descriptions(preparation: Preparation, target: str, included: Sequence[str]) -> pd.DataFrame:
    """For each row, who and what it is. Of the participants table only the class and the covariates are taken."""
    labelled = preparation.labelled
    recordings = labelled.cohort.recordings
    known = {name for recording in recordings for name in recording.attributes}
    for name in included:
        if column_name(name) not in known:
            raise unknown("column in --include:", name, known)
    columns: dict[str, list[str | None]] = {
        "subject": [recording.person.subject for recording in recordings],
        "recording": [recording.name for recording in recordings],
        "condition": [recording.condition for recording in recordings],
        "visit": [recording.visit for recording in recordings],
        "data_kind": [labelled.kind] * len(recordings),
    }
    for name in ("group", *PERSONAL_COLUMNS, *covariate_columns(recordings)):
        columns[name] = [attribute(recording, name) for recording in recordings]
    for name in map(column_name, included):
        if name not in columns:
            columns[name] = [recording.value(name) for recording in recordings]
    if labelled.classes != (UNLABELLED,):
        columns[column_name(target)] = [labelled.label(recording) for recording in recordings]
    table = pd.DataFrame({name: values for name, values in columns.items() if any(values)})
    table = table.iloc[preparation.rows.recording].reset_index(drop=True)
    table.insert(2, "epoch", preparation.rows.frame()["row"] + 1)
    return table


def _mark(influence: Influence, keeps_copies: bool) -> str | None:
    """The best protocol that a run on these columns can have, where that is not `safe`."""
    if influence.labels or keeps_copies:
        return "leaky"
    return "transductive" if influence.signals else None


def export(
    source: RecordingSource, feature_settings: FeatureSettings, included: Sequence[str], workspace: Workspace
) -> Export:
    """What a run would fit on its training subjects is fitted on everyone, and such columns are marked."""
    preparation = source.prepare(feature_settings, workspace)
    rows = preparation.rows
    limits.check_table_shape(len(rows), 1, "The table")
    frames, names, marks = (
        [_descriptions(preparation, source.data_settings.target, included)],
        list[str](),
        dict[str, str](),
    )
    for component in feature_settings.feature_sets:
        tables = preparation.tables(
            replace(feature_settings, feature_sets=(component,)), [frozenset(rows.people)], rows.labels(), workspace
        )
        table, mark = tables.table(0), _mark(tables.influence(0), source.keeps_copies)
        headers = [marked(name, mark) if mark else name for name in table.names]
        # Doubles are written with all their digits, so a run on the file sees the numbers that a run here would.
        frames.append(pd.DataFrame(table.values.astype(np.float64), columns=headers))
        names += table.names
        if mark:
            marks |= dict.fromkeys(table.names, mark)
    if clashing := [name for name in names if column_name(name) in frames[0].columns]:
        raise UserError(f"The feature {listed(clashing)} has the name of a column that describes the rows. Rename it.")
    return Export(pd.concat(frames, axis=1), names, marks, preparation)
