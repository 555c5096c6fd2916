"""`tune=optuna`: a seeded study inside each outer training fold, on inner folds of whole subjects.

A trial tries one candidate: settings of the model, together with a variant of the features. A variant is one choice of
features, such as the alpha band, and has its own table. A trial is pruned if Optuna stops it early for its poor scores.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tinnibench._support.arrays import Array
from tinnibench._support.notes import Note, NoteKind
from tinnibench._support.settings import Settings
from tinnibench.errors import UserError
from tinnibench.evaluation.learner import Learner, ScoredFold
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold, SubjectKFold
from tinnibench.evaluation.task import Predictions
from tinnibench.features.fold_tables import Table
from tinnibench.preprocessing.settings import Band

if TYPE_CHECKING:
    import optuna


class Range(Settings):
    """Where to search for one setting: between `low` and `high`, or among `choices`."""

    low: int | float | None = None
    high: int | float | None = None
    log: bool = False
    choices: tuple[Any, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        has_bounds = self.low is not None and self.high is not None and self.low <= self.high
        if not self.choices and not has_bounds:
            raise ValueError("give choices, or low and high")
        if self.log and (self.low or 0) <= 0:
            raise ValueError("log needs a low above 0")
        return self

    def suggest(self, trial: "optuna.Trial", name: str) -> Any:
        """Let Optuna draw a value from this range, and return the value.

        Optuna records the value under `name`; for `choices`, it records the index of the choice. Two integer bounds
        give an integer.
        """
        if self.low is None or self.high is None or self.choices:
            return self.choices[trial.suggest_categorical(name, range(len(self.choices)))]
        if isinstance(self.low, int) and isinstance(self.high, int):
            return trial.suggest_int(name, self.low, self.high, log=self.log)
        return trial.suggest_float(name, self.low, self.high, log=self.log)


class Tune(Settings):
    """The settings of nested tuning."""

    trials: int = Field(20, ge=1)
    """Trials in each outer fold."""
    folds: int = Field(3, ge=2)
    """Inner folds."""
    metric: Literal["auroc", "auprc", "balanced_accuracy", "accuracy", "f1_macro", "mcc"] = "auroc"
    """What the trials maximise, with one decision for each subject."""
    prune: bool = True
    """Stop a trial whose first inner folds are worse than the median."""
    search: dict[str, Range | None] = Field(default_factory=dict)
    """The model's settings to tune; filled from `search` in the model's YAML. null leaves one out."""
    bands: tuple[Band, ...] = ()
    """Bands to choose among, as in `tune.bands=[alpha,beta]`."""
    states: tuple[int, ...] = ()
    """State counts to choose among."""
    features: dict[str, tuple[Any, ...]] = Field(default_factory=dict)
    """Feature settings to choose among, as in `tune.features.measures=[[duration],[coverage,gfp]]`."""


@dataclass(frozen=True)
class _Trial:
    """One candidate that was tried on the inner folds."""

    number: int
    learner: Learner
    variant: int
    """An index into the variants of the features."""
    params: dict[str, Any]
    """What the trial chose, by the keys of the command line."""
    state: Literal["complete", "pruned", "failed"] = "failed"
    score: float | None = None
    error: str | None = None

    def line(self, is_chosen: bool) -> dict[str, Any]:
        """Return the trial's line of `trials.csv`."""
        line = {"trial": self.number, "params": self.params, "state": self.state, "score": self.score}
        if self.error is not None:
            line["error"] = self.error
        line["chosen"] = is_chosen
        return line


