"""The figures that `designkit validate` recomputes."""

from pathlib import Path

import designkit as dk


@dk.hookimpl
def designkit_cases() -> list[Path]:
    return sorted(Path(__file__).parent.glob("*/cases/*.yaml"))
