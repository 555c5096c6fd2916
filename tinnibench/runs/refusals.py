"""Refuse a run that can't work, before any signal is read."""

from collections.abc import Sequence
from typing import Any

from tinnibench._support.files import digest
from tinnibench._support.settings import Component
from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.errors import UserError, unknown_name_error
from tinnibench.evaluation.learner import Learner
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import CrossDataset, LeaveDatasetOut, Scheme
from tinnibench.evaluation.tuning import Tune, Tuner
from tinnibench.features.contract import build_features
from tinnibench.runs.cross_validation import CrossValidation
from tinnibench.sources.joining import refuse_people_on_both_sides
from tinnibench.sources.labels import Labelled
from tinnibench.sources.opening import check_source, labelled_cohort
from tinnibench.sources.preparation import epochs_per_row
from tinnibench.sources.settings import DataSettings, FeatureSettings

_FEATURES_OF_KIND = {"image": "microstate_images", "signal": "raw"}


def check(config: RunConfig, workspace: Workspace) -> None:
    """Raise a `UserError` for settings that don't go together, or for a cohort that can't be split."""
    check_data(config)
    _check_model(config.learner(), config.tune, config.feature_settings())

    data_settings = config.data_settings()
    labelled = labelled_cohort(data_settings, workspace)
    _check_test_datasets(config.scheme(), labelled, data_settings)
    rows = labelled.rows()
    rows.task.check_estimator(config.learner().estimator(), config.model.name)

    cross_validation = CrossValidation.of(config)
    _check_variants(cross_validation)
    # The runs of a sweep often share their data and their splits, so each combination is tried only once.
    n_inner_folds = config.tune.folds if config.tune else None
    splits_key = digest(data_settings.data_key(), config.cv, n_inner_folds)
    workspace.remember(f"splits {splits_key}", lambda: _try_splits(cross_validation, rows))


def check_data(config: RunConfig) -> None:
    """Refuse datasets and features that don't go together."""
    check_source(config.data_settings(), config.preprocess, config.feature_settings())
    if config.on_table and config.tune and config.tune.bands:
        raise UserError("tune.bands needs recordings. For a table, list choices in tune.features.columns.")


def _check_model(learner: Learner, tune: Tune | None, features: FeatureSettings) -> None:
    """Refuse a model whose settings are invalid, or that does not suit the features.

    A model may have an attribute `needs`, which is `"image"` or `"signal"` if it takes only that kind of features. It may
    also have a method `check`, which is called here so that it can raise errors of its own.
    """
    estimator = learner.estimator()
    if hasattr(estimator, "_parameter_constraints"):  # scikit-learn itself checks values only in `fit`
        try:
            estimator._validate_params()
        except (ValueError, TypeError) as error:
            raise UserError(f"model={learner.model.name}: {error}") from error
    if tune:
        _check_search_space(learner.model, list(tune.search))
    _check_kind_of_features(learner, getattr(estimator, "needs", None), features)
    if hasattr(estimator, "check"):
        estimator.check()


def _check_search_space(model: Component, searched: Sequence[str]) -> None:
    """Refuse to tune a setting that the model does not take."""
    accepted = model.accepted()
    if accepted is None:
        return
    unknown_names = [name for name in searched if name not in accepted]
    if unknown_names:
        raise unknown_name_error("setting in the model's search space:", unknown_names[0], accepted)


def _check_kind_of_features(learner: Learner, needed_kind: str | None, features: FeatureSettings) -> None:
    """Raise a `UserError` if the kind of features (table, image or signal) does not suit the model or the rows.

    A model with a `needed_kind` must get exactly one feature set, of that kind, and no step may change its shape.
    Raw signals can't be used with `rows=recording`, which averages a recording's epochs.
    """
    kinds = [build_features(component).kind for component in features.feature_sets]
    steps_keep_shape = learner.steps.top_n is None and learner.steps.pca is None
    has_only_needed_kind = kinds == [needed_kind]
    if needed_kind and not (has_only_needed_kind and steps_keep_shape):
        raise UserError(
            f"model={learner.model.name} needs features={_FEATURES_OF_KIND[needed_kind]}, "
            "without steps.top_n or steps.pca."
        )
    if "signal" in kinds and features.rows == "recording":
        raise UserError("Raw epochs can't be averaged into one row a recording. Set rows=epoch.")


def _check_test_datasets(scheme: Scheme, labelled: Labelled[Any], data_settings: DataSettings) -> None:
    """If the scheme tests on whole datasets, refuse people who are in both a test dataset and a training dataset."""
    if isinstance(scheme, CrossDataset):
        tested_datasets = labelled.names[-1:]  # `test_dataset` is the last of the run's datasets
    elif isinstance(scheme, LeaveDatasetOut):
        tested_datasets = labelled.names
    else:
        return
    dataset_keys = data_settings.dataset_keys(labelled.names)
    refuse_people_on_both_sides(labelled.cohort.recordings, tested_datasets, dataset_keys)


def _check_variants(cross_validation: CrossValidation) -> None:
    """Raise a `UserError` if joined feature sets need different numbers of epochs for a row, or tuning has no choice.

    A variant is one choice of features that tuning may make, such as the alpha band. Without tuning there is one.
    """
    for variant in cross_validation.variants:
        epochs_per_row(variant.features)  # called only because it raises if the feature sets disagree
    tune = cross_validation.tune
    if tune is None:
        return
    has_model_setting_to_tune = any(search_range is not None for search_range in tune.search.values())
    has_one_variant = len(cross_validation.variants) == 1
    if has_one_variant and not has_model_setting_to_tune:
        name = cross_validation.learner.model.name
        raise UserError(f"model={name} has nothing to tune. Add `search` to its YAML, or use tune=none.")


def _try_splits(cross_validation: CrossValidation, rows: Rows) -> None:
    """Draw the outer folds, and those of tuning, only to raise their `UserError` early if there are too few subjects.

    `rows` has one row for each recording, because the epochs are not known yet. So splits by epoch are not tried.
    """
    if not cross_validation.scheme.by_subject:
        return
    folds = cross_validation.split(rows)
    if cross_validation.tune:
        tuner = Tuner(cross_validation.tune, variants=[])  # it only splits here, which needs no features
        for fold in folds:
            train_rows = rows.take(fold.train(rows))
            tuner.inner_folds(train_rows, cross_validation.seed)