@dataclass(frozen=True)
class Tuner:
    """A `Trainer` that searches for the best settings within a fold's training rows, and then fits with those."""

    tune: Tune
    variants: Sequence[dict[str, Any]]
    """For each of the tables, the settings that set it apart, as in `{"band": "alpha"}`."""
    rescale: bool = False
    """Standardise each fold's scores by those of its training subjects, for folds that are ranked together."""

    def inner_folds(self, rows: Rows, seed: int) -> list[Fold]:
        """Split the rows of one training fold by subject. Raises a `UserError` if a class has too few subjects."""
        rows.task.require_subjects(
            rows,
            self.tune.folds,
            asker=f"Within a training fold, tune.folds={self.tune.folds}",
            fewer_cure="Lower it with tune.folds={}.",
            other_cure="Add more subjects, leave the class out with dataset.where, or use tune=none.",
        )
        return SubjectKFold(folds=self.tune.folds).split(rows, seed)

    def __call__(self, learner: Learner, tables: Sequence[Table], rows: Rows, train: Array, test: Array) -> ScoredFold:
        """Tune on the rows in `train`, fit the best candidate on all of them, and score the rows in `test`.

        `tables` has one table for each variant. The result lists all trials, has a note if any trial failed, and
        counts the time of the search in `fit_seconds`.
        """
        import optuna  # noqa: F401  (imported before the clock starts, so that importing is not timed)

        start_time = time.perf_counter()
        # The trials get a copy of the training rows and nothing else.
        train_tables = [replace(table, values=table.values[train]) for table in tables]
        trials, best = self._search(learner, train_tables, rows.take(train))
        search_seconds = time.perf_counter() - start_time

        scored = best.learner.score(tables[best.variant], rows, train, test, rescale=self.rescale)
        notes = scored.notes
        if any(trial.state == "failed" for trial in trials):
            notes += (Note.of(NoteKind.TRIALS_FAILED),)
        lines = [trial.line(is_chosen=trial is best) for trial in trials]
        return replace(scored, fit_seconds=scored.fit_seconds + search_seconds, trials=lines, notes=notes)

    def _search(self, learner: Learner, tables: Sequence[Table], rows: Rows) -> tuple[list[_Trial], _Trial]:
        """Run an Optuna study on these rows, and return all trials and the best one.

        A trial that raises an error is recorded as failed. Raises a `UserError` if no trial is completed.
        """
        from optuna.trial import TrialState

        folds = self.inner_folds(rows, learner.seed)
        study = self._new_study(learner.seed)
        trials = []
        for _ in range(self.tune.trials):
            optuna_trial = study.ask()
            trial = self._suggest_trial(optuna_trial, learner)
            try:
                trial = self._run_trial(trial, optuna_trial, tables[trial.variant], rows, folds)
                if trial.state == "complete":
                    study.tell(optuna_trial, trial.score)
                else:
                    study.tell(optuna_trial, state=TrialState.PRUNED)
            except Exception as error:  # one bad corner of the search space must not end the study
                study.tell(optuna_trial, state=TrialState.FAIL)
                trial = replace(trial, state="failed", score=None, error=f"{type(error).__name__}: {error}")
            trials.append(trial)
        if not any(trial.state == "complete" for trial in trials):
            raise UserError(f"All {len(trials)} trials failed. The first: {trials[0].error}")
        return trials, trials[study.best_trial.number]

    def _new_study(self, seed: int) -> "optuna.Study":
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        return optuna.create_study(
            direction="maximize",
            sampler=optuna.samplers.TPESampler(seed=seed),
            pruner=optuna.pruners.MedianPruner() if self.tune.prune else optuna.pruners.NopPruner(),
        )

    def _suggest_trial(self, optuna_trial: "optuna.Trial", learner: Learner) -> _Trial:
        """Let Optuna choose a variant of the features and the model's settings."""
        variant_index = self._suggest_variant(optuna_trial)
        model_settings = {}
        for name, search_range in self.tune.search.items():
            if search_range is not None:  # None leaves the setting out of the search
                model_settings[name] = search_range.suggest(optuna_trial, name)
        candidate = replace(learner, model=learner.model.with_settings(**model_settings))

        # All choices by their keys on the command line, as in `{"band": "alpha", "model.C": 0.1}`.
        params = self.variants[variant_index] | {f"model.{name}": value for name, value in model_settings.items()}
        return _Trial(number=optuna_trial.number, learner=candidate, variant=variant_index, params=params)

    def _suggest_variant(self, optuna_trial: "optuna.Trial") -> int:
        """Let Optuna choose a variant of the features, and return its index in `variants`.

        Each setting is chosen separately, such as first the band and then the number of states. There is a variant
        for every combination of the settings, so one of them matches.
        """
        chosen_settings = {}
        setting_names = list(self.variants[0])  # all variants have the same
        for name in setting_names:
            # Repeated values are removed by their `repr`, because a value can be a list, which a set can't hold.
            distinct_values = {repr(variant[name]): variant[name] for variant in self.variants}
            choices = Range(choices=tuple(distinct_values.values()))
            chosen_settings[name] = choices.suggest(optuna_trial, f"variant.{name}")
        return list(self.variants).index(chosen_settings)

    def _run_trial(
        self, trial: _Trial, optuna_trial: "optuna.Trial", table: Table, rows: Rows, folds: Sequence[Fold]
    ) -> _Trial:
        """Score a trial's candidate on the inner folds, and return the trial with its state and its mean score.

        After each fold but the last, Optuna may prune the trial. The score is then the mean of the folds so far.
        """
        fold_scores = []
        for fold in folds:
            fold_scores.append(self._fold_score(trial.learner, table, rows, fold))
            mean_score = float(np.mean(fold_scores))
            optuna_trial.report(mean_score, fold.number)
            if fold is not folds[-1] and optuna_trial.should_prune():
                return replace(trial, state="pruned", score=mean_score)
        return replace(trial, state="complete", score=mean_score)

    def _fold_score(self, learner: Learner, table: Table, rows: Rows, fold: Fold) -> float:
        """Return `tune.metric` on one inner fold."""
        scored = learner.score(table, rows, fold.train(rows), fold.test)
        person = rows.person[fold.test]
        zeros = np.zeros_like(fold.test)  # the fold is scored alone, as fold 0 of repeat 0
        predictions = Predictions(
            person, rows.y[fold.test], scored.scores, repeat=zeros, fold=zeros, stratum=rows.stratum[person]
        )
        return rows.task.metric(self.tune.metric, predictions)
