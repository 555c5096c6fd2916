"""Check a feature set, a model or a whole configuration against the contract, on simulated EEG."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest, write_text
from tinnibench._support.threads import one_thread
from tinnibench._support.workspace import Workspace
from tinnibench._support.yaml_files import to_yaml
from tinnibench.config.run_config import RunConfig
from tinnibench.datasets.cohort import Signal, Source
from tinnibench.errors import UserError
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import Fold
from tinnibench.preprocessing.epochs import Prepared
from tinnibench.runs.cross_validation import cross_validate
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
Part = str | Path | Callable[..., Any]
_Observed = dict[str, tuple[Array, Array]]
"""Values, with the person whom each row belongs to."""


class ContractError(AssertionError):
    """A part breaks a rule that scores depend on."""


@dataclass(frozen=True)
class _Altered:
    """Another signal in a recording's place: reversed, louder, and with its channels mixed."""

    source: Source

    def fingerprint(self, cache: Cache) -> str:
        return digest("altered", self.source.fingerprint(cache))

    def load(self) -> Signal:
        signal = self.source.load()
        mixing = np.random.default_rng(0).normal(size=(len(signal.data), len(signal.data)))
        return replace(signal, data=mixing @ signal.data[:, ::-1])


def _observe(config: RunConfig, preparation: Preparation, rows: Rows, folds: Sequence[Fold]) -> _Observed:
    """What the first fold learnt and scored. The cache is new: an old fit would hide a leak around its key."""
    with tempfile.TemporaryDirectory() as folder:
        tables, evaluation = cross_validate(config, preparation, rows, folds, Workspace(Cache(Path(folder))))
        fold, scored, table, everything = (folds[0], evaluation.scored[0], tables[0].table(0), np.arange(len(rows)))
    probed = config.learner().score(table, rows, fold.train(rows), everything).scores
    trials = np.array([trial["score"] or 0.0 for trial in scored.trials])
    if len(set(table.names)) < len(table.names):
        raise ContractError("Two columns have the same name.")
    return {
        "the features": (rows.person, table.values),
        "the tuning": (np.full(len(trials), -1), trials),
        "the scores": (rows.person[fold.test], scored.scores),
        "the fitted model": (rows.person, probed),
    }


def _difference(before: _Observed, after: _Observed, but: int | None = None) -> str | None:
    for what, (owners, values) in before.items():
        kept, new = owners != but, after[what][1]
        if values.shape != new.shape or not np.allclose(values[kept], new[kept], rtol=1e-6, atol=1e-9):
            return what
    return None


def _altered(item: Prepared) -> Prepared:
    recording = replace(item.recording, source=_Altered(item.recording.source))
    return replace(item, recording=recording, fingerprint=digest("altered", item.fingerprint))


def check_no_leak(*overrides: str) -> None:
    """Raise `ContractError` if a test subject can influence a fold under these settings.

    With the folds held fixed, another signal for a test subject must leave everyone else's features and
    scores as they were, and other labels for the test subjects must change no score at all.
    """
    config = expand([*_SMALL, *overrides]).runs[0].config
    with one_thread(), tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Cache(Path(folder)))
        preparation = prepared_recordings(plan_run(config, workspace), workspace, "This check")
        items, rows = preparation.items, preparation.rows
        folds = config.scheme().split(rows, config.seed)[:2]  # the second trains on the first's test subjects
        tested = np.unique(rows.person[folds[0].test])
        changed = [_altered(item) if item.recording.person == rows.people[tested[0]] else item for item in items]
        altered = replace(preparation, items=tuple(changed))
        flipped = replace(rows, y=np.where(np.isin(rows.person, tested), (rows.y + 1) % len(rows.classes), rows.y))

        before = _observe(config, preparation, rows, folds)
        if what := _difference(before, _observe(config, altered, rows, folds), but=tested[0]):
            problem = f"A test subject's signal changed {what} of other people. Learn in `fit` alone."
        elif what := _difference(before, _observe(config, preparation, flipped, folds[:1])):
            problem = f"The test subjects' labels changed {what}."
        else:
            return
        if what := _difference(before, _observe(config, preparation, rows, folds)):
            problem = f"The same seed and data changed {what}. Keep no state, and take `seed` or `random_state`."
    raise ContractError(problem)


def _check_part(axis: str, part: Part, overrides: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        if not isinstance(part, str | Path):
            write_text(Path(folder, "own.yaml"), to_yaml({"_target_": f"{part.__module__}:{part.__qualname__}"}))
        choice = part if isinstance(part, str | Path) else Path(folder, "own.yaml")
        expand([f"{axis}={choice}"])  # a name that is not known is the caller's mistake, not the part's
        try:
            check_no_leak(*overrides, f"{axis}={choice}")
        except UserError as error:
            raise ContractError(str(error)) from error


def check_features(features: Part, *overrides: str) -> None:
    """Raise `ContractError` unless a feature set gives finite, named, repeatable columns and leaks nothing.

    `features` is a choice's name, a YAML file, or the class or function itself.
    """
    for rows in ("epoch", "recording"):
        _check_part("features", features, [f"rows={rows}", "model=logistic", *overrides])


def check_model(model: Part, *overrides: str) -> None:
    """Raise `ContractError` unless a model gives finite, repeatable scores for each row by itself.

    It is tried on two classes and on four. `model` is a choice's name, a YAML file, or the class itself.
    """
    for target in (["target=group"], ["target=laterality", "cv.folds=2"]):
        _check_part("model", model, ["features=bandpower", *target, *overrides])
