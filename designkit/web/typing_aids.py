"""The shorthand that a field accepts for several values, such as "4; 5; 6" or "4 to 8 by 2"."""

import re
from collections.abc import Iterator
from contextlib import suppress

from designkit.contract.errors import InvalidInputError
from designkit.contract.parameters import Parameter
from designkit.contract.values import read_number, read_value
from designkit.registry.catalogue import Catalogue
from designkit.web.address import Keys, as_spec

_RANGE = re.compile(r"(?:from )?(\S+) to (\S+) (?:by|step) (\S+)")
_SEPARATOR = re.compile(r"\s*;\s*|,\s+|\s+(?:or|and)\s+|(?<=[\d%])\s+(?=[-+.]?\d)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ ,]\d{3})+([.,]\d+)?")
_NO_DECIMAL_COMMA = re.compile(r"[.%,].*,|,.*\.")
_FLAT_LIST = re.compile(r"\[([^\[\]{}\"',]+(?:, [^\[\]{}\"',]+)+)\]")
_AMBIGUOUS = re.compile(r"[-+]?\d+,(0|[1-9]\d?)|[-+]?[1-9]\d{0,2}([ ,][1-9]\d\d)+")


def _numeric_fields(catalogue: Catalogue, keys: Keys) -> Iterator[tuple[Parameter, str, str]]:
    """Yield the parameter, key and text of each numeric field that is not in brackets."""
    for key, text in keys.items():
        parameter = catalogue.parameter(key)
        if parameter and parameter.kind in ("number", "numbers") and text[0] not in "[{":
            yield parameter, key, text


def with_spec_syntax(catalogue: Catalogue, keys: Keys) -> Keys:
    """Return the keys with shorthand such as "4; 5" rewritten as a spec's lists and ranges."""
    written = {key: _spec_syntax(p, text) for p, key, text in _numeric_fields(catalogue, keys)}
    return keys | written


def _spec_syntax(parameter: Parameter, text: str) -> str:
    """Rewrite one field's shorthand as a list or a range. A single number stays one."""
    if steps := _RANGE.fullmatch(text):
        start, end, step = steps.groups()
        if end.endswith("%"):  # as in "80 to 90% by 5"
            start, step = (f"{each.removesuffix('%')}%" for each in (start, step))
        return f"{{from: {_list_item(start)}, to: {_list_item(end)}, step: {_list_item(step)}}}"
    items = _SEPARATOR.split(text.rstrip(",; "))
    if len(items) == 1 and _NO_DECIMAL_COMMA.search(text):
        items = items[0].split(",")
    if _THOUSANDS.fullmatch(text) or not any(items):
        return text
    items = [item for item in items if item]
    if len(items) == 1 and parameter.kind == "number":
        return items[0]
    return f"[{', '.join(map(_list_item, items))}]"


def _list_item(text: str) -> str:
    """Quote an item of a list if YAML would split it at a comma or a colon."""
    return f'"{text}"' if "," in text or ":" in text else text


def as_in_a_field(text: str) -> str:
    """Rewrite a flat list such as "[4, 5]" as a field shows it, "4; 5". Leave other text alone."""
    found = _FLAT_LIST.fullmatch(text)
    return found[1].replace(", ", "; ") if found else text


def ambiguities(catalogue: Catalogue, keys: Keys) -> Iterator[InvalidInputError]:
    """Yield an error for each field that could be one value or several, such as "4,5"."""
    for parameter, key, text in _numeric_fields(catalogue, keys):
        parts = re.split("[ ,]", text)
        if _AMBIGUOUS.fullmatch(text) and all(is_valid(parameter, x) for x in parts):
            one = ("" if _THOUSANDS.fullmatch(text) else ".").join(parts)
            alone = f"{one} for one value, or " if is_valid(parameter, one) else ""
            remedy = f"Write {alone}{'; '.join(parts)} to compare them."
            yield InvalidInputError(f"{text} could be one value or several. {remedy}", key)
    for key, steps in as_spec(keys).items():
        if isinstance(steps, dict) and steps.keys() == {"from", "to", "step"}:
            with suppress(InvalidInputError):
                start, end, step = (read_number(steps[x]) for x in ("from", "to", "step"))
                if 0 < abs(end - start) < abs(step) * (1 - 1e-9):
                    yield InvalidInputError(
                        "the step passes the end at once. Give a smaller one.", key
                    )


def is_valid(parameter: Parameter, text: str) -> bool:
    """Return whether the text can be read as one value that this key allows."""
    try:
        read_value(parameter, text)
    except InvalidInputError:
        return False
    return True
