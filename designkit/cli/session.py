"""What all commands share: output streams, common options, the summary and the exit status."""

import codecs
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, TextIO, TypeVar

import attrs
import click

from designkit.contract.errors import DesignkitError, listed
from designkit.presenting.tables.files import check_output, replacing
from designkit.presenting.tables.safety import printable
from designkit.reading.options import Reading
from designkit.reading.sources import Source, holds_results, list_sources, read_sources
from designkit.registry.plugins import registry
from designkit.running.chunks import Solved

if TYPE_CHECKING:
    from designkit.reading.tables import Read

Command = TypeVar("Command", bound=Callable[..., Any])

_VERDICT_VERBS = {
    "agrees": "agrees with",
    "differs": "differs from",
    "not-simulated": "could not check",
}
_STDOUT = "designkit.stdout"
_ERRORS_SHOWN = 10
CLOSED_PIPE, INTERRUPTED = 141, 130  # a shell's exit statuses for SIGPIPE and SIGINT


class CommandError(click.ClickException):
    """A command cannot be carried out as it was given. The exit status is 2."""

    exit_code = 2


class Commands(click.Group):
    """A command group that turns errors and interruptions into messages and exit statuses."""

    def invoke(self, ctx: click.Context) -> Any:
        """Run the chosen command, and turn its errors into a message and an exit status."""
        try:
            return super().invoke(ctx)
        except DesignkitError as error:
            raise CommandError(printable(str(error))) from error
        except BrokenPipeError:
            # Without this, Python prints an error when it flushes the output at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            ctx.exit(CLOSED_PIPE)
        except KeyboardInterrupt:
            note("Interrupted.")
            ctx.exit(INTERRUPTED)
        except OSError as error:
            # Half-written files raise the same error again when they are garbage collected.
            sys.unraisablehook = lambda _: None
            raise CommandError(
                f"the output could not be written: {error.strerror or error}."
            ) from error


def note(text: str) -> None:
    """Print a message on standard error."""
    click.echo(printable(text), err=True)


def stdout() -> TextIO:
    """Return the real standard output, and send later prints by plugins to standard error."""
    context = click.get_current_context()
    if _STDOUT not in context.meta:
        context.meta[_STDOUT] = sys.stdout
        context.find_root().with_resource(redirect_stdout(sys.stderr))
    stream: TextIO = context.meta[_STDOUT]
    return stream


def show(lines: Iterable[str]) -> None:
    """Print lines on standard output."""
    with destination(None) as stream:
        for line in lines:
            stream.write(encoded(f"{printable(line)}\n", None))


def encoded(text: str, path: Path | None) -> bytes:
    """Encode text for the file ``path``, or for standard output if that is None.

    Files and pipes get UTF-8, whatever the system's code page. A terminal gets its own encoding.
    """
    on_screen = path is None and stdout().isatty()
    return text.encode(stdout().encoding if on_screen else "utf-8", "backslashreplace")


def shows_bold() -> bool:
    """Return whether the terminal supports bold text, and the user has not turned it off."""
    # A Windows console prints the escape codes as text, unless a program sets it not to.
    is_plain = sys.platform == "win32" or os.environ.get("TERM") == "dumb"
    return not (is_plain or os.environ.get("NO_COLOR"))


@contextmanager
def destination(path: Path | None) -> Iterator[BinaryIO]:
    """Open a binary stream that replaces the file on success, or standard output for None."""
    real = stdout()
    if path is None and real is not sys.__stdout__:
        yield real.buffer
        real.flush()
        return
    # An unbuffered stream may silently write only some bytes. A buffered one writes all or raises.
    with replacing(path) if path else open(real.fileno(), "wb", closefd=False) as stream:
        yield stream


def _load_plugins(
    _context: click.Context, _option: click.Parameter, files: tuple[Path, ...]
) -> None:
    """Load the files given with --plugin, and report any that fails."""
    for file in files:
        with redirect_stdout(sys.stderr):
            plugin = registry().load_file(file)
        if plugin.failure:
            note(f"The plugin {file} failed to load: {plugin.failure}")


def plugin_option(command: Command) -> Command:
    """Add the option --plugin to a command."""
    return click.option(
        "--plugin",
        multiple=True,
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        callback=_load_plugins,
        expose_value=False,
        help="Load a plugin from a Python file. May be repeated.",
    )(command)


def output_option(help: str, *, required: bool = False) -> Callable[[Command], Command]:
    """Return a decorator that adds the option -o/--output to a command."""
    kind = click.Path(dir_okay=False, path_type=Path)
    return click.option("-o", "--output", type=kind, required=required, help=help)


