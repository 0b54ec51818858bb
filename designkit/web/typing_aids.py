"""What a field takes besides a spec's values: several values without brackets."""

import re
from collections.abc import Iterator
from contextlib import suppress

from designkit.contract.errors import InvalidInputError
from designkit.contract.parameters import Parameter
from designkit.contract.values import read_number, read_value
from designkit.registry.catalogue import Catalogue
from designkit.web.address import Keys, as_spec

_RANGE = re.compile(r"(?:from )?(\S+) to (\S+) (?:by|step) (\S+)")
_BETWEEN = re.compile(r"\s*;\s*|,\s+|\s+(?:or|and)\s+|(?<=[\d%])\s+(?=[-+.]?\d)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ ,]\d{3})+([.,]\d+)?")
_NO_DECIMAL_COMMA = re.compile(r"[.%,].*,|,.*\.")
_FLAT_LIST = re.compile(r"\[([^\[\]{}\"',]+(?:, [^\[\]{}\"',]+)+)\]")
_TWO_READINGS = re.compile(r"[-+]?\d+,(0|[1-9]\d?)|[-+]?[1-9]\d{0,2}([ ,][1-9]\d\d)+")


def _numeric(catalogue: Catalogue, keys: Keys) -> Iterator[tuple[Parameter, str, str]]:
    for key, text in keys.items():
        parameter = catalogue.parameter(key)
        if parameter and parameter.kind in ("number", "numbers") and text[0] not in "[{":
            yield parameter, key, text


def as_in_a_spec(catalogue: Catalogue, keys: Keys) -> Keys:
    written = {key: _written(p, text) for p, key, text in _numeric(catalogue, keys)}
    return keys | written


def _written(parameter: Parameter, text: str) -> str:
    if steps := _RANGE.fullmatch(text):
        start, end, step = steps.groups()
        step += "%" * (end.endswith("%") and not step.endswith("%"))
        start += "%" * (end.endswith("%") and not start.endswith("%"))
        return f"{{from: {_item(start)}, to: {_item(end)}, step: {_item(step)}}}"
    items = _BETWEEN.split(text.rstrip(",; "))
    if len(items) == 1 and _NO_DECIMAL_COMMA.search(text):
        items = items[0].split(",")
    if _THOUSANDS.fullmatch(text) or not any(items):
        return text
    items = [item for item in items if item]
    if len(items) == 1 and parameter.kind == "number":
        return items[0]
    return f"[{', '.join(map(_item, items))}]"


def _item(text: str) -> str:
    return f'"{text}"' if "," in text or ":" in text else text


def as_in_a_field(text: str) -> str:
    found = _FLAT_LIST.fullmatch(text)
    return found[1].replace(", ", "; ") if found else text


def ambiguities(catalogue: Catalogue, keys: Keys) -> Iterator[InvalidInputError]:
    """Texts that are one allowed value, and could also be several."""
    for parameter, key, text in _numeric(catalogue, keys):
        parts = re.split("[ ,]", text)
        if _TWO_READINGS.fullmatch(text) and all(_is_allowed(parameter, x) for x in parts):
            one = ("" if _THOUSANDS.fullmatch(text) else ".").join(parts)
            alone = f"{one} for one value, or " * _is_allowed(parameter, one)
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


def _is_allowed(parameter: Parameter, text: str) -> bool:
    try:
        read_value(parameter, text)
    except InvalidInputError:
        return False
    return True
