"""Threads that watch the store for a sweep's results, wherever those are computed."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Self

from tinnibench._support.workspace import progress
from tinnibench.tracking.recorder import Recorder
from tinnibench.tracking.store import Store

_RECORDING_INTERVAL_SECONDS = 1.0
_PROGRESS_INTERVAL_SECONDS = 0.5


class BackgroundRecorder:
    """A context in which one thread logs each result with one of the `keys` to MLflow, as soon as it appears.

    On leaving, all that the store holds is logged. Whatever ails MLflow, the results are safe on disk, so its errors
    are never raised: `error` has the message of the latest, or None if everything was logged in the end.
    """

    def __init__(self, keys: Sequence[str], store: Store) -> None:
        self.error: str | None = None
        self._keys = keys
        self._store = store
        self._recorder: Recorder | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._record_as_they_come, daemon=True)

    def __enter__(self) -> Self:
        try:
            self._recorder = Recorder(self._store)
        except Exception as error:
            self.error = str(error)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        if self._recorder is None:
            return
        try:
            self._recorder.sync()
            self.error = None
        except Exception as error:
            self.error = str(error)

    def _record_as_they_come(self) -> None:
        if self._recorder is None:
            return
        waiting = set(self._keys)
        try:
            while not self._stop.wait(_RECORDING_INTERVAL_SECONDS):
                finished = set(filter(self._store.has, waiting))
                self._recorder.sync(sorted(finished))
                waiting -= finished
        except Exception as error:  # tried again on leaving
            self.error = str(error)


@contextmanager
def progress_from_store(keys: Sequence[str], store: Store) -> Iterator[None]:
    """Show a progress bar that advances as the results with these keys appear."""
    stop = threading.Event()

    def show_bar() -> None:
        for _ in progress(_keys_as_they_come(keys, store, stop), "Runs", len(keys)):
            pass

    thread = threading.Thread(target=show_bar, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _keys_as_they_come(keys: Sequence[str], store: Store, stop: threading.Event) -> Iterator[str]:
    """Yield each key once its result is in the store, until all are there or `stop` is set."""
    waiting = set(keys)
    while waiting and not stop.wait(_PROGRESS_INTERVAL_SECONDS):
        finished = set(filter(store.has, waiting))
        waiting -= finished
        yield from finished
