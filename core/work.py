"""Progress, cancelling and threads, written once for every job."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

import numpy as np

from .arrays import Array, slices
from .blas import single_threaded_blas
from .errors import Cancelled

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # more only queue for the interpreter lock, and each holds a block in memory
_worker = threading.local()


def _ignore(_: object) -> None:
    return None


@dataclass(frozen=True)
class Progress:
    """Where long work reports to, and how it learns that it should stop."""

    on_fraction: Callable[[float], None] = _ignore
    info: Callable[[str], None] = _ignore
    warn: Callable[[str], None] = _ignore
    is_cancelled: Callable[[], bool] = lambda: False

    def check(self) -> None:
        """Raise `Cancelled` if the user has asked to stop."""
        if self.is_cancelled():
            raise Cancelled("Cancelled; nothing was written.")

    def advance(self, fraction: float) -> None:
        """Report how much is done, from 0 to 1."""
        self.on_fraction(fraction)
        self.check()

    def part(self, start: float, end: float) -> Progress:
        """The progress of a step that takes this one from ``start`` to ``end``."""
        return replace(self, on_fraction=lambda f: self.on_fraction(start + f * (end - start)))

    def quiet(self) -> Progress:
        """A progress that can be cancelled but reports nothing."""
        return Progress(is_cancelled=self.is_cancelled)


SILENT = Progress()


def thread_count() -> int:
    """The ``TERRAINFIT_THREADS`` environment variable, or else one thread a core."""
    asked = os.environ.get("TERRAINFIT_THREADS", "")
    return max(1, int(asked)) if asked.isdigit() else min(os.cpu_count() or 1, _MOST_THREADS)


def checkpoint() -> None:
    """Inside a task of `in_parallel`, stop if the work was cancelled."""
    getattr(_worker, "progress", SILENT).check()


def in_parallel(
    task: Callable[[Item], Result], items: Iterable[Item], progress: Progress = SILENT
) -> Generator[Result, None, None]:
    """Yield ``task(item)`` for each item, in order, using all cores and never far ahead."""
    items = list(items)
    count = len(items)
    if hasattr(_worker, "progress"):  # already on a worker: the cores are busy
        for item in items:
            checkpoint()
            yield task(item)
        return

    def run(item: Item) -> Result:
        _worker.progress = progress
        try:
            progress.check()
            return task(item)
        finally:
            del _worker.progress

    if count == 1:  # not worth a thread
        with single_threaded_blas():
            results = [run(item) for item in items]
        yield from results
        progress.advance(1.0)
        return

    threads = thread_count()
    pending: deque[Future[Result]] = deque()
    with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
        try:
            for drawn, item in enumerate(items):
                pending.append(pool.submit(run, item))
                if len(pending) > 2 * threads:
                    progress.advance((drawn - 2 * threads) / count)
                    yield pending.popleft().result()
            while pending:
                progress.advance(1 - len(pending) / count)
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
    progress.advance(1.0)


def on_one_thread(task: Callable[[], Result], progress: Progress) -> Result:
    """Run a task without helper threads, which cost small work more than they save."""
    (result,) = in_parallel(lambda _: task(), [None], progress.quiet())
    return result


def for_each(
    task: Callable[[Item], None], items: Iterable[Item], progress: Progress = SILENT
) -> None:
    """Run a task that stores its own results on every item, on all cores."""
    deque(in_parallel(task, items, progress), maxlen=0)


def run_cancellably(task: Callable[[], Result], progress: Progress) -> Result:
    """Run a library call that cannot be interrupted; on cancelling, leave it to end by itself."""
    return run_elsewhere(task, lambda call: threading.Thread(target=call).start(), progress)


def run_elsewhere(
    task: Callable[[], Result], hand_over: Callable[[Callable[[], None]], None], progress: Progress
) -> Result:
    """The same, on whichever thread ``hand_over`` gives it to."""
    outcome: Future[Result] = Future()
    hand_over(partial(_fulfil, outcome, task))
    return _awaited(outcome, progress)


class LastingThread:
    """Runs such calls one at a time, on a thread that never ends before its process does."""

    def __init__(self) -> None:
        self._starting = threading.Lock()
        self._thread = threading.Thread()
        self._waiting: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def run(self, task: Callable[[], Result], progress: Progress) -> Result:
        """As `run_cancellably`."""
        with self._starting:
            if not self._thread.is_alive():  # at first, and in a forked process
                self._waiting = SimpleQueue()
                self._thread = threading.Thread(target=self._serve, daemon=True)
                self._thread.start()
        return run_elsewhere(task, self._waiting.put, progress)

    def _serve(self) -> None:
        while True:
            self._waiting.get()()


def _fulfil(outcome: Future[Result], task: Callable[[], Result]) -> None:
    if not outcome.set_running_or_notify_cancel():
        return
    try:
        outcome.set_result(task())
    except BaseException as error:
        outcome.set_exception(error)


def _awaited(outcome: Future[Result], progress: Progress) -> Result:
    try:
        while not outcome.done():
            wait([outcome], 0.1)
            progress.check()
    finally:
        outcome.cancel()  # in case it has not begun
    return outcome.result()


def in_chunks(
    task: Callable[[Array], Array], rows: Array, size: int, progress: Progress = SILENT
) -> Array:
    """``task(rows)``, computed ``size`` rows at a time on all cores."""
    parts: Sequence[Array] = [rows[part] for part in slices(len(rows), size)] or [rows]
    return np.concatenate(list(in_parallel(task, parts, progress)))
