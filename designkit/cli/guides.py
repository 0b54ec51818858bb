"""`list`, `describe`, `new` and `schema`."""

import json
from pathlib import Path

import click

from designkit import api
from designkit.cli import session
from designkit.cli.session import CommandError, designkit
from designkit.registry.plugins import registry


def _parse_settings(written: tuple[str, ...]) -> dict[str, str]:
    """Parse KEY=VALUE arguments into a dict, and send later prints to standard error."""
    session.stdout()
    if not all("=" in setting for setting in written):
        raise CommandError("after the name, give settings as KEY=VALUE, as in design=cluster.")
    return {key: value for key, _, value in (each.partition("=") for each in written)}


@designkit.command("list")
@click.argument("word", nargs=-1, metavar="[WORDS]...")
@session.plugin_option
def list_(word: tuple[str, ...]) -> None:
    """Show the tests and designs, or find a method by its usual name."""
    from designkit.presenting.guidance.listing import listing, search_results

    session.show(search_results(" ".join(word)) if word else listing())
    for plugin in registry().plugins:
        if plugin.failure:
            session.note(f"The plugin {plugin} failed to load: {plugin.failure}")


@designkit.command()
@click.argument("name")
@click.argument("settings", nargs=-1, metavar="[KEY=VALUE]...")
@session.plugin_option
def describe(name: str, settings: tuple[str, ...]) -> None:
    """Show the keys of a test or design."""
    session.show([api.describe(name, **_parse_settings(settings))])


@designkit.command()
@click.argument("name")
@click.argument("settings", nargs=-1, metavar="[KEY=VALUE]...")
@session.output_option("Write to a new file, in place of standard output.")
@session.plugin_option
def new(name: str, settings: tuple[str, ...], output: Path | None) -> None:
    """Write a commented starter spec for a test or design."""
    from designkit.presenting.guidance.describe import named
    from designkit.presenting.guidance.starter import choose_starter_test, starter

    given = named(name, _parse_settings(settings))
    if output is not None and output.is_file():
        raise CommandError(f"{output} exists already. Name a new file.")
    text = starter({"test": given.get("test") or choose_starter_test(given)} | given)
    with session.destination(output) as stream:
        stream.write(text.encode())


@designkit.command()
@session.output_option("Write to a file, in place of standard output.")
@session.plugin_option
def schema(output: Path | None) -> None:
    """Print a JSON Schema of specs, for completion in editors."""
    from designkit.presenting.guidance.schema import spec_schema

    with session.destination(output) as stream:
        stream.write(f"{json.dumps(spec_schema(), indent=1)}\n".encode())
