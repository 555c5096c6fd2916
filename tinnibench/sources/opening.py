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

_YAML_HINT = "A YAML file that names a table needs the line `defaults: [table]`."


def labelled_cohort(data_settings: DataSettings, workspace: Workspace) -> Labelled[Any]:
    """Find and label everyone who takes part, once for all runs of a sweep."""
    return workspace.remember(f"labels {data_settings.data_key()}", lambda: label_cohort(data_settings))


def check_source(data_settings: DataSettings, preprocess: Preprocess, feature_settings: FeatureSettings) -> None:
    """Refuse datasets and features that don't go together, and preprocessing that needs a package that is not installed."""
    _refuse_mixed_datasets(data_settings)
    _refuse_unsuitable_features(feature_settings, data_settings.dataset.name, data_settings.on_table)
    preprocess.check_extras()


def _refuse_mixed_datasets(data_settings: DataSettings) -> None:
    """Refuse a run that has both recordings and tables of features."""
    for key, choice, dataset in data_settings.datasets():
        if dataset.holds_features != data_settings.on_table:
            raise UserError(
                f"Of dataset={data_settings.dataset.name} and {key}={choice.name}, one is a table of features and one "
                "holds recordings.\nWrite the recordings' features as a table first, with `tinnibench features`. "
                + _YAML_HINT
            )


def _refuse_unsuitable_features(feature_settings: FeatureSettings, dataset_name: str, on_table: bool) -> None:
    """Refuse anything but `features=table` on a table, and `features=table` on recordings."""
    choices = feature_settings.feature_sets
    takes_columns = [isinstance(build_features(choice), TableColumns) for choice in choices]
    takes_only_columns = len(choices) == 1 and takes_columns[0]
    if on_table and not takes_only_columns:
        names = "+".join(choice.name for choice in choices)
        raise UserError(
            f"features={names} is computed from recordings, but dataset={dataset_name} is a table of features.\n"
            "Use features=table, and choose its columns with features.columns."
        )
    if not on_table and any(takes_columns):
        raise UserError(
            f"features=table takes columns of a table, but dataset={dataset_name} holds recordings.\n"
            f"Use dataset=table dataset.path=FILE, or choose other features. {_YAML_HINT}"
        )


def open_source(
    data_settings: DataSettings, preprocess: Preprocess, variants: Sequence[FeatureSettings], workspace: Workspace
) -> RowSource:
    """Label, read and audit the recordings or the tables of a run.

    Parameters
    ----------
    data_settings
        Who takes part, and what is predicted.
    preprocess
        How recordings will be cleaned. Tables ignore it.
    variants
        The features that tuning chooses among, or just the run's features. `check_source` must have accepted them.
    workspace
        The cache, and the memory in which the runs of a sweep share this work.

    Raises
    ------
    UserError
        If the data can't be read or don't suit the settings, if the audit has a question for the user, or if it leaves
        nobody of some class.
    """
    labelled = labelled_cohort(data_settings, workspace)
    if not data_settings.on_table:
        return open_recordings(labelled, data_settings, preprocess, variants, workspace)
    feature_sets = [variant.feature_sets for variant in variants]
    memory_key = digest(data_settings.data_key(), data_settings.keep_duplicates, feature_sets)
    source = workspace.remember(f"tables {memory_key}", lambda: open_tables(labelled, data_settings, variants))
    refuse_open_questions(source.findings)
    source.labelled.refuse_empty_classes()
    return source
