"""Keys as a protocol words them: by their labels, and never by their names."""

import re

from designkit.contract.common_keys import STATED
from designkit.presenting import wording
from designkit.presenting.wording import sentence
from designkit.solving.solution import Solution

# Before a noun that has its article already, perhaps with an adjective between them.
_DETERMINED = re.compile(r"\b(?:(?:the|an?|its)(?: \w+)?|this|that|these) $", re.IGNORECASE)
_OF = "\0"  # marks a colon that becomes "of"
_NAME = re.compile(r"(?<![\w-])(`?)([a-z]\w*)\1(?![\w-])(?=: ([\w.%-]*[\w%])|)")


def label(solution: Solution, key: str) -> str:
    return wording.key_label(solution, key)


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
