"""What long work needs: the cache, worker processes and a progress bar."""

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


def progress(items: Iterable[T], what: str, total: int) -> Iterator[T]:
    """A bar on standard error once the work has lasted a while; a line now and then where that is a log."""
    if sys.stderr.isatty():
        yield from tqdm(items, desc=what, total=total, delay=2, leave=False)
        return
    last = time.monotonic()
    for done, item in enumerate(items, start=1):
        if time.monotonic() - last > 20:
            tell(f"{what}: {done} of {total}")
            last = time.monotonic()
        yield item


@functools.cache
def end_with_parent() -> None:
    """In a worker: leave when the process that started it is killed, and so free the cache's locks."""

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


@functools.cache
def _pool(workers: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(workers, timeout=60, env=ONE_THREAD, initializer=end_with_parent)


@dataclass(frozen=True)
class Workspace:
    cache: Cache = field(default_factory=lambda: Cache(cache_folder()))
    n_jobs: int = 1
    memo: dict[str, Any] = field(default_factory=dict, compare=False)
    """What the runs of one sweep share in memory. A new workspace looks at the files again."""

    def __getstate__(self) -> dict[str, Any]:
        return {"cache": self.cache, "n_jobs": 1, "memo": {}}

    def remember(self, key: str, compute: Callable[[], T]) -> T:
        if key not in self.memo:
            self.memo[key] = compute()
        value: T = self.memo[key]
        return value

    def run(self, tasks: Iterable[Callable[[], T]], what: str, total: int) -> Iterator[T]:
        """The tasks' results, in order."""
        if self.n_jobs == 1 or total < 2:
            yield from progress((task() for task in tasks), what, total)
            return
        # Tasks are drawn in this thread, a few at a time: making one can itself be parallel work.
        pool, waiting = _pool(effective_n_jobs(self.n_jobs)), deque[Any]()

        def results() -> Iterator[T]:
            try:
                for task in tasks:
                    waiting.append(pool.submit(task))
                    if len(waiting) > 3 * effective_n_jobs(self.n_jobs):
                        yield waiting.popleft().result()
                while waiting:
                    yield waiting.popleft().result()
            except (KeyboardInterrupt, BrokenExecutor):
                pool.shutdown(wait=False, kill_workers=True)
                _pool.cache_clear()
                raise

        yield from progress(results(), what, total)

    def fill(self, work: Mapping[str, Callable[[], Arrays]], what: str) -> None:
        """Compute missing cache entries, passing over those that another process is computing."""
        missing = [partial(self.cache.fill, key, task) for key, task in work.items() if not self.cache.has(key)]
        list(self.run(missing, what, len(missing)))

    def fetch(
        self, work: Sequence[tuple[str, Callable[[], Arrays]]], what: str, only: Sequence[str] | None = None
    ) -> list[Arrays]:
        """Cache entries, from pairs of a key and the way to compute it."""
        self.fill(dict(work), what)
        return [self.cache.fetch(key, task, only) for key, task in work]
