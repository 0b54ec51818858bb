"""`run`, `verify`, `audit`, `report`, `plot` and `validate`: the commands that solve."""

import codecs
import os
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import click

from designkit import api
from designkit.cli import session
from designkit.cli.session import Command, CommandError, designkit
from designkit.contract.errors import listed, nearest
from designkit.contract.names import key_name
from designkit.presenting.tables import terminal
from designkit.presenting.tables.files import check_output
from designkit.presenting.tables.formats import FORMATS, Layout, collecting_layouts
from designkit.presenting.tables.safety import one_line
from designkit.presenting.tables.text import labelled, pairs, tabulated, wrap
from designkit.reading.options import Reading
from designkit.reading.sources import holds_results, list_sources, read_sources
from designkit.registry.catalogue import vocabulary
from designkit.registry.plugins import registry
from designkit.running.chunks import Solved, Task, solve_in_chunks
from designkit.running.workers import memory_cap
from designkit.solving.results import Result, Results

if TYPE_CHECKING:
    from designkit.reading.table_rows import TableBlock
    from designkit.reading.tables import Read

_SUFFIXES = {f".{name}": name for name in FORMATS} | {".txt": "table", ".ndjson": "jsonl"}
_DEFAULT_VIEW = terminal.View()
# Polars reserves over 1 GB of addresses, and aborts the process if a cap refuses them.
_MEMORY_FOR_POLARS = 4 * 10**9
_CHUNK_WITHOUT_POLARS = 1000  # a large chunk of CSV needs it too, if columns are added later
_VERDICT_VERBS = {
    "agrees": "agrees with",
    "differs": "differs from",
    "not-simulated": "could not check",
}
_ERRORS_SHOWN = 10
_RESULTS_TO_ANNOUNCE = 100  # a report of more takes long enough to say that it has begun

Render = Callable[[Iterable[Result], terminal.View], Iterator[str]]


def _validate_encoding(
    _context: click.Context, _option: click.Parameter, name: str | None
) -> str | None:
    """Return the standard name of the codec given with --encoding, or refuse an unknown one."""
    try:
        "".encode(name or "utf-8")
    except LookupError:
        raise click.BadParameter(f"{name} is no encoding. Try cp1250 or mac-roman.") from None
    return name and codecs.lookup(name).name


def _input_options(command: Command) -> Command:
    """Add the input paths, and the options --keep, --encoding and --plugin, to a command."""
    options = (
        click.argument("paths", nargs=-1, required=True, metavar="PATH..."),
        click.option(
            "--keep",
            multiple=True,
            metavar="COLUMN",
            help="Carry a column of your own to the output. Repeat it, or list names with commas.",
        ),
        click.option(
            "--encoding",
            callback=_validate_encoding,
            metavar="NAME",
            help="Code page of files that are not Unicode, if not Windows-1252.",
        ),
        session.plugin_option,
    )
    for option in reversed(options):
        command = option(command)
    return command


