"""Errors and warnings for the page, in which a key is a link and a change of keys is a button."""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple
from urllib.parse import urlencode

from designkit.contract.common_keys import STATED
from designkit.contract.errors import DesignkitError, Fault, listed
from designkit.contract.placeholders import TRIAL, Offer, split_at_offers
from designkit.presenting.study_types import terms_of
from designkit.presenting.tables import layout
from designkit.presenting.wording import sentence
from designkit.registry.catalogue import Catalogue
from designkit.solving.results import Results
from designkit.web import labels
from designkit.web.address import Keys
from designkit.web.outline import inner_test

_MOST_WARNINGS = 12
# A name with an underscore or a digit. Text in braces or quotes is matched whole, and so is left.
_KEY_NAME = re.compile(r"""\{[^{}]*\}|"[^"]*"|\b[a-z]+[\d_]\w*""")


class Piece(NamedTuple):
    """A run of a message's text."""

    text: str
    field: str = ""  # the key that it links to
    change: str = ""  # the keys that its button sets, as a query string


class Message(NamedTuple):
    """An error, or a warning of some kind."""

    kind: str
    pieces: list[Piece]
    key: str = ""  # of the field beside which an error stands
    about: str = ""  # the label of that field

    @property
    def text(self) -> str:
        """The whole message as plain text, without its links and buttons."""
        return "".join(piece.text for piece in self.pieces)


def plain_message(kind: str, text: str, key: str | None = None, about: str = "") -> Message:
    """Return a message without links or buttons."""
    return Message(kind, [Piece(text)], key or "", about)


def message_from(kind: str, template: str, catalogue: Catalogue, keys: Keys) -> Message:
    """Return a message of the page's own, with the links and buttons of its placeholders."""
    return Message(kind, list(_pieces(template, catalogue, keys)))


def messages_of(results: Results, catalogue: Catalogue | None, keys: Keys) -> list[Message]:
    """Return the errors and the first warnings of these results, each once.

    The warning about examples is left out, as the page marks those itself.
    """
    notices = {notice.text: notice for result in results for notice in result.notices}
    errors, warnings = [], []
    for remark in layout.distinct_remarks(results):
        text, template, key = remark.line, "", ""
        if remark.fault:
            # Without a catalogue, a key can only be shown by its name.
            text = TRIAL.fill(remark.fault.template or remark.fault.message, str)
            key = remark.fault.key or ""
            template = _error_template(remark.fault, catalogue) if catalogue else ""
        elif (notice := notices.get(text)) and notice.template:
            template = f"{notice.template} {notice.remedy_template or notice.remedy}".rstrip()
        pieces = (
            list(_pieces(template, catalogue, keys)) if template and catalogue else [Piece(text)]
        )
        pieces += [Piece(remark.rows)] if remark.rows else []
        if remark.fault:
            about = labels.label_of(catalogue, keys, key) if catalogue and key else key
            errors.append(Message("error", pieces, key, about))
        elif remark.kind != "example":
            warnings.append(Message(remark.kind or "note", pieces))
    return errors + warnings[:_MOST_WARNINGS]


def error_text(error: DesignkitError, catalogue: Catalogue, keys: Keys) -> str:
    """Return an error's message as the page words it."""
    pieces = _pieces(_error_template(error, catalogue), catalogue, keys)
    return "".join(piece.text for piece in pieces)


def keys_named_in(error: DesignkitError, catalogue: Catalogue) -> list[str]:
    """List the catalogue's keys that an error is about, or that its message names."""
    named = [
        error.key or "",
        *re.findall(r"\{[Kk]ey\w* (\w+)\}", _error_template(error, catalogue)),
    ]
    return [key for key in named if key in catalogue.parameters]


def _error_template(error: DesignkitError | Fault, catalogue: Catalogue) -> str:
    """Return an error's text, with a placeholder too for each key's name that is no plain word.

    That serves messages without placeholders, such as an outsider's. An error about an unknown key
    keeps the names, since the user has to write one of them.
    """

    def marked(match: re.Match[str]) -> str:
        """Return a placeholder for a matched name if it is a key, and else the name."""
        return f"{{key_label {match[0]}}}" if match[0] in catalogue.parameters else match[0]

    text = error.template or error.message
    return _KEY_NAME.sub(marked, text) if not error.key or catalogue.parameter(error.key) else text


def _pieces(template: str, catalogue: Catalogue, keys: Keys) -> Iterator[Piece]:
    """Yield the pieces of a notice's text, by its placeholders."""
    terms = terms_of(inner_test(catalogue, keys), keys)
    for part in split_at_offers(template):
        if isinstance(part, Offer):
            yield from _buttons(part, catalogue, keys)
            continue
        marked = terms.fill(part, lambda key: f"\x02{key}\x03")
        for index, text in enumerate(re.split("[\x02\x03]", marked)):
            if index % 2:
                key = text.lower()
                is_link = key in keys or key.startswith(STATED) or _has_field(catalogue, key)
                yield Piece(labels.label_of(catalogue, keys, key), field=key if is_link else "")
            elif text:
                yield Piece(text)


def _has_field(catalogue: Catalogue, key: str) -> bool:
    """Return whether the form has a field for this key, or a menu that would bring one."""
    return key in catalogue.parameters and key not in catalogue.alternative_keys


def _buttons(offer: Offer, catalogue: Catalogue, keys: Keys) -> Iterator[Piece]:
    """Yield a button for each change that is offered, with "or" between them."""
    value_in_words = partial(labels.value_in_words, catalogue, keys)
    if offer.verb == "with":
        yield Piece("if you ")
    for index, change in enumerate(offer.changes):
        text = "set " + listed(
            f"the {labels.label_of(catalogue, keys, key)} to {value_in_words(key, value)}"
            for key, value in change.items()
        )
        if index:
            yield Piece(" or ")
            if change.keys() == offer.changes[0].keys():
                text = "to " + listed(value_in_words(*pair) for pair in change.items())
        elif offer.verb[0].isupper():
            text = sentence(text)
        yield Piece(text, change=urlencode(change))
