"""The plain questions that the page starts from, and the tests that answer each."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from designkit.contract.abilities import TestAbilities, abilities_of
from designkit.contract.common_keys import STATED, STUDY_TYPE, hypothesis_parameters
from designkit.contract.errors import DesignkitError
from designkit.contract.sizes import OneGroup, SeveralGroups, TwoGroups
from designkit.registry.catalogue import Catalogue, find_catalogue, variants_of
from designkit.registry.plugins import registry
from designkit.web.address import Keys, as_spec
from designkit.web.outline import inner_test, key_that_names_a_test, with_defaults

KINDS = {
    "continuous": "A measurement",
    "binary": "Yes or no",
    "categorical": "A rank or a category",
    "count": "A count of events",
    "time-to-event": "The time to an event",
    "association": "An association",
    "other": "Something else",
}
GROUPS = {
    "two": "Two groups",
    "one": "One group, or pairs",
    "several": "Several groups",
    "other": "Another layout",
}
_LAYOUTS = {"two": TwoGroups, "one": OneGroup, "several": SeveralGroups}


class Place(NamedTuple):
    kind: str
    groups: str


class Start(NamedTuple):
    label: str
    hint: str = ""
    admits: Callable[[TestAbilities], bool] = lambda _: True
    kind: str | None = None  # of the test that it opens on; None keeps the present one
    groups: str | None = None
    estimates: bool = False
    shows: tuple[str, ...] = ()  # optional keys that most such studies have


def _has_margins(test: TestAbilities) -> bool:
    return any("non-inferiority" in each.choices for each in hypothesis_parameters(test))


def _estimates(test: TestAbilities) -> bool:
    return not test.aim and bool(test.information or test.interval_limits or test.for_estimation)


def _can_be_looked_at(test: TestAbilities) -> bool:
    look = look_test()
    return look is not None and accepts({"test": look[0], look[1]: test.name})


STARTS = {
    "compare": Start("Compare two groups", groups="two"),
    "no-worse": Start(
        "Show that a treatment is no worse",
        "The margin is how much worse is acceptable. Most studies assume no true difference.",
        _has_margins,
        groups="two",
    ),
    "estimate": Start(
        "Estimate a prevalence or a mean",
        "The half-width is the margin of error. For a mean, make the outcome a measurement.",
        _estimates,
        "binary",
        "one",
        estimates=True,
    ),
    "diagnostic": Start(
        "Assess a diagnostic test",
        "The proportion is the sensitivity that you expect. With the prevalence, you also get the "
        "number to screen. For the area under a ROC curve, make the outcome a rank.",
        lambda test: test.outcome_kind == "binary" or test.study_type == "diagnostic",
        "binary",
        "one",
        estimates=True,
        shows=("prevalence",),
    ),
    "stated": Start("Check a stated size", "Give the protocol's assumptions, and its size."),
    "interim": Start(
        "Take an interim look",
        "Give the plan, and what was seen. For stopping rules, tick Group-sequential.",
        _can_be_looked_at,
    ),
    "other": Start("Plan another study", groups="one"),
}


def accepts(keys: Keys) -> bool:
    try:
        find_catalogue(as_spec(keys))
    except DesignkitError:
        return False
    return True


@cache
def look_test() -> tuple[str, str] | None:
    """The test that takes an interim look at another, and its key for that other's name."""
    for declared in registry().classes("test"):
        name = abilities_of(declared).name
        key = key_that_names_a_test(name)
        if key and any(abilities_of(each).conditional for each in variants_of(declared)):
            return name, key
    return None


def place_of(test: TestAbilities) -> Place:
    groups = next((k for k, kind in _LAYOUTS.items() if isinstance(test.sizes, kind)), "other")
    return Place(test.outcome_kind if test.outcome_kind in KINDS else "other", groups)


def tests_for(start: str) -> dict[str, Place]:
    """Two groups, and the most general tests, come first."""
    look = look_test()
    every = [abilities_of(each) for each in registry().classes("test")]
    every = [x for x in every if STARTS[start].admits(x) and not (look and x.name == look[0])]
    every.sort(key=lambda test: (test.information is None, test.gives_way, not test.for_estimation))
    every.sort(key=lambda test: (test.study_type == "diagnostic") != (start == "diagnostic"))
    every.sort(key=lambda test: list(GROUPS).index(place_of(test).groups))
    every.sort(key=lambda test: list(KINDS).index(place_of(test).kind))
    return {test.name: place_of(test) for test in every}


def is_a_look(keys: Keys) -> bool:
    look = look_test()
    return look is not None and keys.get("test") == look[0]


def studied_test(catalogue: Catalogue, keys: Keys) -> TestAbilities:
    """The test that the opening menus show."""
    return inner_test(catalogue, keys) if is_a_look(keys) else catalogue.test


def start_of(catalogue: Catalogue | None, keys: Keys) -> str:
    if catalogue is None:
        return "other"
    holds = {
        "interim": is_a_look(keys),
        "stated": any(key.startswith(STATED) for key in keys),
        "diagnostic": keys.get(STUDY_TYPE.name) == "diagnostic",
        "no-worse": with_defaults(catalogue, keys).get("alternative") == "non-inferiority",
        "estimate": not (catalogue.aim.hypotheses or catalogue.test.aim),
        "compare": place_of(catalogue.test).groups == "two",
    }
    return next((start for start, found in holds.items() if found), "other")
