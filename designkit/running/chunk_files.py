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

Letter: TypeAlias = bytes | None  # None where the value is in the file
Ticket: TypeAlias = tuple[Path, Future[Letter]]


class Mail:
    def __init__(self, pool: Executor, folder: Path) -> None:
        self._pool, self._unused = pool, (folder / str(number) for number in count())
        self._free: list[Path] = []

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Ticket:
        file = self._free.pop() if self._free else next(self._unused)
        return file, self._pool.submit(_answered, file, function, _posted(file, arguments))

    def result(self, ticket: Ticket) -> Any:
        file, future = ticket
        value = _opened(file, future.result())
        self._free.append(file)
        return value


def _posted(file: Path, value: Any) -> Letter:
    try:
        with file.open("r+b" if file.exists() else "xb") as stream:
            pickle.dump(value, stream)
    except OSError:  # with no room on disk, the pipe is only slower
        return pickle.dumps(value)
    return None


def _opened(file: Path, letter: Letter) -> Any:
    if letter is not None:
        return pickle.loads(letter)
    with file.open("rb") as stream:
        return pickle.load(stream)  # it stops short of what an earlier, longer value left


def _answered(file: Path, function: Callable[..., Any], arguments: Letter) -> Letter:
    return _posted(file, function(*_opened(file, arguments)))
