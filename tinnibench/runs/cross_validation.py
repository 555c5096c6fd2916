"""A run's way to get out-of-fold predictions from its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from tinnibench._support.random_streams import Stream, generator
from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.evaluation.folds import Evaluation, Trainer, evaluate, may_learn_from, untuned
from tinnibench.evaluation.learner import Learner
from tinnibench.evaluation.rescaling import ranked_together
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold, Scheme
from tinnibench.evaluation.tuning import Tune, Tuner
from tinnibench.runs.variants import Variant, feature_variants
from tinnibench.sources.contract import FeatureTables, ReadyRows
from tinnibench.sources.settings import FeatureSettings


@dataclass(frozen=True)
class CrossValidation:
    """The features, the split and the learner of a run, resolved from its config. It holds no data."""

    features: FeatureSettings
    variants: tuple[Variant, ...]
    """What tuning may put in the place of `features`; without that, just `features`."""
    scheme: Scheme
    learner: Learner
    tune: Tune | None
    shuffle_labels: bool
    seed: int

    @classmethod
    def of(cls, config: RunConfig) -> Self:
        """Take what cross-validation needs from a run's settings."""
        return cls(
            features=config.feature_settings(),
            variants=feature_variants(config),
            scheme=config.scheme(),
            learner=config.learner(),
            tune=config.tune,
            shuffle_labels=config.shuffle_labels,
            seed=config.seed,
        )

    def rows_of(self, ready: ReadyRows) -> Rows:
        """Return the rows to score, with shuffled labels if the run asks for that."""
        if self.shuffle_labels:
            return ready.rows.shuffled(generator(self.seed, Stream.LABEL_SHUFFLE))
        return ready.rows

    def split(self, rows: Rows) -> list[Fold]:
        """Draw the folds."""
        return self.scheme.split(rows, self.seed)

    def feature_tables(
        self, ready: ReadyRows, rows: Rows, folds: Sequence[Fold], workspace: Workspace
    ) -> list[FeatureTables]:
        """Compute the features of all rows for each fold, and return them for each of the `variants`.

        Features that must be fitted, such as microstate maps, are fitted on each fold's training people.
        """
        training_people = may_learn_from(rows, folds)
        labels = rows.labels()
        return [ready.tables(variant.features, training_people, labels, workspace) for variant in self.variants]

    def evaluate(
        self, tables: Sequence[FeatureTables], rows: Rows, folds: Sequence[Fold], workspace: Workspace
    ) -> Evaluation:
        """Fit a fresh pipeline in each fold, tuned if the run asks for that, and score the fold's test rows."""
        trainer: Trainer = untuned
        if self.tune:
            choices = [variant.choices for variant in self.variants]
            trainer = Tuner(self.tune, choices, rescale=ranked_together(rows, folds))
        return evaluate(rows, folds, tables, self.learner, workspace, trainer)

    def fit_and_score(self, ready: ReadyRows, rows: Rows, folds: Sequence[Fold], workspace: Workspace) -> Evaluation:
        """Compute the features and cross-validate the model. Controls use this to repeat a run on other labels or folds."""
        tables = self.feature_tables(ready, rows, folds, workspace)
        return self.evaluate(tables, rows, folds, workspace)

    def without_tuning(self) -> Self:
        """Return a copy that does not tune, and so uses the features and the model as the settings give them."""
        return replace(self, tune=None, variants=(Variant({}, self.features),))

    def with_epoch_rows(self) -> Self:
        """Return a copy in which the features, and all their variants, have a row for each epoch."""
        variants = tuple(Variant(choices, replace(features, rows="epoch")) for choices, features in self.variants)
        return replace(self, features=replace(self.features, rows="epoch"), variants=variants)
