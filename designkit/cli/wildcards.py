"""Expanding file names on Windows, whose shells leave that to the program."""

import glob
import os
from collections.abc import Iterable


def expanded(arguments: Iterable[str]) -> list[str]:
    """Expand ~, environment variables, and the wildcards * and ? in command-line arguments.

    Click's own expansion would read plan[1].csv as plan1.csv.
    """
    found: list[str] = []
    for written in arguments:
        # Path would rewrite arguments that are no paths, and its glob takes no absolute pattern.
        argument = os.path.expandvars(os.path.expanduser(written))  # noqa: PTH111
        matches = glob.glob(argument.replace("[", "[[]"), recursive=True)  # noqa: PTH207
        found += sorted(matches) or [argument]
    return found
