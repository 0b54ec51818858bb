"""`report`, `plot` and `validate`."""

from collections.abc import Collection
from pathlib import Path

import click

from designkit.cli import session
from designkit.cli.session import Batch, WrongCall
from designkit.contract.errors import DesignkitError, listed
from designkit.contract.names import key_name
from designkit.presenting.tables import layout
from designkit.presenting.tables.safety import one_line
from designkit.presenting.tables.text import labelled, pairs, tabulated, wrap
from designkit.solving.batch import solve_in_chunks
from designkit.solving.results import Result

_MOST_RESULTS = 20_000  # a document is held whole in memory, and read by a person


def _suffix(output: Path, known: Collection[str]) -> str:
    if output.suffix.lower() not in known:
        raise WrongCall(f"{output.name} does not tell the format. End it in {listed(known, 'or')}.")
    return output.suffix.lower()


def _solve_all(batch: Batch) -> list[Result]:
    results: list[Result] = []
    for chunk in batch.counted(solve_in_chunks(batch.scenarios())):
        results += chunk
        if len(results) > _MOST_RESULTS:
            raise WrongCall(
                f"a document holds at most {_MOST_RESULTS:,} results. Use `run -o` for more."
            )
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
    from designkit.presenting.documents.report import build_report

    render = RENDERERS[_suffix(output, RENDERERS)]
    batch = Batch.open(paths, keep, encoding, output)
    results = _solve_all(batch)
    if batch.solved:  # an earlier report is worth more than a page of errors
        with session.destination(output) as stream:
            stream.write(render(build_report(results)))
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

    suffix = _suffix(output, [f".{name}" for name in plots.FORMATS])
    batch = Batch.open(paths, keep, encoding, output)
    panels: list[plots.Panel] = []
    skipped = []
    for scenario in layout.by_scenario(result for result in _solve_all(batch) if not result.error):
        if len(panels) >= plots.MOST_PANELS:
            skipped.append(f"The figure is full: from {scenario[0].source} on, nothing is drawn.")
            break
        try:
            panels += plots.panels_of(scenario, against and key_name(against))
        except DesignkitError as error:
            skipped.append(f"{scenario[0].source}: {error}")
    if skipped and not panels:
        raise WrongCall(one_line(skipped[0]))
    for text in skipped:
        session.note(text)
    if panels:
        with session.destination(output) as stream:
            stream.write(plots.render(panels, suffix[1:]))
        session.note(f"Wrote {output}.")
    context.exit(batch.close(repeat_errors=True) or int(bool(skipped)))


@click.command()
@session.output_option("Also write a dated document: .md, .html or .docx.")
@session.plugin_option
@click.pass_context
def validate(context: click.Context, /, output: Path | None) -> None:
    """Recompute every reference figure on this installation."""
    from designkit.checking import validation
    from designkit.presenting.documents.renderers import RENDERERS, as_markdown

    Batch.open([], [], None, output)
    found = validation.validate()
    lines = [*tabulated(found.table(), widest=46), ""] if found.sources else []
    lines += [labelled("Off", one_line(fault)) for fault in found.faults[:50]]
    session.show([*lines, wrap(pairs(validation.versions().items())), "", found.summary()])
    if output is not None:
        with session.destination(output) as stream:
            stream.write(RENDERERS.get(output.suffix.lower(), as_markdown)(found.document()))
    context.exit(0 if found.passed else 1)
