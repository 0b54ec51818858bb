"""The outcome of `designkit validate`, as a table and as a dated document."""

import datetime

from designkit.checking.validation import RULE, Validation, versions
from designkit.presenting.documents.renderers import Block, Heading
from designkit.presenting.tables.layout import Grid


def validation_table(validation: Validation) -> Grid:
    """Tabulate each source's number of cases, its failures and its largest deviation."""
    rows = [
        [source, str(x.cases), str(x.failed), f"{x.deviation:.1e}" if x.deviation else "0"]
        for source, x in sorted(validation.sources.items(), key=lambda item: item[0].lower())
    ]
    return Grid(["source", "cases", "off", "deviation"], rows)


def validation_report(validation: Validation) -> list[Block]:
    """Build the dated document with the verdict, the software versions and the table."""
    now = datetime.datetime.now(datetime.UTC)
    return [
        Heading("Validation of designkit", 1),
        f"Run on {now:%Y-%m-%d at %H:%M} UTC. {validation.summary()}",
        *validation.faults,
        Heading("Software", 2),
        Grid(["component", "version"], [list(pair) for pair in versions().items()]),
        Heading("Reference cases", 2),
        f"{RULE} The deviation is the largest absolute one of each source.",
        validation_table(validation),
    ]
