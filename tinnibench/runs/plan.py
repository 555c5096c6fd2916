"""Everything about a run that is known before its long work, and the key of its result."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from tinnibench._support.arrays import Array
from tinnibench._support.cache import code_fingerprint
from tinnibench._support.config_keys import Trait, keys_with
from tinnibench._support.files import digest
from tinnibench._support.notes import Note, NoteKind
from tinnibench._support.workspace import Workspace
from tinnibench.config.run_config import RunConfig
from tinnibench.errors import UserError, unknown
from tinnibench.evaluation.rows import Rows
from tinnibench.evaluation.splits import CrossDataset, EpochLoo, LeaveDatasetOut
from tinnibench.evaluation.tuning import Tuner
from tinnibench.features.contract import build_features
from tinnibench.sources.contract import ReadyRows, RowSource
from tinnibench.sources.joining import refuse_people_on_both_sides
from tinnibench.sources.labels import Labelled
from tinnibench.sources.opening import check_source, labelled_cohort, open_source
from tinnibench.sources.preparation import Preparation, epochs_per_row

_MANY_ROWS = 15_000
_NAMED_TABLE = "A YAML file that names a table needs the line `defaults: [table]`."
_RESULT_CODE = ("datasets", "preprocessing", "features", "models", "evaluation", "statistics", "sources", "runs")


@dataclass(frozen=True)
class Plan:
    config: RunConfig
    source: RowSource
    typed_notes: tuple[Note, ...]
    identity: str
    """Equal for the same settings on the same data, on any machine."""
    code: str

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note.text for note in self.typed_notes)

    @property
    def key(self) -> str:
        config = self.config
        return digest(self.identity, self.code, config.controls, config.permutations, config.statements())


def variants(config: RunConfig) -> list[tuple[dict[str, Any], RunConfig]]:
    """The feature settings that tuning chooses among, each with what sets it apart."""
    if config.tune is None:
        return [({}, config)]
    if config.tune.states and config.states is None:
        raise UserError("tune.states needs features that use microstates.")
    axes: dict[str, Any] = {"band": config.tune.bands, "states": config.tune.states}
    axes = {name: values for name, values in axes.items() if values}
    axes |= {f"features.{name}": values for name, values in config.tune.features.items()}
    found = []
    for values in product(*axes.values()):
        chosen, own = dict(zip(axes, values, strict=True)), config
        if "band" in chosen:
            own, chosen["band"] = own.changed(band=chosen["band"]), chosen["band"].name
        if "states" in chosen:
            own = own.with_states(chosen["states"])
        for name in config.tune.features:
            if not any(name in component.settings for component in own.features):
                raise unknown("setting in tune.features:", name, {n for c in own.features for n in c.settings})
            value = {name: chosen[f"features.{name}"]}
            own = own.changed(features=[c.with_settings(**value) if name in c.settings else c for c in own.features])
        found.append((chosen, own.completed()))
    return found


def _check_source(config: RunConfig) -> None:
    check_source(config.data_settings(), config.preprocess, config.feature_settings())
    if config.on_table and config.tune and config.tune.bands:
        raise UserError("tune.bands needs recordings. For a table, list choices in tune.features.columns.")


def check(config: RunConfig, workspace: Workspace) -> None:
    """Refuse what can be refused without reading a signal."""
    _check_source(config)
    _check_model(config)
    _check_test_datasets(config, labelled_cohort(config, workspace))
    scheme, rows = config.scheme(), labelled_cohort(config, workspace).rows()
    for _, variant in variants(config):
        epochs_per_row(variant.feature_settings())
    if config.tune and not any(config.tune.search.values()) and len(variants(config)) == 1:
        raise UserError(f"model={config.model.name} has nothing to tune. Add `search` to its YAML, or use tune=none.")

    def try_splits() -> None:
        for fold in scheme.split(rows, config.seed) if scheme.by_subject else ():
            if config.tune:
                Tuner(config.tune, []).inner_folds(rows.take(fold.train(rows)), config.seed)

    workspace.remember(f"splits {digest(config.data_key(), config.cv, config.tune and config.tune.folds)}", try_splits)


def _check_test_datasets(config: RunConfig, labelled: Labelled[Any]) -> None:
    """Where whole datasets are tested, nobody in them may also be trained on."""
    scheme = config.scheme()
    if isinstance(scheme, CrossDataset | LeaveDatasetOut):
        tested = labelled.names[-1:] if isinstance(scheme, CrossDataset) else labelled.names
        refuse_people_on_both_sides(labelled.cohort.recordings, tested, config.dataset_keys(labelled.names))


def _check_model(config: RunConfig) -> None:
    estimator = config.learner().estimator()
    if hasattr(estimator, "_parameter_constraints"):  # scikit-learn itself checks values only in `fit`
        try:
            estimator._validate_params()
        except (ValueError, TypeError) as error:
            raise UserError(f"model={config.model.name}: {error}") from error
    accepted = config.model.accepted()
    for name in config.tune.search if config.tune and accepted is not None else ():
        if name not in (accepted or ()):
            raise unknown("setting in the model's search space:", name, accepted or ())
    kinds = [build_features(component).kind for component in config.features]
    needed = getattr(estimator, "needs", None)
    if needed and (kinds != [needed] or config.steps.top_n or config.steps.pca):
        example = {"image": "microstate_images", "signal": "raw"}[needed]
        raise UserError(f"model={config.model.name} needs features={example}, without steps.top_n or steps.pca.")
    if "signal" in kinds and config.rows == "recording":
        raise UserError("Raw epochs can't be averaged into one row a recording. Set rows=epoch.")
    getattr(estimator, "check", lambda: None)()


def _slow(config: RunConfig, source: RowSource) -> list[str]:
    """Warnings for what does not grow linearly with the cohort."""
    rows = source.expected_rows(config.feature_settings())
    cure = "rows=recording" if config.on_table else "rows=recording, a lower preprocess.seconds"
    if rows > _MANY_ROWS and config.model.target.endswith((".SVC", ".NuSVC")):
        return [
            f"A kernel SVM on about {rows:,} rows is slow: its time grows with their square. {cure} or model=svm_linear helps."
        ]
    if rows > _MANY_ROWS / 10 and isinstance(config.scheme(), EpochLoo):
        return [f"cv=epoch_loo fits about {rows:,} models. {cure} or cv=epoch_kfold helps."]
    return []


def _missing_sites(labelled: Labelled[Any]) -> list[Note]:
    if not labelled.sites:
        return []
    lacks_site = labelled.rows().lacks_site
    if not lacks_site.any():
        return []
    return [Note.of(NoteKind.SITE_MISSING, people=int(lacks_site.sum()), total=len(lacks_site))]


def _unshuffled(config: RunConfig, labelled: Labelled[Any]) -> list[Note]:
    """Notes on the people who have nobody of another class to swap labels with."""
    if not config.shuffle_labels and not {"permutation", "leakage_gap"} & set(config.controls):
        return []
    rows = labelled.rows()
    has_joined_datasets = not set(rows.stratum) <= set(labelled.names)
    notes = []
    for name in dict.fromkeys(rows.stratum.tolist()):
        if _has_one_class(rows, rows.stratum == name):
            dataset = f"The group of people who are in {name} alone" if has_joined_datasets else name
            notes.append(Note.of(NoteKind.LABELS_NOT_SHUFFLED, dataset=dataset))
    if "permutation" in config.controls and rows.has_sites:
        sites = [rows.site == site for site in set(rows.site[~rows.lacks_site])]
        if people := sum(int(members.sum()) for members in sites if _has_one_class(rows, members)):
            notes.append(Note.of(NoteKind.SITE_NOT_SHUFFLED, people=people, total=len(rows.people)))
    return notes


def _has_one_class(rows: Rows, people: Array) -> bool:
    return bool(rows.has[people].any(axis=0).sum() < 2)


def plan_run(config: RunConfig, workspace: Workspace) -> Plan:
    check(config, workspace)
    return plan_unchecked(config, workspace)


def plan_description(config: RunConfig, workspace: Workspace) -> Plan:
    """For looking at a cohort's features, with a row for each recording; nothing is split or fitted to labels."""
    _check_source(config)
    return plan_unchecked(config.changed(rows="recording", tune=None), workspace)


