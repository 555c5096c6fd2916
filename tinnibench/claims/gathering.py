"""Gather evidence: find the trials' runs in the store and, when asked, do those that are missing."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from tinnibench._support.workspace import Workspace, progress
from tinnibench.claims.estimates import estimate_group_comparison, estimate_score, group_comparison_alerts
from tinnibench.claims.evidence import save_evidence
from tinnibench.claims.papers import Claim, Paper, PaperClaim
from tinnibench.claims.trials import Trial
from tinnibench.config.options import Options
from tinnibench.errors import MissingData, UserError, tell
from tinnibench.reports.selection import newest
from tinnibench.runs.plan import plan_unchecked
from tinnibench.sweeps.expand import Run, Sweep
from tinnibench.sweeps.runner import SweepLog, run_sweep
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store

ClaimKey = tuple[str, str]
"""A paper's name and the name of one of its claims."""


@dataclass
class Gathered:
    """What happened while evidence was gathered. The evidence itself goes to the store."""

    problems: dict[ClaimKey, UserError] = field(default_factory=dict)
    """Why claims could not be tested."""
    waiting: set[ClaimKey] = field(default_factory=set)
    """Claims whose data are here, but not their runs."""
    sweep_log: SweepLog = field(default_factory=SweepLog)


def design_trials(
    claims: Sequence[PaperClaim], design_trial: Callable[[Paper, Claim], Trial], gathered: Gathered
) -> list[Trial]:
    """Return a trial for each claim that can have one, and note in `gathered` why the others can't.

    A dataset that is missing is not looked for again for the next claims on it.
    """
    trials = []
    missing_datasets: dict[tuple[object, ...], MissingData] = {}
    for paper, claim in progress(claims, "Claims", len(claims)):
        dataset = (paper.name, claim.recipe, claim.settings.get("dataset"))
        if dataset in missing_datasets:
            gathered.problems[paper.name, claim.name] = missing_datasets[dataset]
            continue
        try:
            trials.append(design_trial(paper, claim))
        except UserError as error:
            gathered.problems[paper.name, claim.name] = error
            if isinstance(error, MissingData):
                missing_datasets[dataset] = error
    return trials


def gather_evidence(
    trials: Sequence[Trial],
    gathered: Gathered,
    store: Store,
    workspace: Workspace,
    *,
    run_missing: bool,
    launcher_overrides: tuple[str, ...],
    options: Options,
) -> None:
    """Store the evidence of each trial that can be measured, and note in `gathered` what became of the others.

    Without `run_missing`, no model is fitted and no groups are compared: only stored results are used.
    """
    cross_validations, comparisons = _distinct_runs(trials)
    identities = _identities(cross_validations, workspace)
    records = _stored_records(identities, store)
    missing = [run for name, run in cross_validations.items() if name not in records]
    if missing or comparisons:
        _announce(missing, len(cross_validations), len(comparisons))
    if run_missing and missing:
        gathered.sweep_log = run_sweep(Sweep(missing, launcher_overrides, options), workspace, store)
        records = _stored_records(identities, store)

    for trial in trials:
        if trial.claim.kind == "score":
            _save_scores(trial, records, store, gathered)
        elif run_missing:
            _save_group_comparison(trial, workspace, store, gathered)
        else:
            gathered.waiting.add(_key(trial))


def _key(trial: Trial) -> ClaimKey:
    return trial.paper.name, trial.claim.name


def _distinct_runs(trials: Sequence[Trial]) -> tuple[dict[str, Run], dict[str, Run]]:
    """Return the trials' cross-validations and their group comparisons, by name, so that a shared run counts once."""
    cross_validations = {}
    comparisons = {}
    for trial in trials:
        runs = {run.name: run for run in trial.runs}
        if trial.claim.kind == "score":
            cross_validations.update(runs)
        else:
            comparisons.update(runs)
    return cross_validations, comparisons


def _identities(runs: Mapping[str, Run], workspace: Workspace) -> dict[str, str]:
    """Return, by the run's name, the identity that its result has in the store. Runs without a plan are left out."""
    identities = {}
    for name, run in progress(runs.items(), "Planning", len(runs)):
        with suppress(UserError):  # the sweep of the missing runs gives its reason
            identities[name] = plan_unchecked(run.config, replace(workspace, n_jobs=run.config.n_jobs)).identity
    return identities


def _stored_records(identities: Mapping[str, str], store: Store) -> dict[str, Record]:
    """Return, by the run's name, the newest result of each run that has one."""
    by_identity = {record.identity: record for record in newest(store.records())}
    return {name: by_identity[identity] for name, identity in identities.items() if identity in by_identity}


def _announce(missing: Sequence[Run], n_cross_validations: int, n_comparisons: int) -> None:
    """Say how much work is missing, by model and feature set."""
    methods = Counter(f"{run.config.model.name} on {run.config.features[0].name}" for run in missing)
    tell(
        f"{len(missing)} of {n_cross_validations} cross-validations are missing,"
        f" and {n_comparisons} group comparisons are to be made."
    )
    for method, count in methods.most_common():
        tell(f"  {count:>5} × {method}")


def _save_scores(trial: Trial, records: Mapping[str, Record], store: Store, gathered: Gathered) -> None:
    """Store the score of each stage. A trial with a run that has no result is noted as waiting instead."""
    if any(run.name not in records for run in trial.runs):
        gathered.waiting.add(_key(trial))
        return
    estimates = {}
    for stage, runs in trial.stages.items():
        stage_records = [records[run.name] for run in runs]
        estimates[stage] = estimate_score(trial.claim, stage_records, trial.is_as_published(stage))
    save_evidence(trial, estimates, [records[run.name].key for run in trial.runs], store)


def _save_group_comparison(trial: Trial, workspace: Workspace, store: Store, gathered: Gathered) -> None:
    """Compare the groups in each stage and store the outcome, or note why that can't be done."""
    try:
        estimates = {
            stage: estimate_group_comparison(trial.claim, runs, workspace) for stage, runs in trial.stages.items()
        }
        save_evidence(trial, estimates, [], store, group_comparison_alerts(trial, workspace))
    except UserError as error:
        gathered.problems[_key(trial)] = error
