"""Do a sweep: check every run, skip the finished ones, do the rest, and record them as they come."""

import threading
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from tinnibench._support.threads import one_thread
from tinnibench._support.workspace import Workspace, progress
from tinnibench.datasets.audit.finding import Finding
from tinnibench.datasets.cohort import Cohort, Person
from tinnibench.errors import UserError, listed, tell
from tinnibench.reports.rendering import plain
from tinnibench.runs.plan import Plan, plan_run
from tinnibench.runs.refusals import check
from tinnibench.sweeps.expand import Run, Sweep
from tinnibench.sweeps.jobs import attempt, group, pack, record_failure
from tinnibench.sweeps.launch import Launcher
from tinnibench.tracking.record import Record
from tinnibench.tracking.recorder import Recorder
from tinnibench.tracking.store import Store


@dataclass
class SweepLog:
    plans: list[tuple[Run, Plan]] = field(default_factory=list)
    failures: list[tuple[Run, str, bool]] = field(default_factory=list)
    """Each with its reason, and whether the user can mend it."""
    records: list[Record] = field(default_factory=list)
    tracking_error: str | None = None


def preflight(runs: Sequence[Run], workspace: Workspace) -> SweepLog:
    """Plans for the runs that can be done. If none can, the first reason is raised."""
    report, waiting = SweepLog(), list(runs)
    for step in (check, plan_run):  # all the quick checks come before any file is read
        passed = []
        for run in waiting:
            try:
                with one_thread():
                    passed.append((run, step(run.config, replace(workspace, n_jobs=run.config.n_jobs))))
            except UserError as error:
                report.failures.append((run, str(error), True))
        waiting = [run for run, _ in passed]
    report.plans = list({plan.key: (run, plan) for run, plan in reversed(passed) if plan}.values())[::-1]
    if not report.plans:
        raise UserError(report.failures[0][1])
    return report


def _exclusion_lines(cohort: Cohort[Any]) -> list[str]:
    """For each reason, those who are gone, and apart from them those who stay with their other recordings."""
    staying = set(cohort.people)
    subjects_by_heading: dict[str, list[str]] = {}
    for exclusion in cohort.exclusions:
        reason = exclusion.reason.rstrip(".")
        heading = f"Left out ({reason})"
        if Person(exclusion.dataset, exclusion.subject) in staying:
            heading = f"Kept, less some of their data ({reason})"
        subjects_by_heading.setdefault(heading, []).append(exclusion.subject)
    return [f"{heading}: {listed(dict.fromkeys(subjects))}" for heading, subjects in subjects_by_heading.items()]


def tell_notes(cohorts: Iterable[tuple[Cohort[Any], Sequence[str]]]) -> None:
    """Say who was left out of each cohort, and give its notes and the further ones beside it. Nothing comes twice."""
    lines = []
    for cohort, further_notes in cohorts:
        lines += [*_exclusion_lines(cohort), *cohort.notes, *further_notes]
    for line in dict.fromkeys(lines):
        tell(f"Note: {line}")


def tell_findings(findings: Iterable[Finding]) -> None:
    for line in dict.fromkeys(f"Audit, {finding.kind}: {finding.message}" for finding in findings):
        tell(line)


def announce(report: SweepLog) -> None:
    """What the user should hear before the long work."""
    tell_notes((plan.source.labelled.cohort, plan.notes) for _, plan in report.plans)
    for positive in dict.fromkeys(plan.source.labelled.positive for _, plan in report.plans):
        if positive:
            tell(f"The positive class is '{plain(positive)}'.")
    tell_findings(finding for _, plan in report.plans for finding in plan.source.findings)
    for reason, count in Counter(reason for _, reason, _ in report.failures).items():
        tell(f"Warning: {count} of the runs can't be done; the rest go on.\n{reason}")


@contextmanager
def _recording(keys: Sequence[str], store: Store, report: SweepLog) -> Iterator[None]:
    """One thread of this process tells MLflow of each result that appears, wherever it was computed."""
    done, recorder = threading.Event(), None

    def follow() -> None:
        waiting = set(keys)
        try:
            while recorder and not done.wait(1.0):
                ready = {key for key in waiting if store.has(key)}
                recorder.sync(sorted(ready))
                waiting -= ready
        except Exception as error:  # tried again below
            report.tracking_error = str(error)

    try:
        recorder = Recorder(store)
    except Exception as error:  # whatever ails MLflow, the results are safe on disk
        report.tracking_error = str(error)
    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        try:
            if recorder:
                recorder.sync()
                report.tracking_error = None
        except Exception as error:
            report.tracking_error = str(error)


def run_sweep(sweep: Sweep, workspace: Workspace, store: Store) -> SweepLog:
    with ExitStack() as stack:
        launcher = stack.enter_context(Launcher(sweep, store)) if sweep.hydra else None
        report = preflight(sweep.runs, workspace)
        announce(report)
        for run, reason, _ in report.failures:
            record_failure(run, UserError(reason), store)
        waiting = [(run, plan) for run, plan in report.plans if not store.has(plan.key)]
        if skipped := len(report.plans) - len(waiting):
            tell(f"Skipping {skipped} of {len(report.plans)} runs: finished, with the same settings, data and code.")
        jobs = group([run for run, _ in waiting], launcher.workers if launcher else 1)
        if launcher and jobs and not launcher.is_local:
            jobs = pack(jobs, {run.name: plan for run, plan in waiting})
            tell(
                f"Submitting {len(waiting)} runs as {len(jobs)} jobs. If this process ends, `tinnibench store record` logs them."
            )
        keys = [plan.key for _, plan in waiting]
        failed: dict[str, tuple[str, bool]] = {}
        with _recording(keys, store, report):
            if launcher and jobs:
                failed = _launch(launcher, jobs, keys, workspace, store)
            else:
                for run in progress((run for job in jobs for run in job), "Runs", len(waiting)):
                    if failure := attempt(run, replace(workspace, n_jobs=run.config.n_jobs), store):
                        failed[run.name] = failure
    workspace.cache.trim()
    for run, plan in report.plans:
        if store.has(plan.key):
            report.records.append(store.read(plan.key))
            if plan.key not in keys:
                with suppress(OSError):  # a read-only store still gives its results
                    store.mark_repeated(plan.key)
        else:
            report.failures.append((run, *(failed.get(run.name) or failed["launcher"])))
    return report


def _launch(
    launcher: Launcher, jobs: list[list[Run]], keys: list[str], workspace: Workspace, store: Store
) -> dict[str, tuple[str, bool]]:
    done = threading.Event()

    def finished() -> Iterator[str]:
        waiting = set(keys)
        while waiting and not done.wait(0.5):
            ready = {key for key in waiting if store.has(key)}
            waiting -= ready
            yield from ready

    bar = threading.Thread(target=lambda: list(progress(finished(), "Runs", len(keys))), daemon=True)
    bar.start()
    try:
        return launcher.launch(jobs, workspace.cache) | {"launcher": ("Its job ended without a result.", False)}
    except Exception as error:  # a worker was killed, or the cluster refused the jobs
        return {
            "launcher": (f"The launcher failed; run the command again to go on. {type(error).__name__}: {error}", False)
        }
    finally:
        done.set()
        bar.join()
