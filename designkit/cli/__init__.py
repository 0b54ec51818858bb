"""The command line. Commands import what they need when they run, to keep the start quick."""

import atexit
import gc
import os
import signal
import sys

import click

from designkit.cli import batches, documents, guides, plugins, serve
from designkit.cli.session import Commands, plugin_option
from designkit.cli.wildcards import expanded
from designkit.running.workers import tune_memory
from designkit.version import __version__


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="designkit", message="%(prog)s %(version)s")
@plugin_option
def designkit() -> None:
    """Sample size, power and detectable effect, from study specs."""


for command in (
    *(batches.run, batches.verify, batches.audit),
    *(documents.report, documents.plot, documents.validate),
    *(guides.list_, guides.describe, guides.new, guides.schema),
    *(plugins.plugins, serve.serve),
):
    designkit.add_command(command)


def main() -> None:
    tune_memory()
    atexit.register(gc.freeze)  # skips a slow garbage collection at exit
    os.environ.setdefault("POLARS_MAX_THREADS", "1")  # --jobs says how many cores to use
    # Treat these like Ctrl-C, so that temporary files are removed, unless nohup is in use.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    arguments = expanded(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]
    designkit(arguments, prog_name="designkit")
