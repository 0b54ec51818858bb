"""`report`, `plot` and `validate`."""

import warnings
from pathlib import Path

import click

from designkit import api
from designkit.cli import session
from designkit.cli.session import Batch, CommandError
from designkit.presenting.tables.safety import one_line
from designkit.presenting.tables.text import labelled, pairs, tabulated, wrap
from designkit.running.chunks import solve_in_chunks
from designkit.solving.results import Results


def _solve_all(batch: Batch) -> Results:
    """Solve all of a batch's scenarios into memory, up to the limit for a document."""
    results = Results()
    for chunk in batch.counted(solve_in_chunks(batch.scenarios(), api.solving())):
        results += chunk
        if len(results) > api.MOST_IN_A_DOCUMENT:
            most = f"{api.MOST_IN_A_DOCUMENT:,}"
            raise CommandError(f"a document holds at most {most} results. Use `run -o` for more.")
    return results


@click.command()
@session.input_options
@session.output_option("The document: .html, .docx or .md.", required=True)
@click.pass_context
def report(
    context: click.Context,
    /,
    paths: tuple[str, ...],
    keep: tuple[str, ...],
    encoding: str | None,
    output: Path,
) -> None:
    """Write the sample size section of a protocol."""
    from designkit.presenting.documents.renderers import RENDERERS

    api.suffix_of(output, RENDERERS)
    batch = Batch.open(paths, keep, encoding, output)
    results = _solve_all(batch)
    if batch.solved:
        api.report(results, output)
        session.note(f"Wrote {output}.")
    context.exit(batch.close(repeat_errors=True))


@click.command()
@session.input_options
@session.output_option("The figure: .png, .svg or .pdf.", required=True)
@click.option(
    "-x",
    "--against",
    metavar="KEY",
    help="size, effect, or a numeric key. By default, the unknown.",
)
@click.pass_context
def plot(
    context: click.Context,
    /,
    paths: tuple[str, ...],
    keep: tuple[str, ...],
    encoding: str | None,
    output: Path,
    against: str | None,
) -> None:
    """Draw power curves and boundaries, a panel for each scenario."""
    from designkit.presenting.documents import plots

    api.suffix_of(output, [f".{name}" for name in plots.FORMATS])
    batch = Batch.open(paths, keep, encoding, output)
    results, skipped = _solve_all(batch), []
    if batch.solved:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", api.LeftOutWarning)
            api.plot(results, output, against=against)
        skipped = [each.message for each in caught if each.category is api.LeftOutWarning]
        for text in (*skipped, f"Wrote {output}."):
            session.note(str(text))
    context.exit(batch.close(repeat_errors=True) or int(bool(skipped)))


@click.command()
@session.output_option("Also write a dated document: .md, .html or .docx.")
@session.plugin_option
@click.pass_context
def validate(context: click.Context, /, output: Path | None) -> None:
    """Recompute every reference figure on this installation."""
    from designkit.checking import validation
    from designkit.presenting.documents.renderers import RENDERERS, as_markdown
    from designkit.presenting.documents.validation_report import validation_report, validation_table

    Batch.open([], [], None, output)
    found = validation.validate()
    lines = [*tabulated(validation_table(found), widest=46), ""] if found.sources else []
    lines += [labelled("Off", one_line(fault)) for fault in found.faults[:50]]
    session.show([*lines, wrap(pairs(validation.versions().items())), "", found.summary()])
    if output is not None:
        with session.destination(output) as stream:
            stream.write(
                RENDERERS.get(output.suffix.lower(), as_markdown)(validation_report(found))
            )
    context.exit(0 if found.passed else 1)
