"""Keys as a protocol words them: by their labels, and never by their names."""

import re

from designkit.contract.common_keys import STATED
from designkit.contract.figures import figure
from designkit.contract.protocol_words import CHANGES
from designkit.presenting import wording
from designkit.presenting.wording import article, sentence
from designkit.solving.solution import Solution

# Before a noun that has its article already, perhaps with an adjective between them.
_DETERMINED = re.compile(r"\b(?:(?:the|an?|its)(?: \w+)?|this|that|these) $", re.IGNORECASE)
_OF = "\0"  # marks a colon that becomes "of"
_NAME = re.compile(r"(?<![\w-])(`?)([a-z]\w*)\1(?![\w-])(?=: ([\w.%-]*[\w%])|)")


def label(solution: Solution, key: str) -> str:
    return wording.key_label(solution, key)


def with_value(solution: Solution, key: str, digits: int = 6) -> str:
    """A key and its value: "a control mean of 4 mmHg", "3 degrees of freedom"."""
    parameter = solution.catalogue.parameters[key]
    value = wording.value_in_words(solution, key, digits)
    if parameter.label.startswith("number of "):
        noun = parameter.label.removeprefix("number of ")
        singular = re.sub(r"s\b", "", noun, count=1)
        return f"{value} {singular if value == '1' else noun}"
    if key in CHANGES[:2] and parameter.instead_of:
        return article(f"{value} {parameter.label}")
    own = wording.label_of(solution, key)
    return f"{own if parameter.kind == 'numbers' else article(own)} of {value}"


def row_value(solution: Solution, key: str, value: object) -> str:
    """The value of a key in one row of a grid."""
    parameter = solution.catalogue.parameters.get(key)
    if parameter is None or parameter.kind in ("choice", "flag") or isinstance(value, dict):
        return figure(value, 4)
    return wording.quantity(parameter, value, solution.result.inputs.get("unit"), 4)


def without_key_names(solution: Solution, text: str) -> str:
    """A plugin's sentences, with a label for each key.

    A name that is also a plain word, such as ``looks``, is a key only where it is written as one:
    in backticks, before a value, or in lower case at the start.
    """
    parameters = solution.catalogue.parameters

    def labelled(found: re.Match[str]) -> str:
        ticks, key, value = found.groups()
        parameter = parameters.get(key)
        is_value = bool(value and parameter) and _is_value(value, parameters[key].choices)
        is_known = parameter or key.startswith(STATED) or key in solution.result.outputs
        is_code = ticks or is_value or found.start() == 0 or re.search(r"[_\d]", key)
        if not (is_known and is_code):
            return found[0]
        the = "" if _DETERMINED.search(text, 0, found.start()) else "the "
        return f"{the}{label(solution, key)}{_OF * is_value}"

    said = _NAME.sub(labelled, text).replace(f"{_OF}:", " of").replace("`", "")
    return re.sub(r"(?<=[a-z]{3}\. )the\b", "The", sentence(said))


def _is_value(word: str, choices: tuple[str, ...]) -> bool:
    return word in (*choices, "true", "false") or bool(re.match(r"-?\d", word))


def sentences_of(text: str) -> list[str]:
    """One by one, so that a grid keeps those that are true of all its rows."""
    return re.split(r"(?<=\.) (?=[A-Z])", text) if text else []
