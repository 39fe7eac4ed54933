"""Where batches run: in this process, on local cores, or on a Dask cluster."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from types import ModuleType

from nfirs_blocks.errors import InputError, import_extra
from nfirs_blocks.experiments.trials import Batch, Row, run_batch

MAX_WORKERS = 1024

_CLUSTER_TIMEOUT_S = 10
_BATCHES_A_WORKER = 3  # in flight: enough to keep it busy, few enough to lose little to a kill

Submit = Callable[[Batch], futures.Future]


def local_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def run_batches(
    batches: Sequence[Batch], keep: Callable[[list[Row]], None], workers: int, scheduler: str | None
) -> None:
    """Hand each batch's rows to ``keep``. With a scheduler, ``workers`` is not used."""
    workers = min(workers, len(batches))
    if not batches or (workers == 1 and scheduler is None):
        for batch in batches:
            keep(run_batch(batch))
        return
    with _local_pool(workers) if scheduler is None else _cluster(scheduler) as (submit, size):
        waiting = iter(batches)
        running: set[futures.Future] = set()
        while True:
            room = size * _BATCHES_A_WORKER - len(running)
            running |= {submit(batch) for batch in itertools.islice(waiting, room)}
            if not running:
                return
            finished, running = futures.wait(running, return_when=futures.FIRST_COMPLETED)
            for future in finished:
                keep(future.result())


@contextmanager
def _local_pool(workers: int) -> Iterator[tuple[Submit, int]]:
    context = multiprocessing.get_context("spawn")
    lifeline, our_end = context.Pipe(duplex=False)
    pool = futures.ProcessPoolExecutor(workers, context, _end_with, (lifeline,))

    def submit(batch: Batch) -> futures.Future:
        # Workers start here and inherit the mask, so that Ctrl-C reaches this process alone.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return pool.submit(run_batch, batch)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    try:
        yield submit, workers
    except futures.BrokenExecutor as error:
        raise InputError("a worker process died; if memory ran out, use fewer --workers") from error
    finally:
        our_end.close()
        pool.shutdown()


def _end_with(lifeline: Connection) -> None:
    """End this worker at once when its parent closes the pipe, or is killed."""

    def wait() -> None:
        with suppress(EOFError):
            lifeline.recv_bytes()
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()


def _check_address(distributed: ModuleType, address: str) -> None:
    """A Dask client that fails for these causes hangs as it is destroyed."""
    try:
        distributed.comm.get_address_host_port(address)
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"--scheduler must be like tcp://HOST:PORT, not {address!r}") from error
    has_keys = distributed.Security().get_connection_args("client")["ssl_context"] is not None
    if address.startswith(("tls://", "wss://")) and not has_keys:
        raise InputError(f"{address} needs certificates under distributed.comm.tls in Dask's setup")


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Submit, int]]:
    distributed = import_extra("distributed", "dask", "--scheduler")
    _check_address(distributed, address)
    try:
        client = distributed.Client(address, timeout=_CLUSTER_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CLUSTER_TIMEOUT_S)
        except distributed.TimeoutError as error:
            raise InputError(f"the Dask scheduler at {address!r} has no workers") from error
        executor = client.get_executor(pure=False)
        try:
            yield lambda batch: executor.submit(run_batch, batch), sum(client.nthreads().values())
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"the Dask cluster at {address!r} failed; every worker needs this version of "
                f"gr-nfirs: {type(error).__name__}: {error}"
            ) from error
