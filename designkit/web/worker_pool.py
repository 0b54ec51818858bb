"""Worker processes for the page. Each call has a process, so a newer call can stop it."""

import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import cycle
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, NamedTuple

from designkit.contract.errors import DesignkitError, explain
from designkit.running.workers import prepare_process
from designkit.solving.simulation.progress import BAR, Progress

_TIMEOUT_SECONDS = 120  # for one call, or since a simulation last made progress
_MAX_IDLE_WORKERS = 3
# A superseded call has up to this long to finish. If it does, its worker can be reused.
_POLL_SECONDS = 0.2


_parent: Connection | None = None  # in a worker


def report_progress(simulations: int = 1) -> None:
    """In a worker, have the simulations that follow tell the server how far they are, together.

    If there are more than were expected, the fraction starts again.
    """
    if (pipe := _parent) is None:
        return
    numbers = cycle(range(max(simulations, 1)))

    @contextmanager
    def bar() -> Iterator[Progress]:
        """Give one simulation a callback that sends the server the fraction of all that is done."""
        finished = next(numbers)
        yield lambda share: pipe.send(float(finished + share) / max(simulations, 1))

    BAR.set(bar)


class SupersededError(Exception):
    """The same page has asked again, and no longer wants this answer."""


class _Worker(NamedTuple):
    """A worker process, with the server's end of the pipe to it."""

    process: BaseProcess
    pipe: Connection

    def stop(self) -> None:
        """Kill the process, wait for it to end, and close its pipe."""
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _serve(pipe: Connection, files: list[Path]) -> None:
    """Run a worker's loop: receive a call, and send back its result or its error's message."""
    global _parent
    _parent = pipe
    prepare_process(files)
    while True:
        try:
            function, arguments = pipe.recv()
        except EOFError:
            return
        report_progress()
        try:
            pipe.send((function(*arguments), None))
        except DesignkitError as error:
            pipe.send((None, str(error)))
        except Exception as error:  # a plugin can raise anything
            pipe.send((None, f"this failed: {explain(error)}"))


class WorkerPool:
    """A pool of worker processes, in which a newer call on a channel cancels the older one."""

    def __init__(self, plugin_files: list[Path]) -> None:
        forks = "forkserver" in multiprocessing.get_all_start_methods()
        self._context: Any = multiprocessing.get_context("forkserver" if forks else "spawn")
        if forks:
            self._context.set_forkserver_preload(["designkit.web.preload", __name__])
        self._files, self._lock = plugin_files, threading.Lock()
        self._latest: dict[str, object] = {}
        self.progress: dict[str, float] = {}  # of the calls under way, by channel
        self._idle = [self._start_worker(), self._start_worker()]

    def _start_worker(self) -> _Worker:
        """Start a worker process that has the server's plugin files loaded."""
        parent_end, worker_end = self._context.Pipe()
        process = self._context.Process(target=_serve, args=(worker_end, self._files), daemon=True)
        process.start()
        worker_end.close()
        return _Worker(process, parent_end)

    def cancel(self, *prefixes: str) -> None:
        """Supersede the calls on every channel whose name starts with one of these."""
        with self._lock:
            for channel in [each for each in self._latest if each.startswith(prefixes)]:
                del self._latest[channel]
                self.progress.pop(channel, None)

    def call(self, channel: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run a function in a worker. A newer call on the same channel supersedes this one."""
        with self._lock:
            call_id = self._latest[channel] = object()
            self.progress.pop(channel, None)
            worker = self._idle.pop() if self._idle else self._start_worker()
        reusable = False
        try:
            worker.pipe.send((function, arguments))
            deadline = time.monotonic() + _TIMEOUT_SECONDS
            while time.monotonic() < deadline:
                message = worker.pipe.recv() if worker.pipe.poll(_POLL_SECONDS) else None
                if isinstance(message, float) and self._latest.get(channel) is call_id:
                    self.progress[channel] = message
                    deadline = time.monotonic() + _TIMEOUT_SECONDS
                elif isinstance(message, tuple):
                    (answer, problem), reusable = message, True
                    if problem:
                        raise DesignkitError(problem)
                    return answer
                if self._latest.get(channel) is not call_id:
                    raise SupersededError
            raise DesignkitError(
                f"this took over {_TIMEOUT_SECONDS} s. Run it from the command line."
            )
        except (EOFError, OSError):
            raise DesignkitError("the process that was computing this has stopped.") from None
        finally:
            with self._lock:
                if self._latest.get(channel) is call_id:
                    del self._latest[channel]
                    self.progress.pop(channel, None)
                if reusable and len(self._idle) < _MAX_IDLE_WORKERS:
                    self._idle.append(worker)
                else:
                    worker.stop()
