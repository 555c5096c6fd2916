"""Check a feature set, a model or a whole configuration against the contract, on simulated EEG."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest, write_text
from tinnibench._support.random_streams import fixed_generator
from tinnibench._support.threads import one_thread
from tinnibench._support.workspace import Workspace
from tinnibench._support.yaml_files import to_yaml
from tinnibench.datasets.cohort import Person, Signal, Source
from tinnibench.errors import UserError
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold
from tinnibench.runs.cross_validation import CrossValidation
from tinnibench.runs.plan import plan_run, prepared_recordings
from tinnibench.sources.preparation import Preparation
from tinnibench.sweeps.expand import expand

_SMALL = (
    "dataset.patients=6",
    "dataset.controls=6",
    "dataset.seconds=40",
    "condition=eyes_closed",
    "preprocess.reject=null",
)
_NOBODY = -1
_RELATIVE_TOLERANCE = 1e-6  # smaller differences between two outputs are rounding errors
_ABSOLUTE_TOLERANCE = 1e-9
Part = str | Path | Callable[..., Any]


class ContractError(AssertionError):
    """A feature set, a model or a configuration breaks a rule that scores depend on. The message says which.

    Examples
    --------
    >>> import tinnibench
    >>> try:
    ...     tinnibench.check_no_leak("features=bandpower", "cv=epoch_kfold")
    ... except tinnibench.ContractError as error:
    ...     print(error)
    A test subject's signal changed the scores of other people. Learn in `fit` alone.
    """


def check_no_leak(*overrides: str) -> None:
    """Check that no test subject can influence their own fold, on a small simulated cohort.

    With the folds held fixed, another signal for a test subject must leave everyone else's features and scores as
    they were, and other labels for the test subjects must change no score at all.

    Parameters
    ----------
    *overrides : str
        Settings as on the command line.

    Raises
    ------
    ContractError
        If something leaks, or if the same seed and data give different results.
    UserError
        If a setting is invalid.

    Examples
    --------
    >>> import tinnibench
    >>> tinnibench.check_no_leak("features=pcc", "steps.pca=3")
    """
    sweep = expand([*_SMALL, *overrides])
    config = sweep.runs[0].config  # if the overrides ask for several runs, only the first is checked
    with one_thread(), tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Cache(Path(folder)))
        plan = plan_run(config, workspace)
        preparation = prepared_recordings(plan, workspace, purpose="This check")
        problem = _find_leak(plan.cross_validation, preparation)
    if problem:
        raise ContractError(problem)


def check_features(features: Part, *overrides: str) -> None:
    """Check that a feature set gives finite, named, repeatable columns and leaks nothing.

    It is tried with a row for each epoch, and with a row for each recording.

    Parameters
    ----------
    features : str, Path, class or function
        A choice's name, a YAML file, or the class or function itself.
    *overrides : str
        Further settings as on the command line.

    Raises
    ------
    ContractError
        If it breaks one of these rules.
    UserError
        If no such choice is known.

    Examples
    --------
    >>> import tinnibench
    >>> tinnibench.check_features("bandpower")
    """
    for rows in ("epoch", "recording"):
        _check_part("features", features, [f"rows={rows}", "model=logistic", *overrides])


def check_model(model: Part, *overrides: str) -> None:
    """Check that a model gives finite, repeatable scores to each row by itself.

    It is tried on two classes and on four.

    Parameters
    ----------
    model : str, Path or class
        A choice's name, a YAML file, or the class itself.
    *overrides : str
        Further settings as on the command line.

    Raises
    ------
    ContractError
        If it breaks one of these rules.
    UserError
        If no such choice is known.

    Examples
    --------
    >>> import tinnibench
    >>> from sklearn.linear_model import RidgeClassifier
    >>> tinnibench.check_model(RidgeClassifier)
    """
    for target in (["target=group"], ["target=laterality", "cv.folds=2"]):
        _check_part("model", model, ["features=bandpower", *target, *overrides])


def _check_part(key: str, part: Part, overrides: Sequence[str]) -> None:
    """Run `check_no_leak` with `part` as the value of the setting `key`, which is `features` or `model`.

    A class or function is first named in a temporary YAML file. An unknown name raises a `UserError`. Any `UserError`
    during the check itself becomes a `ContractError`, because a part that can't run breaks the contract too.
    """
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(part, str | Path):
            choice = part
        else:
            choice = Path(folder, "own.yaml")
            write_text(choice, to_yaml({"_target_": f"{part.__module__}:{part.__qualname__}"}))
        expand([f"{key}={choice}"])  # outside the `try`, so that an unknown name stays a `UserError`
        try:
            check_no_leak(*overrides, f"{key}={choice}")
        except UserError as error:
            raise ContractError(str(error)) from error


class _Observation(NamedTuple):
    """Something that a fold computed."""

    values: Array
    person: Array
    """Whom each row of the values belongs to, or `_NOBODY`."""


def _find_leak(cross_validation: CrossValidation, preparation: Preparation) -> str | None:
    """Return a message that describes a leak in the first fold, or None if there is no leak.

    Two things are tried. Replacing one test subject's signal must change nothing for any other person. Changing the
    labels of all test subjects must change nothing at all. `preparation` holds the cleaned recordings.
    """
    rows = preparation.rows
    # Only the first fold is observed. The second is run too, because it trains on the first fold's test subjects.
    folds = cross_validation.split(rows)[:2]
    first_fold = folds[0]
    tested_people = np.unique(rows.person[first_fold.test])  # indices into `rows.people`
    before = _observe_first_fold(cross_validation, preparation, rows, folds)

    def leak_or_randomness(leak: str) -> str:
        """Return the message `leak`, unless a repeat on the unchanged data differs too; then report that instead."""
        repeated = _observe_first_fold(cross_validation, preparation, rows, folds)
        unrepeatable_output = _first_change(before, repeated)
        if unrepeatable_output:
            return f"The same seed and data changed {unrepeatable_output}. Keep no state, and take `seed` or `random_state`."
        return leak

    altered_person = tested_people[0]
    altered_preparation = _with_other_signal(preparation, rows.people[altered_person])
    after_other_signal = _observe_first_fold(cross_validation, altered_preparation, rows, folds)
    changed_output = _first_change(before, after_other_signal, ignored_person=altered_person)
    if changed_output:
        return leak_or_randomness(
            f"A test subject's signal changed {changed_output} of other people. Learn in `fit` alone."
        )

    relabelled_rows = _with_other_labels(rows, tested_people)
    after_other_labels = _observe_first_fold(cross_validation, preparation, relabelled_rows, folds=[first_fold])
    changed_output = _first_change(before, after_other_labels)
    if changed_output:
        return leak_or_randomness(f"The test subjects' labels changed {changed_output}.")
    return None


def _observe_first_fold(
    cross_validation: CrossValidation, preparation: Preparation, rows: Rows, folds: Sequence[Fold]
) -> dict[str, _Observation]:
    """Cross-validate, and return what the first fold computed: its features, tuning scores, test scores and model.

    The model is represented by its scores for all rows. The keys, such as "the features", are the words that an error
    message uses. Raises a `ContractError` if two columns of features have the same name.
    """
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Cache(Path(folder)))  # a new one: a cached fit would hide a leak that its key misses
        tables_by_variant = cross_validation.feature_tables(preparation, rows, folds, workspace)
        evaluation = cross_validation.evaluate(tables_by_variant, rows, folds, workspace)
        # Where tuning chooses among several variants of the features, only the first is observed.
        table = tables_by_variant[0].table(0)  # as the first fold sees it
    first_fold = folds[0]
    scored = evaluation.scored[0]
    # The evaluation keeps no model, so one is fitted again here, without tuning.
    fitted = cross_validation.learner.fit(table, rows, first_fold.train(rows))
    trial_scores = np.array([trial["score"] or 0.0 for trial in scored.trials])  # a failed trial's score is None
    if len(set(table.names)) < len(table.names):
        raise ContractError("Two columns have the same name.")
    return {
        "the features": _Observation(table.values, rows.person),
        "the tuning": _Observation(trial_scores, np.full(len(trial_scores), _NOBODY)),
        "the scores": _Observation(scored.scores, rows.person[first_fold.test]),
        # The model gets a copy, in case it changes its input.
        "the fitted model": _Observation(fitted.predict(table.values.copy()), rows.person),
    }


def _first_change(
    before: dict[str, _Observation], after: dict[str, _Observation], ignored_person: int | None = None
) -> str | None:
    """Return the key of the first observation that differs between `before` and `after`, or None if none does.

    Rows that belong to `ignored_person` are not compared.
    """
    for name, (old_values, person_of_row) in before.items():
        new_values = after[name].values
        if old_values.shape != new_values.shape:
            return name
        if ignored_person is not None:
            is_compared_row = person_of_row != ignored_person
            old_values = old_values[is_compared_row]
            new_values = new_values[is_compared_row]
        if not np.allclose(old_values, new_values, rtol=_RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE):
            return name
    return None


def _with_other_labels(rows: Rows, people: Array) -> Rows:
    """Return a copy in which these people, given by their indices, have the next class. The last class becomes the first."""
    next_class = (rows.y + 1) % len(rows.classes)
    return replace(rows, y=np.where(np.isin(rows.person, people), next_class, rows.y))


def _with_other_signal(preparation: Preparation, person: Person) -> Preparation:
    """Return a copy in which each recording of this person has another signal, and so another key in the cache."""
    items = []
    for item in preparation.items:
        if item.recording.person == person:
            recording = replace(item.recording, source=_AlteredSource(item.recording.source))
            item = replace(item, recording=recording, fingerprint=digest("altered", item.fingerprint))
        items.append(item)
    return replace(preparation, items=tuple(items))


@dataclass(frozen=True)
class _AlteredSource:
    """Another signal in a recording's place: reversed, louder, and with its channels mixed."""

    source: Source

    def fingerprint(self, cache: Cache) -> str:
        return digest("altered", self.source.fingerprint(cache))

    def load(self) -> Signal:
        signal = self.source.load()
        mixing = fixed_generator().normal(size=(len(signal.data), len(signal.data)))
        return replace(signal, data=mixing @ signal.data[:, ::-1])
