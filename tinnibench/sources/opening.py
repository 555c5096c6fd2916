"""Open the source of rows that suits a run's datasets: recordings, or tables of features."""

from collections.abc import Sequence
from typing import Any

from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace
from tinnibench.datasets.audit.finding import refuse_open_questions
from tinnibench.errors import UserError
from tinnibench.features.contract import build_features
from tinnibench.features.from_table import TableColumns
from tinnibench.preprocessing.settings import Preprocess
from tinnibench.sources.contract import RowSource
from tinnibench.sources.labels import Labelled, label_cohort
from tinnibench.sources.recording_source import open_recordings
from tinnibench.sources.settings import DataSettings, FeatureSettings
from tinnibench.sources.table_source import open_tables

_NAMED_TABLE = "A YAML file that names a table needs the line `defaults: [table]`."


def labelled_cohort(data_settings: DataSettings, workspace: Workspace) -> Labelled[Any]:
    """Find and label everyone who takes part, once for all runs of a sweep."""
    return workspace.remember(f"labels {data_settings.data_key()}", lambda: label_cohort(data_settings))


def check_source(data_settings: DataSettings, preprocess: Preprocess, feature_settings: FeatureSettings) -> None:
    """Refuse datasets and features that don't go together, and cleaning that needs a missing extra."""
    _refuse_mixed_datasets(data_settings)
    dataset_name = data_settings.dataset.name
    are_columns = [isinstance(build_features(choice), TableColumns) for choice in feature_settings.feature_sets]
    if data_settings.on_table and are_columns != [True]:
        names = "+".join(choice.name for choice in feature_settings.feature_sets)
        raise UserError(
            f"features={names} is computed from recordings, but dataset={dataset_name} is a table of features.\n"
            "Use features=table, and choose its columns with features.columns."
        )
    if not data_settings.on_table and any(are_columns):
        raise UserError(
            f"features=table takes columns of a table, but dataset={dataset_name} holds recordings.\n"
            f"Use dataset=table dataset.path=FILE, or choose other features. {_NAMED_TABLE}"
        )
    preprocess.check_extras()


def _refuse_mixed_datasets(data_settings: DataSettings) -> None:
    for key, choice, dataset in data_settings.datasets():
        if dataset.holds_features != data_settings.on_table:
            raise UserError(
                f"Of dataset={data_settings.dataset.name} and {key}={choice.name}, one is a table of features and one "
                "holds recordings.\nWrite the recordings' features as a table first, with `tinnibench features`. "
                + _NAMED_TABLE
            )


def open_source(
    data_settings: DataSettings, preprocess: Preprocess, variants: Sequence[FeatureSettings], workspace: Workspace
) -> RowSource:
    """Read and audit the recordings or tables. `variants` are the features that tuning chooses among, or just one."""
    labelled = labelled_cohort(data_settings, workspace)
    if not data_settings.on_table:
        return open_recordings(labelled, data_settings, preprocess, variants, workspace)
    key = digest(
        data_settings.data_key(), data_settings.keep_duplicates, [variant.feature_sets for variant in variants]
    )
    source = workspace.remember(f"tables {key}", lambda: open_tables(labelled, data_settings, variants))
    refuse_open_questions(source.findings)
    source.labelled.rows()  # refuses a cohort that the audit has left without one of its classes
    return source
