"""A cache on disk of the names that each installed plugin offers, so that a run imports few."""

import importlib.util
import json
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path


def _digest(text: str) -> str:
    """Return the text's SHA-256 hash, in hexadecimal."""
    import hashlib  # slow to import, and not needed if only built-in plugins are installed

    return hashlib.sha256(text.encode()).hexdigest()


def _index_path() -> Path:
    """Return the path of this Python environment's index, in the user's cache folder."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return folder / "designkit" / f"{_digest(sys.prefix)[:16]}.json"


@cache
def _entries() -> dict[str, list[str]]:
    """Return the index, which maps a module to its fingerprint followed by its names.

    An index that cannot be read counts as empty.
    """
    with suppress(OSError, ValueError, TypeError, RuntimeError):
        return dict(json.loads(_index_path().read_text("utf-8")))
    return {}


@cache
def _fingerprint(module: str, version: str) -> str | None:
    """Return a hash of a package's version and its files' modification times, or None.

    The version alone is not enough, because an editable install keeps it.
    """
    with suppress(OSError, ValueError, ImportError):
        spec = importlib.util.find_spec(module.partition(".")[0])
        if spec is not None:
            folders = [Path(folder) for folder in spec.submodule_search_locations or ()]
            files = sorted(file for folder in folders for file in folder.rglob("*.py"))
            facts = [(str(x), x.stat().st_mtime_ns) for x in files or [Path(str(spec.origin))]]
            return _digest(repr((version, facts)))
    return None


def cached_names(module: str, version: str) -> frozenset[str] | None:
    """Return the names that a plugin offered when last imported; None if unknown or outdated."""
    entry = _entries().get(module)
    current = isinstance(entry, list) and entry[:1] == [_fingerprint(module, version)]
    return frozenset(entry[1:]) if entry and current else None


def store_names(module: str, version: str, names: Iterable[str]) -> None:
    """Save the names that a plugin offers. If the index cannot be written, nothing is saved."""
    stamp = _fingerprint(module, version)
    if stamp is None:
        return
    entry = [stamp, *sorted(names)]
    if _entries().get(module) == entry:
        return
    _entries()[module] = entry
    with suppress(OSError, RuntimeError):
        _index_path().parent.mkdir(parents=True, exist_ok=True)
        temporary = _index_path().with_suffix(f".{os.getpid()}")
        temporary.write_text(json.dumps(_entries()), "utf-8")
        temporary.replace(_index_path())
