"""The keys that the core adds to those of a test and a design."""

from functools import lru_cache
from typing import Any

import attrs

from designkit.contract.abilities import TestAbilities
from designkit.contract.parameters import Parameter
from designkit.contract.simulated import DEFAULT_SIMULATION

ALTERNATIVES = ("two-sided", "greater", "less")
# The words of the key `accuracy`. As keys, they describe the test that measures a prevalence.
ACCURACIES = ("sensitivity", "specificity")
STATED = "stated_"
STILL_EXAMPLES = "still_examples"

_SELECTORS = {
    "test": "name of a test; `designkit list` shows them",
    "design": "name of a design, or of several joined by +; by default, fixed",
    "solve": "the unknown; by default, whichever of size, power and effect is left out",
    "requires": "plugins that must be installed",
}
_FREE_TEXT = {
    "study": "title of the study",
    "name": "name of the scenario",
    "outcome": "what is measured",
    "unit": "unit of {outcome}, or of time",
    "treatment": "what group 1 receives",
    "control": "what group 2 receives",
    "rationale": "why this effect matters",
    "assumptions": "where the assumed values come from",
    STILL_EXAMPLES: "keys whose values are still examples, of which the result and the report warn",
}
OUTCOME_TEXT = {"outcome": "name", "unit": "unit"}  # that a further outcome has too, with labels
_FURTHER = ("second", "third", "fourth", "fifth", "sixth")
FREE_TEXT = frozenset({*_FREE_TEXT, *(f"{x}_{key}" for x in _FURTHER for key in OUTCOME_TEXT)})
UNITS = frozenset({"unit", *(f"{x}_unit" for x in _FURTHER)})
TEXT = {
    name: Parameter(name=name, kind="text", help=help, optional=True)
    for name, help in (_SELECTORS | _FREE_TEXT).items()
}

ALPHA = Parameter(
    name="alpha",
    kind="number",
    help="significance level: the total over both tails, or each test's under equivalence; "
    "by default 0.05, and 0.025 for non-inferiority",
    above=0,
    below=1,
    default=lambda given: 0.025 if given.get("alternative") == "non-inferiority" else 0.05,
    example=0.05,
)
BETA = Parameter(
    name="beta",
    kind="number",
    help="type II error rate: 1 - power",
    at_least=0,
    below=1,
    optional=True,
    example=0.2,
    added=True,
)
LOSSES = Parameter(
    name="losses",
    kind="numbers",
    help="shares lost one after another, in place of dropout",
    at_least=0,
    below=1,
    optional=True,
    unit="share",
    example=(0.1, 0.05),
    added=True,
)
SIDES = Parameter(
    name="sides",
    kind="choice",
    help="number of sides: the same as alternative: one-sided or two-sided",
    choices=("1", "2"),
    synonyms={"one": "1", "two": "2", "1-0": "1", "2-0": "2", "one-sided": "1", "two-sided": "2"},
    optional=True,
    added=True,
)
BETTER = Parameter(
    name="better",
    kind="choice",
    help="side of benefit: whether a higher or a lower effect favours group 1",
    choices=("higher", "lower"),
    labels={"higher": "higher is better", "lower": "lower is better"},
    optional=True,
    added=True,
)
STUDY_TYPE = Parameter(
    name="study_type",
    kind="choice",
    help="kind of study, which chooses the words and changes no number",
    choices=("trial", "experiment", "cohort", "case-control", "survey", "diagnostic"),
    optional=True,
    added=True,
)
DROPOUT = Parameter(
    name="dropout",
    kind="number",
    help="share lost; each group enrols n / (1 - dropout)",
    at_least=0,
    below=1,
    optional=True,
    unit="share",
    example=0.1,
)
DIRECTION = Parameter(
    name="direction",
    kind="choice",
    help="side of no effect on which a solved effect lies, or benefit at an interim look",
    choices=("above", "below"),
    labels={"above": "above no effect", "below": "below no effect"},
    optional=True,
    when={"alternative": ("two-sided", "one-sided", "equivalence")},
)
_ANY_DIRECTION = attrs.evolve(DIRECTION, when={}, added=True)  # for a test without sides
_MARGIN = Parameter(
    name="margin",
    kind="number",
    help="margin: the effect under the null hypothesis; under equivalence, its limit either way; "
    "under non-inferiority, how much worse is acceptable",
    optional=True,
)
_LIMITS = [
    attrs.evolve(
        _MARGIN,
        name=f"margin_{end}",
        help=f"{end} limit of equivalence",
        when={"alternative": ("equivalence",)},
    )
    for end in ("lower", "upper")
]
MARGIN_KEYS = ("margin", "margin_lower", "margin_upper")
RESERVED = {
    *TEXT,
    *MARGIN_KEYS,
    "alpha",
    "power",
    "dropout",
    "direction",
    "alternative",
    "format",
    "solved",
}