def _validate_encoding(
    _context: click.Context, _option: click.Parameter, name: str | None
) -> str | None:
    """Return the standard name of the codec given with --encoding, or refuse an unknown one."""
    try:
        "".encode(name or "utf-8")
    except LookupError:
        raise click.BadParameter(f"{name} is no encoding. Try cp1250 or mac-roman.") from None
    return name and codecs.lookup(name).name


def input_options(command: Command) -> Command:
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
        plugin_option,
    )
    for option in reversed(options):
        command = option(command)
    return command


@attrs.define
class Batch:
    """One command's inputs, and the counts of their results."""

    sources: list[Source]
    reading: Reading
    expected: int = 0
    solved: int = 0
    failed: int = 0
    errors: dict[str, None] = attrs.field(factory=dict)
    verdicts: Counter[str] = attrs.field(factory=Counter)
    adequacies: Counter[str] = attrs.field(factory=Counter)
    underpowered: list[str] = attrs.field(factory=list)

    @classmethod
    def open(
        cls, paths: Iterable[str], keep: Iterable[str], encoding: str | None, output: Path | None
    ) -> "Batch":
        """List a command's input files, and check that the output is writable and not an input."""
        stdout()
        batch = cls([], attrs.evolve(Reading.of(keep, encoding), note=note))
        batch.reading = attrs.evolve(batch.reading, expect=batch._expect)
        batch.sources = list_sources(paths, batch.reading)
        if output is not None and output.is_file():
            inputs = [*(Path(source.path) for source in batch.sources), *registry().files]
            is_input = any(path.exists() and output.samefile(path) for path in inputs)
            if is_input or (_is_standard_input(output) and not holds_results(output)):
                raise CommandError(
                    f"{output} is an input, and is never overwritten. Name another output."
                )
        if output is not None:
            check_output(output)
        return batch

    def _expect(self, count: int) -> None:
        """Add to the number of scenarios that the progress bar expects."""
        self.expected += count

    def scenarios(self) -> "Read":
        """Yield the scenarios of all the input files."""
        return read_sources(self.sources, self.reading)

    def counted(self, chunks: Iterable[Solved]) -> Iterator[Any]:
        """Yield each chunk's content, and add its counts to the totals."""
        with _progress_bar() as advance:
            for chunk in chunks:
                self.solved += chunk.solved
                self.failed += chunk.failed
                self.verdicts += chunk.verdicts
                self.adequacies += chunk.adequacies
                self.underpowered += chunk.underpowered[: _ERRORS_SHOWN - len(self.underpowered)]
                if len(self.errors) <= _ERRORS_SHOWN:
                    for error in chunk.errors:
                        self.errors |= dict.fromkeys(error.split("\n"))
                advance(chunk.solved + chunk.failed, max(self.expected, self.solved + self.failed))
                yield chunk.content

    def _adequacy_summary(self) -> Iterator[str]:
        """Yield an audit's count of studies by adequacy, and then the first underpowered ones."""
        if self.adequacies:
            words = ("exceeds-alpha", "underpowered", "marginal", "unclear", "sufficient")
            counts = ((word, self.adequacies[word]) for word in words)
            yield ", ".join(f"{count:,} {word}" for word, count in counts if count) + "."
        if self.solved > 1:
            yield from (f"Underpowered: {text}" for text in self.underpowered[:_ERRORS_SHOWN])

    def close(self, *, repeat_errors: bool, summarise: bool = True) -> int:
        """Print the summary, and return the exit status."""
        if repeat_errors:
            for message in list(self.errors)[:_ERRORS_SHOWN]:
                note(message)
            if len(self.errors) > _ERRORS_SHOWN:
                note("The output has the rest of the errors.")
        for line in self._adequacy_summary():
            note(line)
        if summarise or self.failed:
            note(f"{self.solved:,} solved, {self.failed:,} failed.")
        if self.verdicts:
            note(_verdict_summary(self.verdicts))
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


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    """Yield a function (newly done, total) that advances a progress bar.

    The bar appears only on a terminal, and only for work that lasts over a second.
    """
    if not sys.stderr.isatty():
        yield lambda _done, _total: None
        return
    from tqdm import tqdm

    with tqdm(unit=" scenarios", unit_scale=True, delay=1, leave=False) as bar:

        def advance(done: int, total: int) -> None:
            """Add ``done`` scenarios to the bar, and update its total."""
            bar.total = total
            bar.update(done)

        yield advance
