"""Escaping users' text, so that it cannot control a terminal or act as a spreadsheet formula."""

import re

# Control characters, bidirectional overrides, and what XML or UTF-8 cannot hold.
_UNSAFE = re.compile(
    "[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
_NUMBER = re.compile(r"[+-]\d*\.?\d+([eE][+-]?\d+)?")


def printable(text: str) -> str:
    """Return the text with each control character written as an escape sequence."""
    if text.isprintable():
        return text
    return _UNSAFE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def one_line(text: str) -> str:
    """Return the text made printable, with each run of white space as one space."""
    return " ".join(printable(text).split())


def escape_formula(text: str) -> str:
    """Put an apostrophe before a CSV cell that a spreadsheet would treat as a formula."""
    text = printable(text)
    if text.lstrip()[:1] in ("=", "+", "-", "@") and not _NUMBER.fullmatch(text):
        return f"'{text}"
    return text
