"""Converting a scenario between the page's address (one text for each key), a spec and YAML."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from designkit.contract.common_keys import FREE_TEXT, STILL_EXAMPLES
from designkit.contract.errors import DesignkitError, InvalidInputError
from designkit.contract.names import key_name
from designkit.contract.values import Unreadable
from designkit.questions.examples import named_examples
from designkit.reading.options import ReadError
from designkit.reading.yaml_tree import YamlMapping, documents
from designkit.registry.catalogue import find_catalogue

Keys: TypeAlias = dict[str, str]


class Pasted(NamedTuple):
    name: str
    keys: Keys


def _parsed(text: str) -> Any:
    trees = list(documents(f"key: {text}"))
    whole = len(trees) == 1 and isinstance(trees[0], YamlMapping) and list(trees[0]) == ["key"]
    return trees[0]["key"] if whole else None


def _value(key: str, text: str) -> Any:
    """A list, a range or a prior is read as in a spec, and anything else stays text."""
    if key in FREE_TEXT or text[:1] not in ("[", "{"):
        return text
    found = _parsed(text)
    return text if found is None else found


def as_spec(keys: Keys) -> dict[str, Any]:
    for key in keys.keys() & {"scenarios"}:
        raise InvalidInputError("the page holds one scenario. Drop a file of several below.", key)
    return {key: _value(key, text) for key, text in keys.items()}


def _scalar(text: str) -> str:
    is_plain = text.isprintable() and type(found := _parsed(text)) is str and found == text
    return text if is_plain else json.dumps(text, ensure_ascii=not text.isprintable())


def as_yaml(keys: Keys) -> str:
    def written(key: str, text: str) -> str:
        if key == STILL_EXAMPLES:
            return f"[{', '.join(map(_scalar, named_examples(keys)))}]"
        return _scalar(text) if _value(key, text) is text else text

    return "".join(f"{_scalar(key)}: {written(key, text)}\n" for key, text in keys.items())


def as_text(value: Any) -> str:
    """Write a value as a user would type it in a field."""
    if isinstance(value, Unreadable):
        raise InvalidInputError(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {as_text(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = (as_text(x) for x in value)
        return (
            "["
            + ", ".join(json.dumps(x) if "," in x and x[0] not in "[{" else x for x in items)
            + "]"
        )
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def from_yaml(text: str) -> list[Pasted]:
    """Each of a spec's scenarios, with the keys that it inherits."""
    found: list[Pasted] = []
    for tree in documents(text):
        if isinstance(tree, ReadError):
            raise InvalidInputError(f"line {tree.line}: {tree.message}")
        listed = tree.pop("scenarios", None) if isinstance(tree, YamlMapping) else None
        for own in listed if isinstance(listed, list) else [YamlMapping(0)]:
            if not (isinstance(tree, YamlMapping) and isinstance(own, YamlMapping)):
                raise InvalidInputError("a spec is a set of `key: value` lines.")
            for key, line in (*tree.duplicates, *own.duplicates):
                raise InvalidInputError(f"line {line}: {key} is given twice. Keep one.")
            values = {key: x for key, x in {**tree, **own}.items() if x is not None}
            keys = {key: as_text(x) for key, x in values.items()}
            keys = _usable(values, keys, own) if listed else keys
            found.append(Pasted(keys.get("name", f"Scenario {len(found) + 1}"), keys))
    if not found:
        raise InvalidInputError("this holds no scenario.")
    return found


def _usable(values: dict[str, Any], keys: Keys, own: YamlMapping) -> Keys:
    """Drop the inherited keys that only other scenarios use."""
    try:
        catalogue = find_catalogue(values, values.keys() - own.keys())
    except DesignkitError:
        return keys
    asked = key_name(keys.get("solve", ""))
    return {k: x for k, x in keys.items() if k in own or (catalogue.parameter(k) and k != asked)}
