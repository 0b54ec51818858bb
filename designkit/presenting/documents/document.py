"""A document as blocks of plain text, which each format escapes in its own way."""

from typing import NamedTuple, TypeAlias

from designkit.presenting.tables.layout import Grid


class Gap(NamedTuple):
    """What only the author can supply."""

    wanted: str

    def __str__(self) -> str:
        return f"[To be supplied: {self.wanted}]"


class Heading(NamedTuple):
    text: str
    level: int


class Paragraph(NamedTuple):
    runs: tuple[str | Gap, ...]

    @classmethod
    def of(cls, *runs: str | Gap) -> "Paragraph":
        return cls(runs)


class Picture(NamedTuple):
    png: bytes
    caption: str


class Listing(NamedTuple):
    text: str


Block: TypeAlias = Heading | Paragraph | Grid | Picture | Listing
