"""What all commands share: output streams, common options and exit statuses."""

import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, BinaryIO, NoReturn, TextIO, TypeVar

import click

from designkit.contract.errors import DesignkitError
from designkit.presenting.tables.files import replacing
from designkit.presenting.tables.safety import printable
from designkit.registry.plugins import registry
from designkit.version import __version__

Command = TypeVar("Command", bound=Callable[..., Any])

_STDOUT = "designkit.stdout"
CLOSED_PIPE, INTERRUPTED = 141, 130  # a shell's exit statuses for SIGPIPE and SIGINT


class CommandError(click.ClickException):
    """A command cannot be carried out as it was given. The exit status is 2."""

    exit_code = 2


class _Commands(click.Group):
    """A command group that turns errors and interruptions into messages and exit statuses."""

    def invoke(self, ctx: click.Context) -> NoReturn:
        """Run the chosen command, and exit with the status that it returns, or else with 0."""
        try:
            ctx.exit(super().invoke(ctx) or 0)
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


class _MessageFile(io.FileIO):
    """A file that drops what it cannot write, so that a lost message does not cost the results."""

    def write(self, data: Any, /) -> int:
        """Write the bytes, and report them as written even if that fails."""
        try:
            return super().write(data) or len(data)
        except OSError:
            return len(data)


def open_standard_error() -> None:
    """Make standard error, unless it is a terminal, write UTF-8 and never fail, even if closed."""
    if sys.stderr is None or not sys.stderr.isatty():
        target = sys.stderr.fileno() if sys.stderr else os.open(os.devnull, os.O_WRONLY)
        stream = io.BufferedWriter(_MessageFile(target, "w", closefd=False))
        sys.stderr = io.TextIOWrapper(stream, "utf-8", "backslashreplace", line_buffering=True)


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


plugin_option = click.option(
    "--plugin",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    callback=_load_plugins,
    expose_value=False,
    help="Load a plugin from a Python file. May be repeated.",
)


def output_option(help: str, *, required: bool = False) -> Callable[[Command], Command]:
    """Return a decorator that adds the option -o/--output, a file's path, to a command."""
    kind = click.Path(dir_okay=False, path_type=Path)
    return click.option("-o", "--output", type=kind, required=required, help=help)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="designkit", message="%(prog)s %(version)s")
@plugin_option
def designkit() -> None:
    """Sample size, power and detectable effect, from study specs."""
