"""Jobs: runs that share their features, done one after another in one process.

A job writes its results to the store as files, and does not log them to MLflow. A *launcher* is a plugin of Hydra that
hands jobs to other processes or to a cluster. A run's *name* is a digest of its settings.
"""

import math
import os
import traceback
import uuid
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.workspace import Workspace, end_with_parent
from tinnibench.config.run_config import RunConfig
from tinnibench.errors import UserError
from tinnibench.features.fold_tables import identity
from tinnibench.runs import pipeline
from tinnibench.runs.plan import Plan
from tinnibench.sweeps.expand import Run
from tinnibench.tracking.params import flat_params
from tinnibench.tracking.store import Store

_CHANNEL_SECONDS_PER_JOB = 1e6
"""As much signal as takes a few minutes of work on features."""
_MEMO_BY_SWEEP: dict[str, dict[str, Any]] = {}
"""In a worker process, the `Workspace.memo` that its jobs share. Only the latest sweep's is kept."""

Job = list[Run]


class FailureCause(NamedTuple):
    """Why a run failed."""

    reason: str
    is_user_error: bool
    """Whether the cause is invalid input."""


def group_into_jobs(runs: Sequence[Run], workers: int = 1) -> list[Job]:
    """Group the runs into jobs, so that the runs of one job have the same features.

    Runs with the same features are sorted so that those with the same folds are neighbours, and are then cut into
    jobs. A job has at most `runs_per_job` runs, and at most one worker's share of all runs, so that all `workers` get
    work.
    """
    runs_by_features: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        runs_by_features[_features_digest(run.config)].append(run)
    runs_per_worker = math.ceil(len(runs) / workers)

    jobs = []
    for runs_with_same_features in runs_by_features.values():
        runs_with_same_features.sort(key=lambda run: _folds_digest(run.config))
        first_run = runs_with_same_features[0]  # its limit is taken for all of them
        job_size = min(first_run.config.runs_per_job, runs_per_worker)
        jobs += _cut_into_jobs(runs_with_same_features, job_size)
    return jobs


def _cut_into_jobs(runs: list[Run], job_size: int) -> list[Job]:
    """Cut the runs into consecutive jobs of `job_size` runs. The last job may be smaller."""
    return [runs[start : start + job_size] for start in range(0, len(runs), job_size)]


def _features_digest(config: RunConfig) -> str:
    """Return a digest that is equal for runs that compute the same features of the same recordings."""
    feature_sets = [identity(component) for component in config.features]
    return digest(config.data_key(), config.preprocess, config.band, feature_sets, config.rows)


def _folds_digest(config: RunConfig) -> str:
    """Return a digest that is equal for runs that split the same rows in the same way."""
    return digest(config.cv, config.shuffle_labels, config.seed)


def join_small_jobs(jobs: Sequence[Job], plan_by_run_name: Mapping[str, Plan]) -> list[Job]:
    """Merge neighbouring jobs on little data, each of which would take less time than a cluster needs to start it.

    A job's work is estimated by its amount of signal, in seconds times channels. A job is added to the previous one as
    long as the merged job stays within `_CHANNEL_SECONDS_PER_JOB` and within `runs_per_job` runs.
    """
    merged_jobs: list[Job] = []
    channel_seconds_in_last = 0.0
    for job in jobs:
        first_run = job[0]  # all runs of a job have the same data, so the first stands for the job
        plan = plan_by_run_name[first_run.name]
        channel_seconds = plan.source.channel_seconds
        fits_into_last = (
            len(merged_jobs) > 0
            and channel_seconds_in_last + channel_seconds <= _CHANNEL_SECONDS_PER_JOB
            and len(merged_jobs[-1]) + len(job) <= first_run.config.runs_per_job
        )
        if fits_into_last:
            merged_jobs[-1] += job
            channel_seconds_in_last += channel_seconds
        else:
            merged_jobs.append(list(job))
            channel_seconds_in_last = channel_seconds
    return merged_jobs


def attempt_run(run: Run, workspace: Workspace, store: Store) -> FailureCause | None:
    """Do one run. If it fails, write the failure to the store and return its cause instead of raising it.

    If the run succeeds, any earlier failure of it is removed from the store, and None is returned.
    """
    try:
        pipeline.run(run.config, workspace, store, run.origin)
    except Exception as error:
        return record_failure(run, error, store)
    store.clear_failure(run.name)
    return None


def record_failure(run: Run, error: BaseException, store: Store) -> FailureCause:
    """Write why a run failed to the store, and return the cause.

    A traceback is stored only if the error is not a `UserError`. If the store can't be written, as when the disk is
    full, the cause is still returned.
    """
    is_user_error = isinstance(error, UserError)
    reason = str(error) if is_user_error else f"{type(error).__name__}: {error}"
    failure = {
        "command": run.origin.command,
        "params": flat_params(run.config.tree()),
        "error": reason,
        "traceback": None if is_user_error else "".join(traceback.format_exception(error)),
    }
    with suppress(OSError):
        store.save_failure(run.name, failure)
    return FailureCause(reason, is_user_error)


@dataclass(frozen=True)
class Worker:
    """The function that a launcher calls for each job, in another process or on another machine."""

    jobs: Sequence[Job]
    cache: Cache
    store: Store
    parent_pid: int | None
    """A local worker ends when this process does. A cluster's worker has None, and goes on."""
    sweep_id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, launch_config: Any) -> dict[str, FailureCause]:
        """Do the job with the number `launch_config.job`, and return the causes of its failures by the runs' names.

        All jobs of one sweep that this process does share one `memo`, the dictionary in which a workspace keeps what
        it has already read or computed.
        """
        if self.sweep_id not in _MEMO_BY_SWEEP:
            self._start_sweep_in_this_process()
        memo = _MEMO_BY_SWEEP[self.sweep_id]
        is_local = self.parent_pid is not None  # a cluster's worker has no parent
        job = self.jobs[launch_config.job]
        cause_by_run_name = {}
        for run in job:
            n_jobs = 1 if is_local else run.config.n_jobs  # local workers already share this machine's cores
            workspace = Workspace(self.cache, n_jobs, memo)
            cause = attempt_run(run, workspace, self.store)
            if cause is not None:
                cause_by_run_name[run.name] = cause
        return cause_by_run_name

    def _start_sweep_in_this_process(self) -> None:
        """Forget what this process kept from an earlier sweep, and make a local worker end when its parent ends."""
        _MEMO_BY_SWEEP.clear()
        _MEMO_BY_SWEEP[self.sweep_id] = {}
        # A cluster's worker has no parent (None), and a launcher may also call the worker in the parent itself.
        is_child_process = self.parent_pid not in (None, os.getpid())
        if is_child_process:
            end_with_parent()
