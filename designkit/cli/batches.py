"""`run`, `verify` and `audit`: scenarios in, results out."""

import codecs
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import click

from designkit import api
from designkit.cli import session
from designkit.cli.session import Batch, Command, CommandError
from designkit.contract.errors import nearest
from designkit.contract.names import key_name
from designkit.presenting.tables import terminal
from designkit.presenting.tables.formats import FORMATS, Layout, collecting_layouts
from designkit.registry.catalogue import vocabulary
from designkit.running.chunks import Solved, Task, solve_in_chunks
from designkit.running.workers import memory_cap
from designkit.solving.results import Result

if TYPE_CHECKING:
    from designkit.reading.tables import TableBlock

_SUFFIXES = {f".{name}": name for name in FORMATS} | {".txt": "table", ".ndjson": "jsonl"}
_DEFAULT_VIEW = terminal.View()
# Polars reserves over 1 GB of addresses, and aborts the process if a cap refuses them.
_MEMORY_FOR_POLARS = 4 * 10**9
_CHUNK_WITHOUT_POLARS = 1000  # a large chunk of CSV needs it too, if columns are added later

Render = Callable[[Iterable[Result], terminal.View], Iterator[str]]


def _batch_options(command: Command) -> Command:
    """Add the options that `run`, `verify` and `audit` share to a command."""
    options = (
        session.input_options,
        click.option(
            "--format",
            "file_format",
            type=click.Choice(["table", *FORMATS], case_sensitive=False),
            help="By default, from the output's suffix; else table.",
        ),
        session.output_option("Write to a file, in place of standard output."),
        click.option(
            "--bom",
            is_flag=True,
            help="Start CSV with a byte-order mark, so that Excel shows accents and symbols.",
        ),
        click.option(
            "--jobs",
            type=click.IntRange(min=1),
            default=1,
            metavar="N",
            help="Use N local processes.",
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Send the work to a Dask scheduler."),
    )
    for option in reversed(options):
        command = option(command)
    return command


def _output_format(asked: str | None, output: Path | None) -> str:
    """Return the format given with --format, or else the one that the output's suffix implies."""
    if asked is None and output is not None and output.suffix.lower() not in _SUFFIXES:
        raise CommandError(
            f"{output.name} does not tell the format. "
            f"End it in {', '.join(_SUFFIXES)}, or pass --format."
        )
    chosen = asked or (_SUFFIXES[output.suffix.lower()] if output else "table")
    if chosen == "xlsx" and output is None and session.stdout().isatty():
        raise CommandError("xlsx is not for a terminal. Add -o results.xlsx.")
    return chosen


def _by_columns(earlier: dict[Layout, None], block: "TableBlock") -> Solved:
    """Solve a block of a large table as columns, and encode it as CSV."""
    from designkit.presenting.tables.csv_blocks import block_as_csv

    return block_as_csv(block, earlier, api.solve_and_judge)


def _run_batch(
    task: Task,
    *,
    view: terminal.View = _DEFAULT_VIEW,
    render: Render = terminal.render,
    paths: tuple[str, ...],
    keep: tuple[str, ...],
    encoding: str | None,
    file_format: str | None,
    output: Path | None,
    bom: bool,
    jobs: int,
    scheduler: str | None,
) -> tuple[int, Batch]:
    """Run the task on every scenario and write the results. Return the exit status and counts."""
    file_format = _output_format(file_format, output)
    if scheduler and jobs > 1:
        raise CommandError("--jobs is for this machine, and --scheduler for a cluster. Give one.")
    if file_format != "table" and (view.pivot or view.shown):
        raise CommandError("--pivot and --show lay out the table format only.")
    if bom and file_format != "csv":
        raise CommandError("--bom is for CSV. Add --format csv, or end the output in .csv.")
    batch = Batch.open(paths, keep, encoding, output)
    if file_format != "table":
        task = attrs.evolve(task, encode=FORMATS[file_format].encode)
    layouts: dict[Layout, None] = {}  # of the results so far
    if (cap := memory_cap()) and cap < _MEMORY_FOR_POLARS:
        task = attrs.evolve(task, chunk=min(task.chunk, _CHUNK_WITHOUT_POLARS))
    elif file_format == "csv" and task.work is api.solve_and_judge:
        task = attrs.evolve(task, by_columns=partial(_by_columns, layouts))
        batch.reading = attrs.evolve(batch.reading, in_blocks=True)
    solved = solve_in_chunks(
        batch.scenarios(), task, jobs=jobs, scheduler=scheduler, note=session.note
    )
    chunks = batch.counted(solved)
    if task.by_columns:
        chunks = collecting_layouts(chunks, layouts)
    on_screen = output is None and session.stdout().isatty()
    with closing(solved), session.destination(output) as stream:
        if file_format == "table":
            view = attrs.evolve(view, bold=on_screen and session.shows_bold())
            for text in render((result for each in chunks for result in each), view):
                stream.write(session.encoded(text, output))
        else:
            if bom:
                stream.write(codecs.BOM_UTF8)
            FORMATS[file_format].write(chunks, stream)
    plain_answer = file_format == "table" and output is None and batch.solved == 1
    status = batch.close(
        repeat_errors=not (on_screen and file_format == "table"), summarise=not plain_answer
    )
    return status, batch


@click.command()
@_batch_options
@click.option("--pivot", metavar="KEY", help="Lay a grid out with a column for each value of KEY.")
@click.option(
    "--show", multiple=True, metavar="OUTPUT", help="Tabulate this output. May be repeated."
)
@click.pass_context
def run(
    context: click.Context, /, pivot: str | None, show: tuple[str, ...], **options: Any
) -> None:
    """Solve specs, tables or folders of them; - reads standard input."""
    session.stdout()
    key = pivot and key_name(pivot).removeprefix("target_")
    if key and key not in vocabulary():
        close = nearest(key, vocabulary())
        raise CommandError(
            f"--pivot: there is no key {pivot}." + (f" Did you mean {close}?" if close else "")
        )
    view = terminal.View(pivot=key, shown=[key_name(name) for name in show])
    status, _ = _run_batch(api.solving(), view=view, **options)
    context.exit(status)


@click.command()
@_batch_options
@click.option(
    "--runs",
    type=click.IntRange(min=1),
    default=api.RUNS,
    show_default=True,
    metavar="N",
    help="Simulated trials, under each hypothesis.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, metavar="S")
@click.option("--resize", is_flag=True, help="Also find the size that reaches the target.")
@click.pass_context
def verify(context: click.Context, /, runs: int, seed: int, resize: bool, **options: Any) -> None:
    """Check computed power by simulating the trial.

    Exits with 1 if a simulation differs from the calculation.
    """
    from designkit.presenting.tables.verdicts import render_verification

    task = api.verification(runs, seed, resize=resize)
    status, batch = _run_batch(task, render=render_verification, **options)
    context.exit(status or int(batch.verdicts["differs"] > 0))


@click.command()
@_batch_options
@click.option(
    "--fail-on",
    type=click.Choice(["underpowered", "marginal"]),
    help="Exit with 1 for a study that is this or worse, whatever the verdicts.",
)
@click.pass_context
def audit(context: click.Context, /, fail_on: str | None, **options: Any) -> None:
    """Judge stated_* values: are they enough, and can they be reproduced?

    Without --fail-on, exits with 1 unless every stated value is reproduced as specified.
    """
    from designkit.checking.audit.adequacy import ADEQUACIES, EXCEEDS_ALPHA, UNCLEAR
    from designkit.checking.audit.verdict import REPRODUCED
    from designkit.presenting.tables.verdicts import render_audit

    status, batch = _run_batch(api.auditing(), render=render_audit, **options)
    if not batch.verdicts and not status:
        session.note("Nothing was audited. Add a key such as stated_n_total.")
    fails = set(batch.verdicts) != {REPRODUCED}
    if fail_on:
        failing = (*ADEQUACIES[: ADEQUACIES.index(fail_on) + 1], UNCLEAR, EXCEEDS_ALPHA)
        unjudged = batch.verdicts.total() - batch.adequacies.total()
        if unjudged:
            session.note(
                f"{unjudged:,} could not be judged: each needs a target and allowed sizes."
            )
        fails = bool(unjudged) or not batch.verdicts or any(batch.adequacies[x] for x in failing)
    context.exit(status or int(fails))
