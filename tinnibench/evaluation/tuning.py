"""`tune=optuna`: a seeded study inside each outer training fold, on inner folds of whole subjects."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tinnibench._support.arrays import Array
from tinnibench._support.notes import Note, NoteKind
from tinnibench._support.settings import Settings
from tinnibench.errors import UserError, listed
from tinnibench.evaluation.learner import Learner, Scored
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold, SubjectKFold
from tinnibench.features.fold_tables import Table
from tinnibench.preprocessing.settings import Band
from tinnibench.statistics.decisions import by_subject, decisions
from tinnibench.statistics.metrics import value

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
        if not self.choices and (self.low is None or self.high is None or self.low > self.high):
            raise ValueError("give choices, or low and high")
        if self.log and (self.low or 0) <= 0:
            raise ValueError("log needs a low above 0")
        return self

    def suggest(self, trial: "optuna.Trial", name: str) -> Any:
        if self.low is None or self.high is None or self.choices:
            return self.choices[trial.suggest_categorical(name, range(len(self.choices)))]
        if isinstance(self.low, int) and isinstance(self.high, int):
            return trial.suggest_int(name, self.low, self.high, log=self.log)
        return trial.suggest_float(name, self.low, self.high, log=self.log)


class Tune(Settings):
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
class Tuner:
    tune: Tune
    variants: Sequence[dict[str, Any]]
    """What sets each of the tables apart."""
    rescale: bool = False
    """Standardise each fold's scores by those of its training subjects, for folds that are ranked together."""

    def inner_folds(self, rows: Rows, seed: int) -> list[Fold]:
        """Split the rows of one training fold by subject."""
        self._require_enough_subjects(rows)
        return SubjectKFold(folds=self.tune.folds).split(rows, seed)

    def _require_enough_subjects(self, rows: Rows) -> None:
        counts = rows.has.sum(axis=0)
        fewest = int(counts.min())
        if fewest >= self.tune.folds:
            return
        sizes = listed(f"{name} has {count}" for name, count in zip(rows.classes, counts, strict=True))
        if fewest > 1:
            cure = f"Lower it with tune.folds={fewest}."
        else:
            cure = "Add more subjects, leave the class out with dataset.where, or use tune=none."
        raise UserError(
            f"Within a training fold, tune.folds={self.tune.folds} needs at least {self.tune.folds} subjects "
            f"in each class, but {sizes}.\n{cure}"
        )

    def __call__(self, learner: Learner, tables: Sequence[Table], rows: Rows, train: Array, test: Array) -> Scored:
        import optuna

        start = time.perf_counter()
        # The trials get a copy of the training rows and nothing else.
        inner_rows, inner_tables = rows.take(train), [replace(t, values=t.values[train]) for t in tables]
        folds = self.inner_folds(inner_rows, learner.seed)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(
            direction="maximize",
            sampler=optuna.samplers.TPESampler(seed=learner.seed),
            pruner=optuna.pruners.MedianPruner() if self.tune.prune else optuna.pruners.NopPruner(),
        )
        trials, candidates = [], []
        for number in range(self.tune.trials):
            trial = study.ask()
            variant = self._variant(trial)
            settings = {name: own.suggest(trial, name) for name, own in self.tune.search.items() if own}
            candidate = replace(learner, model=learner.model.with_settings(**settings))
            record = {
                "trial": number,
                "params": self.variants[variant] | {f"model.{n}": v for n, v in settings.items()},
            }
            try:
                score, whole = self._score(trial, candidate, inner_tables[variant], inner_rows, folds)
                study.tell(trial, score if whole else None, None if whole else optuna.trial.TrialState.PRUNED)
                record |= {"state": "complete" if whole else "pruned", "score": score}
            except Exception as error:  # one bad corner of the search space must not end the study
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                record |= {"state": "failed", "score": None, "error": f"{type(error).__name__}: {error}"}
            trials.append(record | {"chosen": False})
            candidates.append((candidate, variant))
        if not any(record["state"] == "complete" for record in trials):
            raise UserError(f"All {len(trials)} trials failed. The first: {trials[0]['error']}")
        trials[study.best_trial.number]["chosen"] = True
        best, variant = candidates[study.best_trial.number]
        searching = time.perf_counter() - start
        scored = best.score(tables[variant], rows, train, test, rescale=self.rescale)
        failed = (Note.of(NoteKind.TRIALS_FAILED),) if any("error" in r for r in trials) else ()
        return replace(scored, fit_seconds=scored.fit_seconds + searching, trials=trials, notes=scored.notes + failed)

    def _variant(self, trial: "optuna.Trial") -> int:
        chosen = {}
        for name in self.variants[0]:
            options = list({repr(variant[name]): variant[name] for variant in self.variants}.values())
            chosen[name] = Range(choices=tuple(options)).suggest(trial, f"variant.{name}")
        return list(self.variants).index(chosen)

    def _score(
        self, trial: "optuna.Trial", learner: Learner, table: Table, rows: Rows, folds: list[Fold]
    ) -> tuple[float, bool]:
        """The mean over the inner folds, and whether all of them were run."""
        found = []
        for fold in folds:
            scores, zeros = learner.score(table, rows, fold.train(rows), fold.test).scores, np.zeros_like(fold.test)
            tested = rows.person[fold.test]
            decided = decisions(tested, rows.y[fold.test], scores, zeros, zeros, rows.stratum[tested])
            found.append(value(self.tune.metric, by_subject(decided)))
            trial.report(float(np.mean(found)), fold.number)
            if len(found) < len(folds) and trial.should_prune():
                break
        return float(np.mean(found)), len(found) == len(folds)
