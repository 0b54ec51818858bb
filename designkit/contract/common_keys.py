"""The keys that the core adds to those of a test and a design."""

import attrs

from designkit.contract.parameters import Parameter

ALTERNATIVES = ("two-sided", "greater", "less")
STATED = "stated_"

_SELECTORS = {
    "test": "name of a test; `designkit list` shows them",
    "design": "name of a design; by default, fixed",
    "solve": "the unknown; by default, whichever of size, power and effect is left out",
    "requires": "plugins that must be installed",
}
_FREE_TEXT = {
    "study": "title of the study",
    "name": "name of the scenario",
    "outcome": "what is measured",
    "unit": "unit of the outcome, or of time",
    "treatment": "what group 1 receives",
    "control": "what group 2 receives",
    "rationale": "why this effect matters",
    "assumptions": "where the assumed values come from",
}
FREE_TEXT = frozenset(_FREE_TEXT)
TEXT = {
    name: Parameter(name=name, kind="text", help=help, optional=True)
    for name, help in (_SELECTORS | _FREE_TEXT).items()
}

ALPHA = Parameter(
    name="alpha",
    kind="number",
    help="significance level: the total over both tails, or each test's under equivalence",
    above=0,
    below=1,
    default=0.05,
)
POWER = Parameter(
    name="power", kind="number", help="power to reach", above=0, at_most=1, example=0.8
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
    help="side of no effect on which a solved effect lies, where both sides would do",
    choices=("above", "below"),
    optional=True,
    when={"alternative": ("two-sided", "equivalence")},
)
_MARGIN = Parameter(
    name="margin",
    kind="number",
    help="margin: the effect under the null hypothesis; under equivalence, its limit either way",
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


def stated(key: str) -> Parameter:
    return Parameter(name=key, kind="number", help="what a protocol claims", optional=True)


def hypothesis_parameters(test: type) -> list[Parameter]:
    """Alpha, and the alternative and margins as far as the test has them."""
    margins = getattr(test, "margins", False)
    usual = (*ALTERNATIVES, "equivalence") if margins else ALTERNATIVES
    alternatives = tuple(getattr(test, "alternatives", usual))
    if not alternatives:
        return [ALPHA]
    alternative = Parameter(
        name="alternative",
        kind="choice",
        help="alternative hypothesis",
        choices=alternatives,
        default=alternatives[0],
    )
    limits = _LIMITS if "equivalence" in alternatives else []
    if isinstance(margins, tuple):  # the test's default limits
        limits = [attrs.evolve(end, default=at) for end, at in zip(limits, margins, strict=True)]
    return [ALPHA, alternative, *([_MARGIN, *limits] if margins else []), DIRECTION]