def plan_unchecked(config: RunConfig, workspace: Workspace) -> Plan:
    """Enough to look its result up, without asking whether its model and its splits can be had."""
    source = open_source(
        config.data_settings(), config.preprocess, [v.feature_settings() for _, v in variants(config)], workspace
    )
    notes = [Note.of(NoteKind.SETUP, text=text) for text in (*source.notes, *_slow(config, source))]
    notes += [*_missing_sites(source.labelled), *_unshuffled(config, source.labelled)]
    settings = config.model_dump(
        mode="json",
        exclude={
            *keys_with(Trait.EXECUTION),
            *keys_with(Trait.STATEMENT),
            "label",
            "controls",
            "permutations",
            "dataset",
            "test_dataset",
            "pool",
            "features",
            "model",
        },
    )
    settings["preprocess"] |= source.settled_preprocessing()
    parts = [(c.name, c.fingerprint()) for c in (*config.features, config.model)]
    outside = getattr(config.learner().estimator(), "fingerprint", lambda: None)()
    identity = digest(settings, parts, outside, source.fingerprint, source.labelled.names)
    return Plan(config, source, tuple(dict.fromkeys(notes)), identity, code_fingerprint(*_RESULT_CODE))


def prepared(plan: Plan, workspace: Workspace) -> ReadyRows:
    return plan.source.prepare(plan.config.feature_settings(), workspace)


def prepared_recordings(plan: Plan, workspace: Workspace, purpose: str) -> Preparation:
    """For work on the signals themselves, which a table can't serve."""
    ready = prepared(plan, workspace)
    if not isinstance(ready, Preparation):
        raise needs_recordings(purpose)
    return ready


def needs_recordings(purpose: str) -> UserError:
    return UserError(
        f"{purpose} needs recordings, and a table holds only features. Use dataset=folder or dataset=bids."
    )
