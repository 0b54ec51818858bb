"""Large values between local processes, by way of files.

A pipe takes 64 kB at a time, so a worker that sends megabytes waits on its parent again and again.
"""

import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

Letter: TypeAlias = bytes | Path


def posted(folder: Path, value: Any) -> Letter:
    file = folder / os.urandom(8).hex()
    try:
        with file.open("xb") as stream:
            pickle.dump(value, stream)
    except OSError:  # with no room on disk, the pipe is only slower
        with suppress(OSError):
            file.unlink()
        return pickle.dumps(value)
    return file


def opened(letter: Letter) -> Any:
    if isinstance(letter, bytes):
        return pickle.loads(letter)
    with letter.open("rb") as stream:
        value = pickle.load(stream)
    letter.unlink()
    return value


def answered(folder: Path, function: Callable[..., Any], arguments: Letter) -> Letter:
    return posted(folder, function(*opened(arguments)))
