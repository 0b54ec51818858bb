"""Replacing a file completely or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from designkit.contract.errors import InvalidInputError


def check_output(path: Path) -> None:
    """Raise if ``path`` cannot be replaced, so that this is known before any work."""
    target = path.resolve()
    if not path.exists() and not target.parent.is_dir():
        raise InvalidInputError(f"there is no folder {path.parent} to write {path.name} in.")
    if not path.is_file():
        return
    if not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise InvalidInputError(f"{path} is read-only. Name another output, or allow writing.")
    with _named_if_locked(path):
        target.open("r+b").close()


@contextmanager
def _named_if_locked(path: Path) -> Iterator[None]:
    """Turn a PermissionError into an error that says that the file may be open elsewhere."""
    try:
        yield
    except PermissionError as error:  # Excel locks a file that it has open
        raise InvalidInputError(
            f"{path} is open in another program, or is protected. Close it, or name another output."
        ) from error


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write to a temporary file, which replaces ``path`` once all of it is on disk."""
    if path.exists() and not path.is_file():  # a device or a pipe has no old content to protect
        with path.open("wb") as stream:
            yield stream
        return
    check_output(path)
    target = path.resolve()
    temporary = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        with temporary.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        with _named_if_locked(path):
            temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
