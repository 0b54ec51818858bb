"""The command line. Commands import what they need when they run, to keep the start quick."""

import atexit
import gc
import glob
import os
import signal
import sys
from collections.abc import Iterable

from designkit.cli import batches, guides, plugins, serve  # noqa: F401  # they add the commands
from designkit.cli.session import designkit, open_standard_error
from designkit.running.workers import tune_memory

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def _interrupt(_signal: int, _frame: object) -> None:
    """Raise KeyboardInterrupt on SIGTERM or SIGHUP, so that temporary files are removed.

    Further signals of those kinds are then ignored.
    """
    for each in _ENDING_SIGNALS:
        signal.signal(each, signal.SIG_IGN)  # a hang-up often comes twice
    raise KeyboardInterrupt


def main() -> None:
    """Set up the process's memory, signals and streams, and run the command line."""
    tune_memory()
    atexit.register(gc.freeze)  # skips a slow garbage collection at exit
    os.environ.setdefault("POLARS_MAX_THREADS", "1")  # --jobs says how many cores to use
    for each in _ENDING_SIGNALS:
        if signal.getsignal(each) != signal.SIG_IGN:  # as under nohup
            signal.signal(each, _interrupt)
    open_standard_error()
    arguments = expanded(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]
    designkit(arguments, prog_name="designkit")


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
