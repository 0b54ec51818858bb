"""`plugins list`, `new` and `check`."""

from pathlib import Path

import click

from designkit.cli import session
from designkit.cli.session import designkit
from designkit.presenting.tables.layout import Grid
from designkit.presenting.tables.safety import one_line
from designkit.presenting.tables.text import labelled, tabulated, wrap
from designkit.registry.plugins import registry


@designkit.group()
@session.plugin_option
def plugins() -> None:
    """List, start and check plugins."""


@plugins.command("list")
@session.plugin_option
def list_() -> None:
    """Show each plugin with its package and version, and why any failed."""
    session.stdout()
    rows, reasons = [], []
    for plugin in registry().plugins:
        if plugin.failure:
            status, faults = "failed", [plugin.failure]
        elif faults := registry().clashes(plugin):
            status = "clash"
        elif faults := registry().replacements(plugin):
            status = "replaced"
        else:
            status = "ok"
        rows.append([plugin.name, plugin.package, plugin.version, status])
        reasons += [f"\n{wrap(one_line(f'{plugin.name}: {fault}'))}" for fault in faults]
    session.show([*tabulated(Grid(["plugin", "package", "version", "status"], rows)), *reasons])


@plugins.command()
@click.argument("name")
def new(name: str) -> None:
    """Write the folder NAME/, an installable package with a test called NAME."""
    from designkit.presenting.guidance.new_plugin import write_plugin

    session.stdout()
    folder = write_plugin(name, Path())
    steps = (
        f"pip install -e ./{folder}",
        f"designkit run {folder}/specs",
        f"designkit plugins check {name}",
    )
    session.show([f"Wrote {folder}/. Next:", *(f"  {step}" for step in steps)])


@plugins.command()
@click.argument("name")
@click.option(
    "--draws", type=click.IntRange(min=1), default=12, show_default=True, help="Scenarios to draw."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@session.plugin_option
def check(name: str, draws: int, seed: int) -> int:
    """Run the conformance kit on a test, a design, a stack, or all of one plugin's."""
    from designkit.checking.conformance import kit

    session.stdout()
    named = [plugin for plugin in registry().plugins if plugin.name == name and not plugin.failure]
    members = [member for plugin in named for _, member in plugin.members]
    failed = False
    for member in [name] if name in members or not members else members:
        report = kit.check(member, draws=draws, seed=seed)
        at_fault = {violation.property: violation for violation in reversed(report.violations)}
        failed |= bool(at_fault)
        lines = [f"{member}: {'does not conform' if at_fault else 'conforms'}"]
        for key in dict.fromkeys([*report.checked, *at_fault]):
            if key in at_fault:
                outcome = one_line(str(at_fault[key]._replace(property="FAILS")))
            elif count := report.checked[key]:
                outcome = f"holds on {count} inputs"
            else:
                outcome = "does not apply"
            lines.append(labelled(key, outcome))
        session.show(lines)
    return int(failed)
