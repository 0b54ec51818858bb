"""Converting a scenario between the page's URL (one text for each key), a spec and YAML."""

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

from designkit.contract.common_keys import FREE_TEXT, STILL_EXAMPLES
from designkit.contract.errors import DesignkitError, InvalidInputError
from designkit.contract.names import key_name
from designkit.contract.values import Unreadable
from designkit.questions.examples import named_examples
from designkit.reading.options import ReadError
from designkit.reading.yaml_tree import YamlMapping, documents
from designkit.registry.catalogue import find_catalogue

Keys: TypeAlias = dict[str, str]


def _parse_yaml_value(text: str) -> Any:
    """Parse text as a single YAML value, or return None if it is not one."""
    trees = list(documents(f"key: {text}"))
    whole = len(trees) == 1 and isinstance(trees[0], YamlMapping) and list(trees[0]) == ["key"]
    return trees[0]["key"] if whole else None


def _spec_value(key: str, text: str) -> Any:
    """Parse a field's text if it is a list, a range or a prior. Return other text unchanged."""
    if key in FREE_TEXT or text[:1] not in ("[", "{"):
        return text
    found = _parse_yaml_value(text)
    return text if found is None else found


def as_spec(keys: Keys) -> dict[str, Any]:
    """Convert the page's text for each key to a spec, with lists, ranges and priors parsed."""
    if "scenarios" in keys:
        message = "the page holds one scenario. Open a file of several as a spec."
        raise InvalidInputError(message, "scenarios")
    return {key: _spec_value(key, text) for key, text in keys.items()}


def _yaml_scalar(text: str) -> str:
    """Write text as a YAML scalar, quoted only if it would otherwise be read differently."""
    is_plain = (
        text.isprintable() and type(found := _parse_yaml_value(text)) is str and found == text
    )
    return text if is_plain else json.dumps(text, ensure_ascii=not text.isprintable())


def as_yaml(keys: Keys) -> str:
    """Write the page's keys as the text of a YAML spec."""

    def written(key: str, text: str) -> str:
        """Return a key's value in YAML. A list, a range or a prior is YAML already."""
        if key == STILL_EXAMPLES:
            return f"[{', '.join(map(_yaml_scalar, named_examples(keys)))}]"
        return _yaml_scalar(text) if _spec_value(key, text) is text else text

    return "".join(f"{_yaml_scalar(key)}: {written(key, text)}\n" for key, text in keys.items())


def as_text(value: Any) -> str:
    """Write a value as a user would type it in a field."""
    if isinstance(value, Unreadable):
        raise InvalidInputError(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {as_text(x)}" for key, x in value.items()) + "}"
    if isinstance(value, list | tuple):
        items = (as_text(x) for x in value)
        quoted = (json.dumps(x) if "," in x and x[0] not in "[{" else x for x in items)
        return f"[{', '.join(quoted)}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def from_yaml(text: str) -> list[Keys]:
    """Parse a pasted spec into its scenarios, each with the keys that it inherits."""
    found: list[Keys] = []
    for tree in documents(text):
        if isinstance(tree, ReadError):
            raise InvalidInputError(f"line {tree.line}: {tree.message}")
        listed = tree.pop("scenarios", None) if isinstance(tree, YamlMapping) else None
        for own in listed if isinstance(listed, list) else [YamlMapping(0)]:
            if not (isinstance(tree, YamlMapping) and isinstance(own, YamlMapping)):
                raise InvalidInputError("a spec is a set of `key: value` lines.")
            if duplicates := tree.duplicates + own.duplicates:
                key, line = duplicates[0]
                raise InvalidInputError(f"line {line}: {key} is given twice. Keep one.")
            values = {key: x for key, x in {**tree, **own}.items() if x is not None}
            keys = {key: as_text(x) for key, x in values.items()}
            found.append(_without_unused_keys(values, keys, own) if listed else keys)
    if not found:
        raise InvalidInputError("this holds no scenario.")
    return found


def _without_unused_keys(values: dict[str, Any], keys: Keys, own: YamlMapping) -> Keys:
    """Return a scenario's keys without the inherited ones that only other scenarios use."""
    try:
        catalogue = find_catalogue(values, values.keys() - own.keys())
    except DesignkitError:
        return keys
    asked = key_name(keys.get("solve", ""))
    return {k: x for k, x in keys.items() if k in own or (catalogue.parameter(k) and k != asked)}
