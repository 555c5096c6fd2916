"""Do a sweep: check every run, skip the finished ones, do the rest, and record them as they come.

A run's *name* is a digest of its settings. Its `Plan` is made by reading and auditing its data, and gives the *key*
under which its result is stored. A *job* is a list of runs that one process does in turn. A *launcher* hands jobs to
other processes or to a cluster.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple, TypeVar

from tinnibench._support.threads import one_thread
from tinnibench._support.workspace import Workspace, progress
from tinnibench.config.run_config import RunConfig
from tinnibench.errors import UserError, tell
from tinnibench.reports.rendering import plain
from tinnibench.runs.plan import Plan, plan_run
from tinnibench.runs.refusals import check
from tinnibench.sweeps.expand import Run, Sweep
from tinnibench.sweeps.jobs import FailureCause, Job, attempt_run, group_into_jobs, join_small_jobs, record_failure
from tinnibench.sweeps.launch import Launcher
from tinnibench.sweeps.notices import tell_findings, tell_notes
from tinnibench.sweeps.watching import BackgroundRecorder, progress_from_store
from tinnibench.tracking.record import Record
from tinnibench.tracking.store import Store

T = TypeVar("T")
PlannedRun = tuple[Run, Plan]


class FailedRun(NamedTuple):
    """A run that was refused, or that failed."""

    run: Run
    reason: str
    is_user_error: bool
    """Whether the cause is invalid input."""


@dataclass
class SweepLog:
    """What became of the runs of one sweep."""

    plans: list[PlannedRun] = field(default_factory=list)
    """The runs that passed the checks."""
    failures: list[FailedRun] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    """The results, in the order of the `plans`. Those that the store already had are among them."""
    tracking_error: str | None = None
    """Why MLflow could not be told of the results."""


def run_sweep(sweep: Sweep, workspace: Workspace, store: Store) -> SweepLog:
    """Do the runs whose results the store lacks, and return a log with the results and failures of all runs.

    A run that is refused or fails is logged, and the others go on. `UserError` is raised if every run is refused
    before the work starts. The runs are done in this process, unless the sweep's overrides choose a launcher.
    """
    launcher_context = Launcher(sweep, store) if sweep.launcher_overrides else nullcontext()
    with launcher_context as launcher:  # None if this process does the runs
        log = preflight(sweep.runs, workspace)
        announce(log)
        for refused in log.failures:
            record_failure(refused.run, UserError(refused.reason), store)
        unfinished_runs = _skip_finished(log.plans, store)
        jobs = _make_jobs(unfinished_runs, launcher)
        unfinished_keys = [plan.key for _, plan in unfinished_runs]
        with BackgroundRecorder(unfinished_keys, store) as recorder:  # logs each result to MLflow as it appears
            if launcher and jobs:
                cause_by_run_name = _run_by_launcher(launcher, jobs, unfinished_keys, workspace, store)
            else:
                cause_by_run_name = _run_in_this_process(jobs, workspace, store)
        log.tracking_error = recorder.error
    workspace.cache.trim()  # back to its size limit
    _collect_results(log, unfinished_keys, cause_by_run_name, store)
    return log


def preflight(runs: Sequence[Run], workspace: Workspace) -> SweepLog:
    """Check and plan each run. Return a log with the plans of the runs that can be done, and the others as failures.

    If no run can be done, `UserError` is raised with the reason for the first failure.
    """
    # `check` is quick, whereas `plan_run` reads every recording. So all runs are checked before any is planned.
    checked, refused_at_once = _try_step_on_each_run(check, runs, workspace)
    checked_runs = [run for run, _ in checked]
    planned, refused_later = _try_step_on_each_run(plan_run, checked_runs, workspace)
    log = SweepLog(plans=_drop_runs_with_same_key(planned), failures=refused_at_once + refused_later)
    if not log.plans:
        raise UserError(log.failures[0].reason)
    return log


def announce(log: SweepLog) -> None:
    """Print, before the long work, the notes on the data, the positive class, the audit's findings and any refusals."""
    plans = [plan for _, plan in log.plans]
    cohorts_with_notes = [(plan.source.labelled.cohort, plan.notes) for plan in plans]
    tell_notes(cohorts_with_notes)

    distinct_positive_classes = dict.fromkeys(plan.source.labelled.positive for plan in plans)
    for positive_class in distinct_positive_classes:
        if positive_class:  # not every target has one
            tell(f"The positive class is '{plain(positive_class)}'.")

    audit_findings = chain.from_iterable(plan.source.findings for plan in plans)
    tell_findings(audit_findings)

    n_refused_by_reason = Counter(failure.reason for failure in log.failures)
    for reason, n_refused in n_refused_by_reason.items():
        tell(f"Warning: {n_refused} of the runs can't be done; the rest go on.\n{reason}")


