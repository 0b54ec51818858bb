"""Passing large values between local processes through files.

A pipe holds only 64 kB, so a worker that sends megabytes must wait for its parent many times. A
call and its result use the same file. Later calls overwrite it, which is faster than creating a new
file.
"""

import pickle
from collections.abc import Callable
from concurrent.futures import Executor, Future
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

Pickled: TypeAlias = bytes | None  # None means that the value is in the file
PendingCall: TypeAlias = tuple[Path, Future[Pickled]]


class ChunkFiles:
    """Submits calls to a process pool, passing each call and its result through a file."""

    def __init__(self, pool: Executor, folder: Path) -> None:
        self._pool, self._new_files = pool, (folder / str(number) for number in count())
        self._free_files: list[Path] = []

    def submit(self, call: Callable[[], Any]) -> PendingCall:
        file = self._free_files.pop() if self._free_files else next(self._new_files)
        return file, self._pool.submit(_call_in_worker, file, _save(file, call))

    def result(self, call: PendingCall) -> Any:
        file, future = call
        value = _load(file, future.result())
        self._free_files.append(file)
        return value


def _save(file: Path, value: Any) -> Pickled:
    """Pickle a value into the file. If that fails, return its bytes, to be sent by the pipe."""
    try:
        with file.open("r+b" if file.exists() else "xb") as stream:
            pickle.dump(value, stream)
    except OSError:  # if the disk is full, use the slower pipe
        return pickle.dumps(value)
    return None


def _load(file: Path, pickled: Pickled) -> Any:
    if pickled is not None:
        return pickle.loads(pickled)
    with file.open("rb") as stream:
        return pickle.load(stream)  # this ignores bytes left by an earlier, longer value


def _call_in_worker(file: Path, call: Pickled) -> Pickled:
    """Load the call, make it, and save its result in the same file."""
    return _save(file, _load(file, call)())
