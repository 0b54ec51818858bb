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
from designkit.web.outline import inner_test, inner_test_key, is_non_inferiority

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


class Category(NamedTuple):
    """A test's kind of outcome and layout of groups, by which the opening menus find it."""

    kind: str
    groups: str


class Start(NamedTuple):
    """A question that the page offers at its top, such as "Compare two groups"."""

    label: str
    hint: str = ""
    admits: Callable[[TestAbilities], bool] = lambda _: True
    kind: str | None = None  # of the test that it opens on; None keeps the current one
    groups: str | None = None
    estimates: bool = False
    shows: tuple[str, ...] = ()  # optional keys that most such studies have


def _has_margins(test: TestAbilities) -> bool:
    """Return whether a test supports a non-inferiority hypothesis."""
    return any("non-inferiority" in each.choices for each in hypothesis_parameters(test))


def _can_estimate(test: TestAbilities) -> bool:
    """Return whether a test can be sized for the precision of an estimate."""
    return not test.aim and bool(test.information or test.interval_limits or test.for_estimation)


def _has_interim_analysis(test: TestAbilities) -> bool:
    """Return whether conditional power can be computed with this test as its endpoint."""
    interim = interim_test()
    return interim is not None and accepts({"test": interim[0], interim[1]: test.name})


STARTS = {
    "compare": Start("Compare two groups", groups="two"),
    "no-worse": Start(
        "Show non-inferiority",
        "The margin is how much worse is acceptable. Most studies assume no true difference.",
        _has_margins,
        groups="two",
    ),
    "estimate": Start(
        "Estimate a prevalence or mean",
        "The half-width is the margin of error. For a mean, make the outcome a measurement.",
        _can_estimate,
        "binary",
        "one",
        estimates=True,
    ),
    "diagnostic": Start(
        "Assess a diagnostic test",
        "The proportion is the sensitivity or the specificity that you expect. With the "
        "prevalence, you also get the number to screen. For a ROC curve, choose a rank.",
        lambda test: test.outcome_kind == "binary" or test.study_type == "diagnostic",
        "binary",
        "one",
        estimates=True,
        shows=("accuracy", "prevalence"),
    ),
    "stated": Start("Check a stated size", "Give the protocol's assumptions, and its size."),
    "interim": Start(
        "Take an interim look",
        "Give the plan, and what was seen. For stopping rules, tick Group sequential.",
        _has_interim_analysis,
    ),
    "other": Start("Other studies", groups="one"),
}


def accepts(keys: Keys) -> bool:
    """Return whether the test, designs and choices that these keys name can be combined."""
    try:
        find_catalogue(as_spec(keys))
    except DesignkitError:
        return False
    return True


@cache
def interim_test() -> tuple[str, str] | None:
    """Return the name of the test for interim analyses and its key for the endpoint, or None."""
    for declared in registry().classes("test"):
        name = abilities_of(declared).name
        key = inner_test_key(name)
        if key and any(abilities_of(each).conditional for each in variants_of(declared)):
            return name, key
    return None


def category_of(test: TestAbilities) -> Category:
    """Return a test's kind of outcome and layout of groups, each "other" if it is not listed."""
    groups = next((k for k, kind in _LAYOUTS.items() if isinstance(test.sizes, kind)), "other")
    return Category(test.outcome_kind if test.outcome_kind in KINDS else "other", groups)


def tests_for(start: str) -> dict[str, Category]:
    """Map each test that a start offers to its category, in the order of the menus.

    Two groups, and the most general tests, come first.
    """
    return _tests_for(start, tuple(registry().plugins))


@cache
def _tests_for(start: str, _plugins: tuple[object, ...]) -> dict[str, Category]:
    """Find the tests of a start. The second argument only keys the cache to the plugins."""
    interim = interim_test()
    every = [abilities_of(each) for each in registry().classes("test")]
    every = [x for x in every if STARTS[start].admits(x) and not (interim and x.name == interim[0])]
    every.sort(key=lambda test: (test.information is None, test.gives_way, not test.for_estimation))
    every.sort(key=lambda test: (test.study_type == "diagnostic") != (start == "diagnostic"))
    every.sort(key=lambda test: list(GROUPS).index(category_of(test).groups))
    every.sort(key=lambda test: list(KINDS).index(category_of(test).kind))
    return {test.name: category_of(test) for test in every}


def is_interim(keys: Keys) -> bool:
    """Return whether the scenario is an interim analysis of another test."""
    interim = interim_test()
    return interim is not None and keys.get("test") == interim[0]


def studied_test(catalogue: Catalogue, keys: Keys) -> TestAbilities:
    """Return the test that the opening menus show: the endpoint, at an interim analysis."""
    return inner_test(catalogue, keys) if is_interim(keys) else catalogue.test


def start_of(catalogue: Catalogue | None, keys: Keys) -> str:
    """Return the name of the start, or opening question, that describes this scenario."""
    if catalogue is None:
        return "other"
    holds = {
        "interim": is_interim(keys),
        "stated": any(key.startswith(STATED) for key in keys),
        "diagnostic": keys.get(STUDY_TYPE.name) == "diagnostic",
        "no-worse": is_non_inferiority(catalogue, keys),
        "estimate": not (catalogue.aim.hypotheses or catalogue.test.aim),
        "compare": category_of(catalogue.test).groups == "two",
    }
    return next((start for start, found in holds.items() if found), "other")
