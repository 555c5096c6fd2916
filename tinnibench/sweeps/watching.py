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
    """A context in which a thread logs each result with one of the `keys` to MLflow, as soon as it is in the store.

    When the context ends, all results in the store are logged. The results are safe on disk even if MLflow fails, so
    MLflow's errors are never raised. Instead, `error` holds the latest error's message, or None if everything was
    logged in the end.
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
        """Stop the thread, and log all that MLflow still lacks. If that succeeds, any earlier error is cleared."""
        self._stop.set()
        self._thread.join()
        if self._recorder is None:  # MLflow could not be opened, and `error` says why
            return
        try:
            self._recorder.sync()
            self.error = None
        except Exception as error:
            self.error = str(error)

    def _record_as_they_come(self) -> None:
        """Look for new results at regular intervals and log them, until the context ends or MLflow fails."""
        if self._recorder is None:
            return
        waiting_keys = set(self._keys)
        try:
            while not self._stop.wait(_RECORDING_INTERVAL_SECONDS):  # `wait` gives True once the context has ended
                finished_keys = {key for key in waiting_keys if self._store.has(key)}
                self._recorder.sync(sorted(finished_keys))
                waiting_keys -= finished_keys
        except Exception as error:  # `__exit__` tries again
            self.error = str(error)


@contextmanager
def progress_from_store(keys: Sequence[str], store: Store) -> Iterator[None]:
    """Show a progress bar that advances as the results with these keys appear in the store.

    A thread draws the bar, so the body of the `with` statement is free to wait for the jobs.
    """
    stop = threading.Event()

    def show_bar() -> None:
        for _ in progress(_keys_as_they_come(keys, store, stop), "Runs", len(keys)):
            pass  # taking a key is what advances the bar

    thread = threading.Thread(target=show_bar, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _keys_as_they_come(keys: Sequence[str], store: Store, stop: threading.Event) -> Iterator[str]:
    """Yield each key once its result is in the store, until all are there or `stop` is set."""
    waiting_keys = set(keys)
    while waiting_keys and not stop.wait(_PROGRESS_INTERVAL_SECONDS):
        finished_keys = {key for key in waiting_keys if store.has(key)}
        waiting_keys -= finished_keys
        yield from finished_keys