def _try_step_on_each_run(
    step: Callable[[RunConfig, Workspace], T], runs: Sequence[Run], workspace: Workspace
) -> tuple[list[tuple[Run, T]], list[FailedRun]]:
    """Call `step` on each run's config, and return two lists.

    The first has a pair (run, what `step` returned) for each run that passed. The second has the runs for which `step`
    raised `UserError`.
    """
    passed = []
    refused = []
    for run in runs:
        try:
            with one_thread():  # for numerical libraries; `n_jobs` counts processes
                workspace_of_run = replace(workspace, n_jobs=run.config.n_jobs)
                outcome = step(run.config, workspace_of_run)
                passed.append((run, outcome))
        except UserError as error:
            refused.append(FailedRun(run, str(error), is_user_error=True))
    return passed, refused


def _drop_runs_with_same_key(planned: Sequence[PlannedRun]) -> list[PlannedRun]:
    """Return one run for each result's key, since runs whose plans have the same key would give the same result.

    Of such runs the first is kept, at the position of the last: if A1 and A2 share a key, `[A1, B, A2]` gives `[B,
    A1]`.
    """
    planned_run_by_key = {plan.key: (run, plan) for run, plan in reversed(planned)}
    return list(reversed(planned_run_by_key.values()))


def _skip_finished(planned: Sequence[PlannedRun], store: Store) -> list[PlannedRun]:
    """Return the runs that have no result yet, and say how many have one."""
    unfinished = [(run, plan) for run, plan in planned if not store.has(plan.key)]
    n_finished = len(planned) - len(unfinished)
    if n_finished:
        tell(f"Skipping {n_finished} of {len(planned)} runs: finished, with the same settings, data and code.")
    return unfinished


def _make_jobs(planned: Sequence[PlannedRun], launcher: Launcher | None) -> list[Job]:
    """Group the runs into jobs for the launcher's workers, or for this process if there is no launcher.

    For a cluster, small jobs are merged, and the user is told how many jobs are submitted.
    """
    runs = [run for run, _ in planned]
    if launcher is None:
        return group_into_jobs(runs)
    jobs = group_into_jobs(runs, launcher.workers)
    if jobs and not launcher.is_local:
        plan_by_run_name = {run.name: plan for run, plan in planned}
        jobs = join_small_jobs(jobs, plan_by_run_name)
        tell(
            f"Submitting {len(runs)} runs as {len(jobs)} jobs. "
            "If this process ends, `tinnibench store record` logs them."
        )
    return jobs


def _run_in_this_process(jobs: Sequence[Job], workspace: Workspace, store: Store) -> dict[str, FailureCause]:
    """Do the runs one after another, and return the failures by the runs' names."""
    runs = list(chain.from_iterable(jobs))
    cause_by_run_name = {}
    for run in progress(runs, "Runs", len(runs)):
        workspace_of_run = replace(workspace, n_jobs=run.config.n_jobs)
        cause = attempt_run(run, workspace_of_run, store)  # None if the run succeeds
        if cause is not None:
            cause_by_run_name[run.name] = cause
    return cause_by_run_name


def _run_by_launcher(
    launcher: Launcher, jobs: Sequence[Job], result_keys: Sequence[str], workspace: Workspace, store: Store
) -> dict[str, FailureCause]:
    """Launch the jobs, wait for them, and return the causes of the failures by the runs' names.

    `result_keys` are the keys of the expected results, which the progress bar counts. If a worker is killed, its runs
    have neither a result nor a reported cause. So the returned dictionary is a `defaultdict`, which gives a general
    cause for any name. Look up only runs that have no result.
    """
    reported_cause_by_name: dict[str, FailureCause] = {}
    default_reason = "Its job ended without a result."
    with progress_from_store(result_keys, store):
        try:
            reported_cause_by_name = launcher.launch(jobs, workspace.cache)
        except Exception as error:  # a worker was killed, or the cluster refused the jobs
            default_reason = f"The launcher failed; run the command again to go on. {type(error).__name__}: {error}"
    default_cause = FailureCause(default_reason, is_user_error=False)
    return defaultdict(lambda: default_cause, reported_cause_by_name)


def _collect_results(
    log: SweepLog, attempted_keys: Sequence[str], cause_by_run_name: Mapping[str, FailureCause], store: Store
) -> None:
    """Add each planned run to `log.records` if the store has its result, and else to `log.failures`.

    A result whose key is not among the `attempted_keys` was in the store before this sweep. The store notes that it
    was asked for again, so that it counts as the latest result of its settings.
    """
    for run, plan in log.plans:
        if not store.has(plan.key):
            cause = cause_by_run_name[run.name]
            log.failures.append(FailedRun(run, cause.reason, cause.is_user_error))
            continue
        log.records.append(store.read(plan.key))
        if plan.key not in attempted_keys:
            with suppress(OSError):  # a read-only store still gives its results
                store.mark_repeated(plan.key)
