"""The words by which the page names keys, choices and tests. It shows no key's own name."""

import re
from collections.abc import Mapping
from typing import Any

from designkit.contract.common_keys import DROPOUT, STATED
from designkit.contract.errors import DesignkitError
from designkit.contract.figures import figure
from designkit.contract.parameters import Parameter
from designkit.contract.protocol_keys import GROUP_DROPOUTS
from designkit.presenting.guidance.describe import summary
from designkit.presenting.study_types import parameter_label, terms_of
from designkit.presenting.wording import sentence
from designkit.questions.times import time_unit_keys
from designkit.registry.catalogue import Catalogue
from designkit.registry.plugins import registry
from designkit.web.address import Keys
from designkit.web.outline import inner_test
from designkit.web.typing_aids import as_in_a_field

# For keys of the core whose help opens with a definition, and not with a name.
_LABELS = {
    "test": "test",
    "design": "design",
    "direction": "direction of the effect",
    "power": "target power",
    "power_by": "calculation",
    "cluster_dropout": "share of clusters lost",
    "study": "title",
    "outcome": "name of the outcome",
    "treatment": "name of the treatment",
    "control": "name of the control",
    "rationale": "rationale for the effect",
    "assumptions": "source of the assumptions",
}
_FLAGS = {"true": "yes", "false": "no"}


def label_of(catalogue: Catalogue, keys: Keys, key: str) -> str:
    """Return the words by which the page refers to a key in this scenario."""
    parameter, terms = catalogue.parameter(key), terms_of(inner_test(catalogue, keys), keys)
    if key.startswith(STATED):
        return f"stated {_stated_label(catalogue, keys, key.removeprefix(STATED))}"
    if parameter is None:
        return quoted(key)  # as the user wrote it
    if key in time_unit_keys(catalogue):
        return "unit of time"
    if key not in catalogue.own and (label := (_LABELS | {"dropout": terms.dropout}).get(key)):
        return label
    label = parameter_label(parameter, terms, so_far=True)
    is_final = catalogue.test.conditional and key in catalogue.size_keys and not parameter.observed
    return f"{label} at the end" if is_final else label


def _stated_label(catalogue: Catalogue, keys: Keys, name: str) -> str:
    """Return the label of a value that a protocol states, by its key without the prefix."""
    if name.endswith("_analysed"):
        return f"{_stated_label(catalogue, keys, name.removesuffix('_analysed'))}, as analysed"
    totals = {"n": "size", "n_total": "total size", "n_enrolled": "total to enrol, with dropout"}
    return totals.get(name) or ("power" if name == "power" else label_of(catalogue, keys, name))


def default_text(catalogue: Catalogue, keys: Keys, key: str, used: Mapping[str, Any]) -> str:
    """Return what the empty field of a key stands for, given the values that are ``used``."""
    if used.get(key) is not None:
        return as_in_a_field(figure(used[key]))
    parameter = catalogue.parameters.get(key)
    if parameter is None:
        return ""
    if parameter.is_setting and parameter.choices:
        return parameter.choices[0]
    if parameter is DROPOUT and keys.keys().isdisjoint(GROUP_DROPOUTS):
        return "0"
    implied = parameter.labels.get("", "")
    return implied if implied in parameter.choices else sentence(implied)


def choice_label(parameter: Parameter, word: str) -> str:
    """Return what a menu shows for one of a key's choices."""
    if parameter.kind == "choice" and not parameter.choices:
        return title_of_test(word)
    label = (_FLAGS if parameter.kind == "flag" else parameter.labels).get(word, word)
    return sentence(label) if len(label.split()[0]) > 1 else label  # as the t of "t test"


def value_in_words(catalogue: Catalogue, keys: Keys, key: str, text: str) -> str:
    """Return a value as a sentence shows it: a choice by its quoted label, a number as it is."""
    parameter = catalogue.parameters.get(key)
    if key == "test":
        return quoted(title_of_test(text))
    if parameter is None or parameter.kind not in ("choice", "flag"):
        return text
    return quoted(side_labels(catalogue, keys, key).get(text) or choice_label(parameter, text))


def label_with_value(catalogue: Catalogue, keys: Keys, key: str, text: str) -> str:
    """Return a key's label followed by a value: a choice in quotes, anything else in brackets."""
    value = value_in_words(catalogue, keys, key, text)
    return f"{label_of(catalogue, keys, key)} {f'({text})' if value == text else value}"


def quoted(text: str) -> str:
    """Return a text in quotation marks."""
    return f"\u201c{text}\u201d"


def side_labels(catalogue: Catalogue, keys: Keys, key: str) -> dict[str, str]:
    """Word the sides of a test by an effect that rises as its ratio falls, as an efficacy does."""
    given = (x for x in (*keys, keys.get("solve", "")) if x in catalogue.alternative_keys)
    effect = next((x for x in given if catalogue.alternative_keys[x].side < 0), None)
    if effect is None or key not in ("alternative", "direction"):
        return {}
    label = label_of(catalogue, keys, effect)
    return {
        "less": f"One-sided, for a higher {label}",
        "greater": f"One-sided, for a lower {label}",
        "below": f"A positive {label}",
        "above": f"A negative {label}",
    }


def title_of_design(name: str) -> str:
    """Return a design's name in words, with a hyphen only after a prefix."""
    return sentence(re.sub(r"(?<!^non)(?<!^multi)-", " ", name))


def title_of_test(name: str, *, estimates: bool = False) -> str:
    """Return the opening of a test's summary, with any name of its analysis in brackets.

    A study that only ``estimates`` has no reference value.
    """
    try:
        text = summary(registry().find("test", name))
    except DesignkitError:
        return name
    text = re.sub(r",? against a reference value", "", text) if estimates else text
    return re.split(r"; |\.$|(?<=\)),", text)[0] or name
