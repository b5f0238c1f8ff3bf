"""Runs the search's experiments on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from fusedwalk._measuring.walk.workers import Map, shown
from fusedwalk_common.errors import FusedwalkError

_R = TypeVar("_R")

_PATIENCE = 15.0  # s for the scheduler to answer, and for a first worker to join


@contextmanager
def cluster_pool(address: str) -> Iterator[tuple[Map, int]]:
    """The map, and the number of threads. The scheduler gives a lost worker's jobs to another."""
    try:
        import distributed
    except ImportError:
        raise FusedwalkError(
            "--scheduler needs Dask; install fusedwalk with its extra: pip install '.[cluster]'"
        ) from None
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FusedwalkError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from None

    def run(
        function: Callable[..., _R], jobs: Sequence[tuple[Any, ...]], title: str = ""
    ) -> list[_R]:
        try:
            futures = [client.submit(function, *job, pure=False, retries=2) for job in jobs]
            return shown((future.result() for future in futures), len(jobs), title)
        except (OSError, distributed.CancelledError, distributed.KilledWorker) as error:
            raise FusedwalkError(
                f"the cluster failed ({error}); check that its workers have this version of "
                "fusedwalk, and run the same command again to resume"
            ) from None

    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise FusedwalkError(
                f"the scheduler has no workers; run `dask worker {address} --nthreads 1`"
            ) from None
        yield run, sum(client.nthreads().values())
