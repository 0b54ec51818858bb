"""Replacing a file completely or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from designkit.contract.errors import InvalidInputError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write to a temporary file, which replaces ``path`` once all of it is on disk."""
    if path.exists() and not path.is_file():  # a device or a pipe has no old content to protect
        with path.open("wb") as stream:
            yield stream
        return
    target = path.resolve()
    if not target.parent.is_dir():
        raise InvalidInputError(f"there is no folder {path.parent} to write {path.name} in.")
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise InvalidInputError(f"{path} is read-only. Name another output, or allow writing.")
    if target.exists():
        try:
            target.open("r+b").close()
        except PermissionError as error:  # Excel locks a file that it has open
            raise InvalidInputError(
                f"{path} is open in another program, or is protected. Close it, or name another "
                "output."
            ) from error
    temporary = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        with temporary.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
