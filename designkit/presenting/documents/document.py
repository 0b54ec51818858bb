"""A document as blocks of plain text, which each format escapes in its own way."""

from typing import NamedTuple, TypeAlias

from designkit.presenting.tables.layout import Grid


class Heading(NamedTuple):
    text: str
    level: int


class Paragraph(NamedTuple):
    text: str


class Checklist(NamedTuple):
    """Items that the author of the protocol must still add."""

    items: list[str]


class Picture(NamedTuple):
    png: bytes
    caption: str


class Listing(NamedTuple):
    """A spec in YAML, shown in a fixed-width font."""

    text: str


Block: TypeAlias = Heading | Paragraph | Checklist | Grid | Picture | Listing
