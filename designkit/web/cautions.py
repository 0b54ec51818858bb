"""What an answer on the page may rest on, although the user did not mean it."""

import re
from collections.abc import Iterator

from designkit.contract.errors import listed
from designkit.registry.catalogue import Catalogue
from designkit.web.address import Keys, as_text

_DIGITS_AROUND_COMMA = re.compile(r"([-+]?[1-9]\d*),([1-9]\d?)")


def cautions(catalogue: Catalogue, keys: Keys) -> Iterator[str]:
    numbers = {
        key: text
        for key, text in keys.items()
        if (parameter := catalogue.parameter(key)) and parameter.kind == "number"
    }
    examples = _examples(catalogue)
    if same := [f"{key} {text}" for key, text in numbers.items() if text == examples.get(key)]:
        yield (
            f"These values equal the page's examples: {listed(same)}. Check that they hold for "
            "your study."
        )
    for key, text in numbers.items():
        if parts := _DIGITS_AROUND_COMMA.fullmatch(text):
            first, second = parts.groups()
            yield (
                f"{key} {text} is read as {first}.{second}. To compare two values, write "
                f"[{first}, {second}]."
            )


def _examples(catalogue: Catalogue) -> Keys:
    """Of the assumptions. A target or a default is a convention, which many studies share."""
    own = {
        key: parameter.typical()
        for key, parameter in catalogue.own.items()
        if parameter.kind == "number" and parameter.default is None
    }
    for plugin in (catalogue.test, *catalogue.designs):
        own |= {key: value for key, value in plugin.example.items() if key in own}
    return {key: as_text(value) for key, value in own.items() if key != catalogue.aim.key}
