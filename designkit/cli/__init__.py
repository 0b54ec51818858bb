"""The command line. Commands import what they need when they run, to keep the start quick."""

import atexit
import gc
import os
import signal

import click

from designkit.cli import batches, documents, guides, plugins, serve
from designkit.cli.session import Commands, plugin_option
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
    # Treat SIGTERM like Ctrl-C, so that temporary files are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    designkit(prog_name="designkit")