class Batch:
    """One command's inputs, and the counts of their results."""

    def __init__(
        self, paths: Iterable[str], keep: Iterable[str], encoding: str | None, output: Path | None
    ) -> None:
        """List the input files, and check that the output is writable and not an input."""
        session.stdout()
        self.expected = self.solved = self.failed = 0
        self.errors: dict[str, None] = {}
        self.verdicts, self.adequacies = Counter[str](), Counter[str]()
        self.underpowered: list[str] = []
        reading = Reading.of(keep, encoding)
        self.reading = attrs.evolve(reading, note=session.note, expect=self._expect)
        self.sources = list_sources(paths, self.reading)
        if output is not None and output.is_file():
            inputs = [*(Path(source.path) for source in self.sources), *registry().files]
            is_input = any(path.exists() and output.samefile(path) for path in inputs)
            if is_input or (_is_standard_input(output) and not holds_results(output)):
                raise CommandError(
                    f"{output} is an input, and is never overwritten. Name another output."
                )
        if output is not None:
            check_output(output)

    def _expect(self, count: int) -> None:
        """Add to the number of scenarios that the progress bar expects."""
        self.expected += count

    def scenarios(self) -> "Read":
        """Return an iterator over the scenarios of the input files, or blocks of a large table."""
        return read_sources(self.sources, self.reading)

    def counted(self, chunks: Iterable[Solved], *, on_workers: bool = False) -> Iterator[Any]:
        """Yield each chunk's content, and add its counts to the totals.

        On a terminal it shows a progress bar. ``on_workers`` says that other processes do the work.
        """
        for chunk in self._with_progress_bar(chunks, on_workers) if sys.stderr.isatty() else chunks:
            self.solved += chunk.solved
            self.failed += chunk.failed
            self.verdicts += chunk.verdicts
            self.adequacies += chunk.adequacies
            self.underpowered += chunk.underpowered[: _ERRORS_SHOWN - len(self.underpowered)]
            if len(self.errors) <= _ERRORS_SHOWN:
                for error in chunk.errors:
                    self.errors |= dict.fromkeys(error.split("\n"))
            yield chunk.content

    def _with_progress_bar(self, chunks: Iterable[Solved], on_workers: bool) -> Iterator[Solved]:
        """Yield the chunks, and show a progress bar once they have taken a second.

        A simulation in this process has a bar of its own. One on a worker has none, so then this
        bar's clock runs between chunks too.
        """
        from tqdm import tqdm

        bar = tqdm(unit=" scenarios", delay=1, leave=False, miniters=0, smoothing=0)
        screen, shown, ended = threading.Lock(), threading.Event(), threading.Event()

        def advance(count: int) -> None:
            """Add ``count`` finished scenarios to the bar, and update its total."""
            with screen:
                bar.total = max(self.expected, bar.n + count)
                bar.unit_scale = bar.total >= 1000
                if bar.update(count):
                    shown.set()

        def keep_time() -> None:
            """Refresh the bar twice a second until the chunks end."""
            while not ended.wait(0.5):
                advance(0)

        if on_workers:
            threading.Thread(target=keep_time, daemon=True).start()
        try:
            for chunk in chunks:
                with screen:  # the results may go to the same terminal
                    if shown.is_set():
                        bar.clear()
                    yield chunk
                advance(chunk.solved + chunk.failed)
        finally:
            ended.set()
            with screen:
                bar.close()

    def _adequacy_summary(self) -> Iterator[str]:
        """Yield an audit's count of studies by adequacy, and then the first underpowered ones."""
        if self.adequacies:
            words = ("exceeds-alpha", "underpowered", "marginal", "unclear", "sufficient")
            counts = ((word, self.adequacies[word]) for word in words)
            yield ", ".join(f"{count:,} {word}" for word, count in counts if count) + "."
        if self.solved > 1:
            yield from (f"Underpowered: {text}" for text in self.underpowered)

    def close(self, *, repeat_errors: bool, summarise: bool = True) -> int:
        """Print the summary on standard error, and return 1 if a scenario failed, else 0.

        ``repeat_errors`` prints the first errors too. Without ``summarise``, the count of solved
        scenarios is printed only if some failed.
        """
        if repeat_errors:
            for message in list(self.errors)[:_ERRORS_SHOWN]:
                session.note(message)
            if len(self.errors) > _ERRORS_SHOWN:
                session.note("The output has the rest of the errors.")
        for line in self._adequacy_summary():
            session.note(line)
        if summarise or self.failed:
            session.note(f"{self.solved:,} solved, {self.failed:,} failed.")
        if self.verdicts:
            session.note(_verdict_summary(self.verdicts))
        return int(self.failed > 0)


def _verdict_summary(counts: Counter[str]) -> str:
    """Return a sentence that counts the verdicts of a verification or an audit."""
    if not counts.keys() <= _VERDICT_VERBS.keys():
        return ", ".join(f"{count:,} {word}" for word, count in counts.items()) + "."
    parts = (
        f"{verb} {counts[verdict]:,} {'result' if counts[verdict] == 1 else 'results'}"
        for verdict, verb in _VERDICT_VERBS.items()
        if counts[verdict]
    )
    return f"The simulation {listed(parts)}."


def _is_standard_input(path: Path) -> bool:
    """Return whether standard input is redirected from this file."""
    try:
        return os.path.samestat(os.fstat(0), path.stat())
    except OSError:
        return False


