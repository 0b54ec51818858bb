"""Large values between local processes, by way of files.

A pipe takes 64 kB at a time, so a worker that sends megabytes waits on its parent again and again.
A call and its answer share a file, which is written over for later calls: a new one costs more.
"""

import pickle
from collections.abc import Callable
from concurrent.futures import Executor, Future
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

Pickled: TypeAlias = bytes | None  # None where the value is in the file
PendingCall: TypeAlias = tuple[Path, Future[Pickled]]


class ChunkFiles:
    def __init__(self, pool: Executor, folder: Path) -> None:
        self._pool, self._new_files = pool, (folder / str(number) for number in count())
        self._free_files: list[Path] = []

    def submit(self, function: Callable[..., Any], *arguments: Any) -> PendingCall:
        file = self._free_files.pop() if self._free_files else next(self._new_files)
        return file, self._pool.submit(_call_in_worker, file, function, _save(file, arguments))

    def result(self, call: PendingCall) -> Any:
        file, future = call
        value = _load(file, future.result())
        self._free_files.append(file)
        return value


def _save(file: Path, value: Any) -> Pickled:
    try:
        with file.open("r+b" if file.exists() else "xb") as stream:
            pickle.dump(value, stream)
    except OSError:  # with no room on disk, the pipe is only slower
        return pickle.dumps(value)
    return None


def _load(file: Path, pickled: Pickled) -> Any:
    if pickled is not None:
        return pickle.loads(pickled)
    with file.open("rb") as stream:
        return pickle.load(stream)  # it stops short of what an earlier, longer value left


def _call_in_worker(file: Path, function: Callable[..., Any], arguments: Pickled) -> Pickled:
    return _save(file, function(*_load(file, arguments)))
