"""The keys that a scenario marks as still having example values, rather than the user's own."""

import re
from collections.abc import Mapping
from typing import Any

from designkit.contract.common_keys import STILL_EXAMPLES
from designkit.contract.errors import InvalidInputError
from designkit.contract.names import key_name
from designkit.contract.values import read_text
from designkit.registry.catalogue import Catalogue, vocabulary


def named_examples(keys: Mapping[str, Any]) -> list[str]:
    """Return the key names that a scenario lists as still having example values."""
    names = re.split(r"[,;\[\]]", read_text(keys.get(STILL_EXAMPLES)))
    return list(dict.fromkeys(key_name(name) for name in names if name.strip()))


def examples_in(keys: Mapping[str, Any]) -> list[str]:
    """Return the keys of a scenario, or of a result's inputs, that are marked as examples."""
    return [key for key in named_examples(keys) if key in keys]


def misnamed_examples(catalogue: Catalogue, keys: Mapping[str, Any]) -> list[InvalidInputError]:
    """Return an error for each name in the list of example keys that is not a key of any test.

    Another test's key is allowed, because several scenarios may share the list.
    """
    return [
        InvalidInputError(f"{key} is not a key. Correct it, or take it out.", STILL_EXAMPLES)
        for key in named_examples(keys)
        if not catalogue.parameter(key) and key not in vocabulary()
    ]
