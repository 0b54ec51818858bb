"""Starting workers: processes on this machine, or a connection to a Dask cluster."""

import gc
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from designkit.contract.errors import DesignkitError
from designkit.registry.plugins import registry
from designkit.solving.results import missing_extra

if TYPE_CHECKING:
    from multiprocessing.context import BaseContext
    from multiprocessing.queues import SimpleQueue

_WAIT_SECONDS = 60  # how long to wait for a Dask worker
_MOST_ON_WINDOWS = 61  # the limit of ProcessPoolExecutor there

Pickled: TypeAlias = bytes | None  # None means that the value is in a file


class WorkersError(DesignkitError):
    """The workers could not be reached, or all of them were lost."""


class Workers(NamedTuple):
    """A pool of workers, local or on Dask."""

    submit: Callable[[Callable[[], Any]], Any]  # starts a call, and returns what `result` takes
    result: Callable[[Any], Any]
    capacity: int  # how many calls can run at once


def tune_memory() -> None:
    """Collect garbage less often, and keep freed memory for the next chunk.

    A chunk has many small objects and few reference cycles, so frequent collection wastes time.
    """
    gc.set_threshold(200_000)
    # After glibc frees an allocation of this size, it keeps up to twice as much free memory and
    # does not return it to the system. See M_MMAP_THRESHOLD in mallopt(3).
    bytes(30_000_000)


def memory_cap() -> int | None:
    """Return the process's memory limit in bytes, as set by `ulimit -v`, or None without one."""
    if sys.platform == "win32":
        return None
    import resource

    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((cap for cap in caps if cap != resource.RLIM_INFINITY), default=None)


def prepare_process(files: list[Path], folder: Path | None = None) -> None:
    """Set up a worker: load the plugin files, and exit, deleting ``folder``, if the parent dies.

    It also ignores Ctrl-C, and sends standard output to standard error.
    """
    from multiprocessing import parent_process
    from shutil import rmtree

    def exit_with_parent() -> None:
        """Wait for the parent process to end, then delete ``folder`` and exit."""
        if parent := parent_process():
            parent.join()
            if folder:
                rmtree(folder, ignore_errors=True)
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()
    tune_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends the pool
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    sys.stdout = sys.stderr  # what a plugin prints must not mix with the results
    with redirect_stdout(None):
        for file in files:
            registry().load_file(file)


def _start_worker(files: list[Path], folder: Path, cores: "SimpleQueue[int] | None") -> None:
    """Pin a new worker to a core of its own, if there is one, and prepare it."""
    if cores and sys.platform == "linux":
        with suppress(OSError):  # a container may forbid this; the work is then only slower
            os.sched_setaffinity(0, {cores.get()})
    prepare_process(files, folder)


def _cores_to_assign(jobs: int, context: "BaseContext") -> "SimpleQueue[int] | None":
    """On Linux with as many cores as ``jobs``, return a queue of the cores; otherwise None.

    Polars works in its own thread. Without a fixed core, Linux often runs that thread on another
    job's core while its own core is idle.
    """
    if sys.platform != "linux" or len(allowed := os.sched_getaffinity(0)) != jobs:
        return None
    cores: SimpleQueue[int] = context.SimpleQueue()
    for core in allowed:
        cores.put(core)
    return cores


def _save(file: Path, value: Any) -> Pickled:
    """Pickle a value into the file and return None; if writing fails, return the pickled bytes."""
    try:
        with file.open("r+b" if file.exists() else "xb") as stream:
            pickle.dump(value, stream)
    except OSError:  # if the disk is full, use the slower pipe
        return pickle.dumps(value)
    return None


def _load(file: Path, pickled: Pickled) -> Any:
    """Unpickle a value from these bytes, or from the file if there are none."""
    if pickled is not None:
        return pickle.loads(pickled)
    with file.open("rb") as stream:
        return pickle.load(stream)  # this ignores bytes left by an earlier, longer value


def _call_in_worker(file: Path, call: Pickled) -> Pickled:
    """Unpickle a function from ``call`` or the file, call it, and save its result in the file.

    Return None, or the pickled result if the file cannot be written.
    """
    return _save(file, _load(file, call)())


@contextmanager
def processes(jobs: int) -> Iterator[Workers]:
    """Start a pool of local worker processes, for the length of the context.

    A call and its result pass through one file. A pipe holds only 64 kB, so a worker that sent
    megabytes would wait for its parent many times. Reusing a file is faster than creating one.
    """
    from concurrent.futures import Future, ProcessPoolExecutor
    from multiprocessing import active_children, get_context
    from tempfile import TemporaryDirectory

    if sys.platform == "win32":
        jobs = min(jobs, _MOST_ON_WINDOWS)
    # A forked worker need not import again, but forking is safe only with no other threads.
    forks = (
        sys.platform == "linux" and threading.active_count() == 1 and "polars" not in sys.modules
    )
    context, others = get_context("fork" if forks else "spawn"), active_children()
    with TemporaryDirectory(prefix="designkit-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        given = (registry().files, folder, _cores_to_assign(jobs, context))
        pool = ProcessPoolExecutor(jobs, context, _start_worker, given)
        free_files: list[Path] = []
        new_files = (folder / str(number) for number in count())

        def submit(call: Callable[[], Any]) -> tuple[Path, Future[Pickled]]:
            """Start a call on a worker, and return its exchange file and its future."""
            file = free_files.pop() if free_files else next(new_files)
            return file, pool.submit(_call_in_worker, file, _save(file, call))

        def result(pending: tuple[Path, Future[Pickled]]) -> Any:
            """Wait for a submitted call, return its value, and free its file for reuse."""
            file, future = pending
            value = _load(file, future.result())
            free_files.append(file)
            return value

        try:
            yield Workers(submit, result, jobs)
        except BaseException:  # after an interrupt, do not wait for running chunks
            for child in {*active_children()}.difference(others):
                child.kill()
            raise
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def _without_logs() -> Iterator[None]:
    """Turn logging off, since Dask logs a traceback for each fault that it also raises."""
    import logging

    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)


@contextmanager
def cluster(address: str, note: Callable[[str], None]) -> Iterator[Workers]:
    """Connect to a Dask scheduler, for the length of the context.

    It waits for a worker, and says so through ``note``. A failure raises `WorkersError`.
    """
    from concurrent.futures import CancelledError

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

    @contextmanager
    def needing_the_scheduler() -> Iterator[None]:
        """Turn the loss of the scheduler into a `WorkersError`."""
        try:
            yield
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise WorkersError(
                f"the Dask scheduler at {address} was lost. Start it again, and repeat the run."
            ) from error

    @needing_the_scheduler()
    def submit(call: Callable[[], Any]) -> Any:
        """Send a call to the cluster, and return its future."""
        return client.submit(call, pure=False)

    def await_a_worker() -> None:
        """Wait a while for the cluster to have a worker, or raise."""
        if client.nthreads():
            return
        remedy = f"Start some with `dask worker {address}`."
        note(f"The scheduler has no workers; waiting {_WAIT_SECONDS} s for one. {remedy}")
        try:
            client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except TimeoutError as error:
            raise WorkersError(f"the scheduler has no workers. {remedy}") from error

    @needing_the_scheduler()
    def result(future: Any) -> Any:
        """Wait for a future's value. Raise `WorkersError` if the cluster stays without workers."""
        while True:
            try:
                return future.result(timeout=3)
            except TimeoutError:
                if future.done():
                    return future.result()
                await_a_worker()

    with _without_logs(), client:
        with needing_the_scheduler():
            await_a_worker()
            capacity = sum(client.nthreads().values())
        yield Workers(submit, result, capacity)
