"""The cache, the worker pool and the progress bar of one command."""

import functools
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from joblib import effective_n_jobs
from joblib.externals.loky import ProcessPoolExecutor
from tqdm import tqdm

from tinnibench._support.arrays import Arrays
from tinnibench._support.cache import Cache
from tinnibench._support.folders import cache_folder
from tinnibench._support.threads import ONE_THREAD
from tinnibench.errors import tell

T = TypeVar("T")

_SECONDS_BETWEEN_LOG_LINES = 20
_WAITING_TASKS_PER_WORKER = 3


def progress(items: Iterable[T], what: str, total: int) -> Iterator[T]:
    """Yield the items, and show the progress on standard error: as a bar in a terminal, or else as occasional lines.

    `what` names the work, as in the line "Folds: 3 of 5".
    """
    if sys.stderr.isatty():
        yield from tqdm(items, desc=what, total=total, delay=2, leave=False)
        return
    last_told = time.monotonic()
    for done, item in enumerate(items, start=1):
        if time.monotonic() - last_told > _SECONDS_BETWEEN_LOG_LINES:
            tell(f"{what}: {done} of {total}")
            last_told = time.monotonic()
        yield item


@functools.cache
def end_with_parent() -> None:
    """Make this worker end when the process that started it is killed, which frees its locks on the cache."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:  # when the parent dies, the system gives this process another parent
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


@functools.cache
def _pool(workers: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(workers, timeout=60, env=ONE_THREAD, initializer=end_with_parent)


def _run_in_workers(tasks: Iterable[Callable[[], T]], workers: int) -> Iterator[T]:
    """Run the tasks in worker processes, and yield their results in the order of the tasks.

    `tasks` can be a generator that itself does parallel work to make each task. So it is read in the calling thread,
    and only a few tasks ahead of the results. After Ctrl-C or the crash of a worker, all workers are killed, and the
    next call starts a new pool.
    """
    pool = _pool(workers)  # it is kept between calls
    futures = deque[Any]()
    try:
        for task in tasks:
            futures.append(pool.submit(task))
            if len(futures) > _WAITING_TASKS_PER_WORKER * workers:  # wait for the oldest task before making another
                yield futures.popleft().result()
        while futures:
            yield futures.popleft().result()
    except (KeyboardInterrupt, BrokenExecutor):
        pool.shutdown(wait=False, kill_workers=True)
        _pool.cache_clear()
        raise


@dataclass(frozen=True)
class Workspace:
    """The cache, the number of worker processes, and the memory that the runs of one command share."""

    cache: Cache = field(default_factory=lambda: Cache(cache_folder()))
    n_jobs: int = 1
    memo: dict[str, Any] = field(default_factory=dict, compare=False)
    """What the runs of one sweep share in memory. A new workspace looks at the files again."""

    def __getstate__(self) -> dict[str, Any]:
        """Send only the cache to a worker, which starts no workers of its own."""
        return {"cache": self.cache, "n_jobs": 1, "memo": {}}

    def remember(self, key: str, compute: Callable[[], T]) -> T:
        """Return what `compute` gives, and call it only the first time for each key."""
        if key not in self.memo:
            self.memo[key] = compute()
        value: T = self.memo[key]
        return value

    def run(self, tasks: Iterable[Callable[[], T]], what: str, total: int) -> Iterator[T]:
        """Call the `total` tasks, in parallel if there are workers, and yield their results in order.

        `what` names the work in the progress bar.
        """
        if self.n_jobs == 1 or total < 2:
            results: Iterator[T] = (task() for task in tasks)
        else:
            results = _run_in_workers(tasks, effective_n_jobs(self.n_jobs))
        yield from progress(results, what, total)

    def fill(self, work: Mapping[str, Callable[[], Arrays]], what: str) -> None:
        """Compute and store the cache entries that are missing. `work` has the function that computes each key's entry.

        Entries that another process is computing are skipped, not waited for. `what` names the work in the progress bar.
        """
        missing = [partial(self.cache.fill, key, task) for key, task in work.items() if not self.cache.has(key)]
        list(self.run(missing, what, len(missing)))

    def fetch(
        self, work: Sequence[tuple[str, Callable[[], Arrays]]], what: str, only: Sequence[str] | None = None
    ) -> list[Arrays]:
        """Return cache entries, computing the missing ones in parallel. `work` pairs each key with its computation."""
        self.fill(dict(work), what)
        return [self.cache.fetch(key, task, only) for key, task in work]
