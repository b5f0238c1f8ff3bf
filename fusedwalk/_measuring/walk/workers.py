"""Runs experiments on every core, with a progress bar.

MuJoCo's batched stepping would gain nothing: the cores are full, and trials end at different times.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from rich.console import Console
from rich.progress import track

_R = TypeVar("_R")


class Map(Protocol):
    """Calls a function with each tuple of arguments, and gives the results in order."""

    def __call__(
        self, function: Callable[..., _R], jobs: Sequence[tuple[Any, ...]], title: str = ""
    ) -> list[_R]: ...


def serial(
    function: Callable[..., _R], jobs: Sequence[tuple[Any, ...]], title: str = ""
) -> list[_R]:
    return [function(*job) for job in jobs]


def shown(results: Iterator[_R], count: int, title: str) -> list[_R]:
    """Collect results, with a bar if there is a title."""
    if title:
        results = iter(track(results, title, count, console=Console(stderr=True), transient=True))
    return list(results)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    if (parent := multiprocessing.parent_process()) is not None:

        def follow_parent() -> None:
            parent.join()
            os._exit(1)  # It was killed, and no job will ever come.

        threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def local_pool(workers: int | None = None) -> Iterator[Map]:
    if (workers or core_count()) == 1:
        yield lambda function, jobs, title="": shown((function(*j) for j in jobs), len(jobs), title)
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers or core_count(), context, _start_worker)

    def run(
        function: Callable[..., _R], jobs: Sequence[tuple[Any, ...]], title: str = ""
    ) -> list[_R]:
        futures = [pool.submit(function, *job) for job in jobs]
        return shown((future.result() for future in futures), len(jobs), title)

    try:
        yield run
    finally:
        pool.shutdown(cancel_futures=True)
