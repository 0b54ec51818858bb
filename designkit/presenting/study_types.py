"""The vocabulary of each kind of study, with which placeholders are filled."""

from collections.abc import Iterable, Mapping
from typing import Any

from designkit.contract.abilities import DesignAbilities, TestAbilities
from designkit.contract.common_keys import ACCURACIES, STUDY_TYPE
from designkit.contract.parameters import Parameter
from designkit.contract.placeholders import TRIAL, Terms

_TERMS = {
    "trial": TRIAL,
    "experiment": Terms(
        outcome="response",
        dropout="loss",
        enrol="use",
        enrolled="used",
        participant="experimental unit",
        studies="experiments",
    ),
    "cohort": Terms(
        ("the exposed", "the unexposed"),
        ("exposed subjects", "unexposed subjects"),
        cause="the exposure",
        outcome="outcome",
        dropout="loss to follow-up",
    ),
    "case-control": Terms(
        ("the cases", "the controls"),
        ("cases", "controls"),
        cause="the exposure",
        outcome="exposure",
        dropout="non-participation",
        enrol="invite",
        enrolled="invited",
        of_exposure=True,
        proportion="proportion exposed",
    ),
    "survey": Terms(
        ("the first group", "the second group"),
        ("people in the first group", "in the second"),
        subjects="respondents",
        cause="membership of the first group",
        outcome="main measure",
        dropout="non-response",
        enrol="invite",
        enrolled="invited",
        of_margins=True,
        participant="respondent",
    ),
    "diagnostic": Terms(
        ("those with the disease", "those without the disease"),
        ("subjects with the disease", "without it"),
        cause="the disease",
        outcome="target condition",
        dropout="unusable results",
        alone="subjects with the disease",
    ),
}


def terms_of(
    test: TestAbilities, keys: Mapping[str, Any], designs: Iterable[DesignAbilities] = ()
) -> Terms:
    """Return the vocabulary of the scenario's `study_type`, or else of its plugins' default one."""
    is_plugins_key = STUDY_TYPE.name in test.parameters  # and so it has another meaning
    chosen = None if is_plugins_key else keys.get(STUDY_TYPE.name)
    if not chosen and test.study_type == "trial":
        chosen = next((design.study_type for design in designs if design.study_type), None)
    kind = chosen or test.study_type
    terms = _TERMS.get(kind, TRIAL)
    if test.name == "proportion" and (meaning := _meaning_of_proportion(kind, keys)):
        return terms._replace(proportion=meaning)
    if test.name == "mcnemar" and kind == "diagnostic":
        return terms._replace(proportion="sensitivity")
    return terms


def _meaning_of_proportion(kind: str, keys: Mapping[str, Any]) -> str | None:
    """Say what the one proportion of a study is, or return None if nothing tells."""
    if not keys.keys().isdisjoint(ACCURACIES):  # of the test that measures it
        return "prevalence"
    if keys.get("accuracy") in ACCURACIES:
        return str(keys["accuracy"])
    if kind == "survey" and "prevalence" not in keys:
        return "prevalence"
    return "sensitivity" if kind == "diagnostic" else None


def parameter_label(parameter: Parameter, terms: Terms, *, so_far: bool = False) -> str:
    """Return a key's label in the terms of a kind of study.

    With ``so_far``, a count at an interim analysis ends in "so far", unlike the planned count.
    """
    label = terms.fill(parameter.label_template)
    is_count = parameter.kind == "number" and parameter.whole and not parameter.choices
    if so_far and parameter.observed and is_count:
        return f"{label.removesuffix(' so far')} so far"
    return label
