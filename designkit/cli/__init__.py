"""The command line. Commands import what they need when they run, to keep the start quick."""

import atexit
import gc
import io
import os
import signal
import sys

import click

from designkit.cli import batches, documents, guides, plugins, serve
from designkit.cli.session import Commands, plugin_option
from designkit.cli.wildcards import expanded
from designkit.running.workers import tune_memory
from designkit.version import __version__

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="designkit", message="%(prog)s %(version)s")
@plugin_option
def designkit() -> None:
    """Sample size, power and detectable effect, from study specs."""


for command in (
    batches.run,
    batches.verify,
    batches.audit,
    documents.report,
    documents.plot,
    documents.validate,
    guides.list_,
    guides.describe,
    guides.new,
    guides.schema,
    plugins.plugins,
    serve.serve,
):
    designkit.add_command(command)


def _interrupt(_signal: int, _frame: object) -> None:
    """Handle SIGTERM and SIGHUP like Ctrl-C, so that temporary files are removed."""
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
    if isinstance(sys.stderr, io.TextIOWrapper) and not sys.stderr.isatty():
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")
    arguments = expanded(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]
    designkit(arguments, prog_name="designkit")
