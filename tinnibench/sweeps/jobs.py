"""Jobs: runs that share their features, done one after another in one process. They write files only."""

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
    """Group runs with the same features into jobs that are small enough to keep that many workers busy."""
    runs_by_features: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        runs_by_features[_features_digest(run.config)].append(run)
    runs_per_worker = math.ceil(len(runs) / workers)

    jobs = []
    for same_features in runs_by_features.values():
        same_features.sort(key=lambda run: _folds_digest(run.config))
        size = min(same_features[0].config.runs_per_job, runs_per_worker)
        jobs += [same_features[start : start + size] for start in range(0, len(same_features), size)]
    return jobs


def _features_digest(config: RunConfig) -> str:
    """Return a digest that is equal for runs that compute the same features of the same recordings."""
    feature_sets = [identity(component) for component in config.features]
    return digest(config.data_key(), config.preprocess, config.band, feature_sets, config.rows)


def _folds_digest(config: RunConfig) -> str:
    """Return a digest that is equal for runs that split the same rows in the same way."""
    return digest(config.cv, config.shuffle_labels, config.seed)


def join_small_jobs(jobs: Sequence[Job], plans: Mapping[str, Plan]) -> list[Job]:
    """Join jobs on little data, each of which would take less time than a cluster needs to start it.

    `plans` are by the runs' names.
    """
    joined: list[Job] = []
    seconds_in_last = 0.0
    for job in jobs:
        channel_seconds = plans[job[0].name].source.channel_seconds
        fits_into_last = (
            len(joined) > 0
            and seconds_in_last + channel_seconds <= _CHANNEL_SECONDS_PER_JOB
            and len(joined[-1]) + len(job) <= job[0].config.runs_per_job
        )
        if fits_into_last:
            joined[-1] += job
            seconds_in_last += channel_seconds
        else:
            joined.append(list(job))
            seconds_in_last = channel_seconds
    return joined


def attempt_run(run: Run, workspace: Workspace, store: Store) -> FailureCause | None:
    """Do one run. If it fails, record and return the cause instead of raising it."""
    try:
        pipeline.run(run.config, workspace, store, run.origin)
    except Exception as error:
        return record_failure(run, error, store)
    store.clear_failure(run.name)
    return None


def record_failure(run: Run, error: BaseException, store: Store) -> FailureCause:
    """Write why a run failed to the store, if there is room for it, and return the cause."""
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
        """Do the job with the number `launch_config.job`, and return its failures by the runs' names."""
        if self.sweep_id not in _MEMO_BY_SWEEP:
            self._start_sweep_in_this_process()
        memo = _MEMO_BY_SWEEP[self.sweep_id]
        is_local = self.parent_pid is not None
        failures = {}
        for run in self.jobs[launch_config.job]:
            n_jobs = 1 if is_local else run.config.n_jobs
            cause = attempt_run(run, Workspace(self.cache, n_jobs, memo), self.store)
            if cause is not None:
                failures[run.name] = cause
        return failures

    def _start_sweep_in_this_process(self) -> None:
        _MEMO_BY_SWEEP.clear()
        _MEMO_BY_SWEEP[self.sweep_id] = {}
        is_child_process = self.parent_pid not in (None, os.getpid())
        if is_child_process:
            end_with_parent()