@lru_cache(maxsize=4096)
def stated(key: str, *, is_list: bool = False) -> Parameter:
    """Declare a key, such as `stated_n_total`, for a protocol's claim that an audit checks.

    The claim is one number, or with ``is_list`` a list of numbers.
    """
    claim = Parameter(name=key, kind="number", help="what a protocol claims", optional=True)
    return attrs.evolve(claim, kind="numbers") if is_list else claim


def simulation_parameters(test: TestAbilities) -> list[Parameter]:
    """Return the declarations of the keys ``power_by``, ``runs`` and ``seed`` for this test.

    For a test without a formula, ``power_by`` is simulation by default.
    """
    runs, seed = test.simulated or DEFAULT_SIMULATION
    power_by = Parameter(
        name="power_by",
        kind="choice",
        help="how power is computed: by the formula, or by simulating the study and its analysis",
        choices=("formula", "simulation"),
        default=None if test.has_formula else "simulation",
        optional=True,
        added=True,
        is_setting=True,
    )
    setting: dict[str, Any] = {"kind": "number", "whole": True, "optional": True, "added": True}
    setting |= {"when": {"power_by": ("simulation",)}, "is_setting": True}
    return [
        power_by,
        Parameter(
            name="runs",
            help="number of simulated studies",
            at_least=min(100, runs),
            at_most=1e7,
            default=runs,
            **setting,
        ),
        Parameter(
            name="seed",
            help="seed of the random numbers",
            at_least=0,
            at_most=1e15,
            default=seed,
            **setting,
        ),
    ]


def hypothesis_parameters(
    test: TestAbilities, allowed: tuple[str, ...] | None = None
) -> list[Parameter]:
    """Return the keys for alpha, the alternative, the margins and the sides that a test supports.

    ``allowed`` narrows the alternatives to those that a design accepts.
    """
    usual = (*ALTERNATIVES, "equivalence") if test.margins else ALTERNATIVES
    alternatives = usual if test.alternatives is None else test.alternatives
    if allowed is not None:
        alternatives = tuple(each for each in allowed if each in alternatives)
    alpha = [ALPHA] if test.has_alpha else []
    if not alternatives:
        is_signed = any(p.null not in (None, p.low) for p in test.parameters.values())
        return [*alpha, _ANY_DIRECTION] if is_signed else alpha
    either_side = {"greater", "less"} <= {*alternatives}
    if either_side:
        alternatives += ("one-sided", "non-inferiority") if test.margins else ("one-sided",)
    alternative = Parameter(
        name="alternative",
        kind="choice",
        help="alternative hypothesis",
        choices=alternatives,
        default=alternatives[0],
        synonyms={
            "noninferiority": "non-inferiority",
            "one-tailed": "one-sided",
            "two-tailed": "two-sided",
            "1-sided": "one-sided",
            "2-sided": "two-sided",
        },
        labels={
            "one-sided": "one-sided, toward the effect",
            "greater": "one-sided, greater",
            "less": "one-sided, less",
        },
    )
    limits = _LIMITS if "equivalence" in alternatives else []
    if isinstance(test.margins, tuple):  # the test's default limits
        ends = zip(limits, test.margins, strict=False)
        limits = [attrs.evolve(end, default=at) for end, at in ends]
    margins = [_MARGIN, *limits] if test.margins else []
    side_keys = [SIDES, BETTER] if either_side else []
    return [*alpha, alternative, *margins, DIRECTION, *side_keys]
