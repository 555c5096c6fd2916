"""One cross-validation of a prepared cohort."""

from collections.abc import Sequence

import numpy as np

from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.evaluation.folds import Evaluation, Trainer, evaluate, may_learn_from, untuned
from tinnibench.evaluation.rescaling import ranked_together
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold
from tinnibench.evaluation.tuning import Tuner
from tinnibench.runs.plan import variants
from tinnibench.sources.contract import FeatureTables, ReadyRows

_SHUFFLE_STREAM = 2


def rows_and_folds(config: RunConfig, ready: ReadyRows) -> tuple[Rows, list[Fold]]:
    """The run's rows, with their labels shuffled if it asks for that, and their split."""
    rows = ready.rows
    if config.shuffle_labels:
        rows = rows.shuffled(np.random.default_rng([config.seed, _SHUFFLE_STREAM]))
    return rows, config.scheme().split(rows, config.seed)


def cross_validate(
    config: RunConfig, ready: ReadyRows, rows: Rows, folds: Sequence[Fold], workspace: Workspace
) -> tuple[list[FeatureTables], Evaluation]:
    """Features for each fold, from those whom it may learn from; then a fresh model for each fold."""
    training, labels, options = may_learn_from(rows, folds), rows.labels(), variants(config)
    tables = [ready.tables(variant.feature_settings(), training, labels, workspace) for _, variant in options]
    trainer: Trainer = untuned
    if config.tune:
        trainer = Tuner(config.tune, [chosen for chosen, _ in options], rescale=ranked_together(rows, folds))
    return tables, evaluate(rows, folds, tables, config.learner(), workspace, trainer)
