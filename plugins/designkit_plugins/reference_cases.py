"""Registers the reference cases of the built-in plugins, which `designkit validate` recomputes."""

from pathlib import Path

import designkit as dk


@dk.hookimpl
def designkit_cases() -> list[Path]:
    """Return the files of reference cases in each family's `cases` folder."""
    return sorted(Path(__file__).parent.glob("*/cases/*.yaml"))