def _batch_options(command: Command) -> Command:
    """Add the options that `run`, `verify` and `audit` share to a command."""
    options = (
        _input_options,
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
    """Return the format given with --format, or else the one that the output's suffix implies.

    With neither, it is "table". An unknown suffix, or xlsx on a terminal, raises `CommandError`.
    """
    if asked is None and output is not None and output.suffix.lower() not in _SUFFIXES:
        raise CommandError(
            f"{output.name} does not tell the format. "
            f"End it in {', '.join(_SUFFIXES)}, or pass --format."
        )
    chosen = asked or (_SUFFIXES[output.suffix.lower()] if output else "table")
    if chosen == "xlsx" and output is None and session.stdout().isatty():
        raise CommandError("xlsx is not for a terminal. Add -o results.xlsx.")
    return chosen


def _by_columns(file_format: str, earlier: dict[Layout, None], block: "TableBlock") -> Solved:
    """Solve a block of a large table as columns, and encode it for CSV or xlsx.

    ``earlier`` holds the layouts of the results so far.
    """
    from designkit.presenting.tables.blocks import solve_block

    return solve_block(block, file_format, earlier, api.solve_and_judge)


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
    """Run the task on every scenario, write the results and print the summary.

    Return the exit status, and the batch with its counts. ``view`` and ``render`` apply to the
    table format only. The other arguments are the command's options.
    """
    file_format = _output_format(file_format, output)
    if scheduler and jobs > 1:
        raise CommandError("--jobs is for this machine, and --scheduler for a cluster. Give one.")
    if file_format != "table" and (view.pivot or view.shown):
        raise CommandError("--pivot and --show lay out the table format only.")
    if bom and file_format != "csv":
        raise CommandError("--bom is for CSV. Add --format csv, or end the output in .csv.")
    batch = Batch(paths, keep, encoding, output)
    if file_format != "table":
        task = attrs.evolve(task, encode=FORMATS[file_format].encode)
    layouts: dict[Layout, None] = {}  # of the results so far
    if (cap := memory_cap()) and cap < _MEMORY_FOR_POLARS:
        task = attrs.evolve(task, chunk=min(task.chunk, _CHUNK_WITHOUT_POLARS))
    elif file_format in ("csv", "xlsx") and task.work is api.solve_and_judge:
        task = attrs.evolve(task, by_columns=partial(_by_columns, file_format, layouts))
        batch.reading = attrs.evolve(batch.reading, in_blocks=True)
    solved = solve_in_chunks(
        batch.scenarios(), task, jobs=jobs, scheduler=scheduler, note=session.note
    )
    chunks = batch.counted(solved, on_workers=bool(scheduler) or jobs > 1)
    if task.by_columns:
        chunks = collecting_layouts(chunks, layouts)
    on_screen = output is None and session.stdout().isatty()
    with closing(solved), session.destination(output) as stream:
        if file_format == "table":
            view = attrs.evolve(view, bold=on_screen and session.shows_bold())
            for text in render((result for each in chunks for result in each), view):
                stream.write(session.encoded(text, output))
                if on_screen:  # a slow batch shows each answer once it has it
                    stream.flush()
        else:
            if bom:
                stream.write(codecs.BOM_UTF8)
            FORMATS[file_format].write(chunks, stream)
    plain_answer = file_format == "table" and output is None and batch.solved == 1
    errors_are_shown = on_screen and file_format == "table"
    return batch.close(repeat_errors=not errors_are_shown, summarise=not plain_answer), batch


@designkit.command()
@_batch_options
@click.option("--pivot", metavar="KEY", help="Lay a grid out with a column for each value of KEY.")
@click.option(
    "--show", multiple=True, metavar="OUTPUT", help="Tabulate this output. May be repeated."
)
def run(pivot: str | None, show: tuple[str, ...], **options: Any) -> int:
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
    return status


@designkit.command()
@_batch_options
@click.option(
    "--runs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Simulated trials, under each hypothesis. By default 10,000, and more if it is unclear.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, metavar="S")
@click.option("--resize", is_flag=True, help="Also find the size that reaches the target.")
def verify(runs: int | None, seed: int, resize: bool, **options: Any) -> int:
    """Check computed power by simulating the trial.

    Exits with 1 if a simulation differs from the calculation.
    """
    from designkit.presenting.tables.verdicts import render_verification

    task = api.verification(runs, seed, resize=resize)
    status, batch = _run_batch(task, render=render_verification, **options)
    return status or int(batch.verdicts["differs"] > 0)


@designkit.command()
@_batch_options
@click.option(
    "--fail-on",
    type=click.Choice(["underpowered", "marginal"]),
    help="Exit with 1 for a study that is this or worse, whatever the verdicts.",
)
def audit(fail_on: str | None, **options: Any) -> int:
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
    return status or int(fails)


def _solve_all(batch: Batch) -> Results:
    """Return all of a batch's results, or raise `CommandError` if too many for a document."""
    results = Results()
    for chunk in batch.counted(solve_in_chunks(batch.scenarios(), api.solving())):
        results += chunk
        if len(results) > api.MOST_IN_A_DOCUMENT:
            most = f"{api.MOST_IN_A_DOCUMENT:,}"
            raise CommandError(f"a document holds at most {most} results. Use `run -o` for more.")
    return results


@designkit.command()
@_input_options
@session.output_option("The document: .html, .docx or .md.", required=True)
@click.option(
    "--no-simulation", is_flag=True, help="Do not check a document of few results by simulation."
)
def report(
    paths: tuple[str, ...],
    keep: tuple[str, ...],
    encoding: str | None,
    output: Path,
    no_simulation: bool,
) -> int:
    """Write the sample size section of a protocol."""
    from designkit.presenting.documents.renderers import RENDERERS

    api.suffix_of(output, RENDERERS)
    batch = Batch(paths, keep, encoding, output)
    results = _solve_all(batch)
    if batch.solved:
        if len(results) > _RESULTS_TO_ANNOUNCE:
            session.note(f"Writing the report of {len(results):,} results.")
        api.report(results, output, simulate=not no_simulation)
        session.note(f"Wrote {output}.")
    return batch.close(repeat_errors=True)


@designkit.command()
@_input_options
@session.output_option("The figure: .png, .svg or .pdf.", required=True)
@click.option(
    "-x",
    "--against",
    metavar="KEY",
    help="size, effect, or a numeric key. By default, the unknown.",
)
def plot(
    paths: tuple[str, ...],
    keep: tuple[str, ...],
    encoding: str | None,
    output: Path,
    against: str | None,
) -> int:
    """Draw power curves and boundaries, a panel for each scenario."""
    from designkit.presenting.documents import plots

    api.suffix_of(output, [f".{name}" for name in plots.FORMATS])
    batch = Batch(paths, keep, encoding, output)
    results, skipped = _solve_all(batch), []
    if batch.solved:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", api.LeftOutWarning)
            api.plot(results, output, against=against)
        skipped = [each.message for each in caught if each.category is api.LeftOutWarning]
        for text in (*skipped, f"Wrote {output}."):
            session.note(str(text))
    return batch.close(repeat_errors=True) or int(bool(skipped))


@designkit.command()
@session.output_option("Also write a dated document: .md, .html or .docx.")
@session.plugin_option
def validate(output: Path | None) -> int:
    """Recompute every reference figure on this installation."""
    from designkit.checking import validation
    from designkit.presenting.documents.renderers import RENDERERS, as_markdown
    from designkit.presenting.documents.validation_report import validation_report, validation_table

    if output is not None and output.suffix.lower() not in ("", ".txt", ".markdown"):
        api.suffix_of(output, RENDERERS)
    Batch([], [], None, output)  # checks the output before the work
    found = validation.validate()
    lines = [*tabulated(validation_table(found), widest=46), ""] if found.sources else []
    lines += [labelled("Off", one_line(fault)) for fault in found.faults[:50]]
    session.show([*lines, wrap(pairs(validation.versions().items())), "", found.summary()])
    if output is not None:
        with session.destination(output) as stream:
            render = RENDERERS.get(output.suffix.lower(), as_markdown)
            stream.write(render(validation_report(found)))
    return 0 if found.passed else 1
