"""Other processes to work in: on this machine, or on a Dask cluster."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from designkit.contract.errors import DesignkitError
from designkit.registry.plugins import registry
from designkit.solving.results import missing_extra

if TYPE_CHECKING:
    from multiprocessing.context import BaseContext
    from multiprocessing.queues import SimpleQueue

_WAIT_SECONDS = 60  # seconds without a Dask worker


class WorkersError(DesignkitError):
    """The workers could not be reached, or all of them were lost."""


class Workers(NamedTuple):
    submit: Callable[..., Any]  # (function, *arguments) -> a future
    result: Callable[[Any], Any]
    capacity: int


def tune_memory() -> None:
    """A chunk is many small objects, and no cycles worth hunting; the next reuses its memory."""
    gc.set_threshold(200_000)
    # Once it has freed a block this large, glibc keeps twice that from the system: see mallopt(3).
    bytes(30_000_000)


def prepare_process(files: list[Path], folder: Path | None = None) -> None:
    from multiprocessing import parent_process
    from shutil import rmtree

    def exit_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            if folder:
                rmtree(folder, ignore_errors=True)
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    tune_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    sys.stdout = sys.stderr  # a plugin's prints stay out of the results
    with redirect_stdout(None):
        for file in files:
            registry().load_file(file)


def _start_worker(files: list[Path], folder: Path, cores: "SimpleQueue[int] | None") -> None:
    if cores and sys.platform == "linux":
        with suppress(OSError):  # a container may forbid it, which costs only time
            os.sched_setaffinity(0, {cores.get()})
    prepare_process(files, folder)


def _cores_to_assign(jobs: int, context: "BaseContext") -> "SimpleQueue[int] | None":
    """The cores to hand out, where there is a job for every one.

    Polars works on a thread of its own, which Linux would often wake on another job's core while
    its own stood idle.
    """
    if sys.platform != "linux" or len(allowed := os.sched_getaffinity(0)) != jobs:
        return None
    cores: SimpleQueue[int] = context.SimpleQueue()
    for core in allowed:
        cores.put(core)
    return cores


@contextmanager
def processes(jobs: int) -> Iterator[Workers]:
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import active_children, get_context
    from tempfile import TemporaryDirectory

    from designkit.running.chunk_files import ChunkFiles

    # A fork saves each worker its imports, but is safe only while there are no other threads.
    forks = (
        sys.platform == "linux" and threading.active_count() == 1 and "polars" not in sys.modules
    )
    context, others = get_context("fork" if forks else "spawn"), active_children()
    with TemporaryDirectory(prefix="designkit-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        given = (registry().files, folder, _cores_to_assign(jobs, context))
        pool = ProcessPoolExecutor(jobs, context, _start_worker, given)
        chunk_files = ChunkFiles(pool, folder)
        try:
            yield Workers(chunk_files.submit, chunk_files.result, jobs)
        except BaseException:  # an interrupt does not wait for the chunks that are under way
            for child in {*active_children()}.difference(others):
                child.kill()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def cluster(address: str, note: Callable[[str], None]) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError as error:
        raise WorkersError(missing_extra("--scheduler", "dask")) from error
    connect: Any = Client
    try:
        client = connect(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise WorkersError(
            f"no Dask scheduler answers at {address}. Start one with `dask scheduler`."
        ) from error

    def await_a_worker() -> None:
        if client.nthreads():
            return
        remedy = f"Start some with `dask worker {address}`."
        note(f"The scheduler has no workers; waiting {_WAIT_SECONDS} s for one. {remedy}")
        try:
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except TimeoutError as error:
            raise WorkersError(f"the scheduler has no workers. {remedy}") from error

    def result(future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=3)
            except TimeoutError:
                if future.done():
                    return future.result()
                await_a_worker()

    with client:
        await_a_worker()
        capacity = sum(client.nthreads().values())
        yield Workers(lambda *call: client.submit(*call, pure=False), result, capacity)
