"""Remembering the names that each installed plugin offers, so that a run imports few of them."""

import hashlib
import importlib.util
import json
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path


def _file() -> Path:
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return folder / "designkit" / f"{hashlib.sha256(sys.prefix.encode()).hexdigest()[:16]}.json"


@cache
def _entries() -> dict[str, list[str]]:
    with suppress(OSError, ValueError, TypeError, RuntimeError):
        return dict(json.loads(_file().read_text("utf-8")))
    return {}


@cache
def _stamp(module: str, version: str) -> str | None:
    """Changes with any source file of the package, as an editable install keeps its version."""
    with suppress(OSError, ValueError, ImportError):
        spec = importlib.util.find_spec(module.partition(".")[0])
        if spec is not None:
            folders = [Path(folder) for folder in spec.submodule_search_locations or ()]
            files = sorted(file for folder in folders for file in folder.rglob("*.py"))
            facts = [(str(x), x.stat().st_mtime_ns) for x in files or [Path(str(spec.origin))]]
            return hashlib.sha256(repr((version, facts)).encode()).hexdigest()
    return None


def recall(module: str, version: str) -> frozenset[str] | None:
    entry = _entries().get(module)
    current = isinstance(entry, list) and entry[:1] == [_stamp(module, version)]
    return frozenset(entry[1:]) if entry and current else None


def remember(module: str, version: str, names: Iterable[str]) -> None:
    """Where this cannot be written, every plugin is imported each time."""
    stamp = _stamp(module, version)
    if stamp is None or _entries().get(module) == (entry := [stamp, *sorted(names)]):
        return
    _entries()[module] = entry
    with suppress(OSError, RuntimeError):
        _file().parent.mkdir(parents=True, exist_ok=True)
        draft = _file().with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(_entries()), "utf-8")
        draft.replace(_file())
