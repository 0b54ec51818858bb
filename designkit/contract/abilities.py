"""The record of what a plugin's class declares and can do, which is read once for each class.

Each optional member of `protocols` becomes a function whose first argument is the plugin. A member
that the plugin lacks gives its default. If it has no default, the function itself is None.
"""

import enum
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import attrs

from designkit.contract import protocols, released
from designkit.contract.aims import CRITERIA, Aim, share_of_needed
from designkit.contract.optional_members import MemberTable, OptionalMethod, OptionalProperty
from designkit.contract.parameters import Identity, InsteadOf, Parameter, parameters_of
from designkit.contract.protocols import Design, Test
from designkit.contract.records import Shown
from designkit.contract.simulated import LARGEST_SIMULATED, SimulatedPower
from designkit.contract.sizes import OneGroup, Sizes
from designkit.contract.trial import Simulation, Trial
from designkit.numerics.arrays import Array, Numbers
from designkit.numerics.caching import interned

Changes: TypeAlias = Mapping[str, Any]


class Need(enum.Enum):
    """What a design asks of its scenario. If a need is not met, the scenario is refused."""

    INFORMATION = enum.auto()  # an effect, and information on it
    LARGE_SAMPLE = enum.auto()  # a power that means something at an effective size
    PARALLEL_GROUPS = enum.auto()  # two groups of different subjects
    MEANS = enum.auto()  # a normal outcome, with one SD for each measurement
    MOMENTS = enum.auto()  # each group's mean and variance
    MIXTURES = enum.auto()  # a test that allows for mixed groups itself
    CLUSTERS = enum.auto()  # clusters from another design, which is then applied first
    WHOLE_STUDY = enum.auto()  # no data seen yet
    ONE_ANALYSIS = enum.auto()  # no design that stops early


class Topic(enum.Enum):
    """The heading under which `designkit list` shows a test."""

    GROUPS = "Comparing groups"
    ONE_GROUP = "One group, or the same subjects twice"
    SURVEYS = "Surveys and diagnosis"
    MEASUREMENT = "Measurement"
    ASSOCIATION = "Association and prediction"
    UNDER_WAY = "A study that is under way"


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Abilities(MemberTable):
    """What the class of any test, design or aim declares."""

    declared: type
    name: str
    parameters: Mapping[str, Parameter]
    fields: tuple[str, ...]
    forms: tuple[str, ...]
    added_forms: tuple[str, ...]
    identities: tuple[Identity, ...]
    alternatives: tuple[str, ...] | None
    aim: Aim | None
    example: Changes
    search_terms: Mapping[str, Changes]  # what people call it, each with the keys of an example
    gives_way: bool  # whether another plugin's class of the same name takes precedence
    shown: Shown
    refused_designs: Mapping[str, str]  # the reason for each, by the design's name
    refused_keys: Mapping[str, str]  # the reason for each key that a scenario may not have here
    subject_keys: tuple[str, ...]  # those that describe the subjects, and not one outcome
    conventions: Callable[[Any], Iterable[tuple[str, Changes]]]
    understood: frozenset[str]  # every name that was looked up, so that a typo can be reported
    _members: Mapping[str, Any] = attrs.field(repr=False)  # those declared in `protocols`

    def __attrs_post_init__(self) -> None:
        """Make each optional member an attribute, which shadows its inherited declaration."""
        vars(self).update(self._members)

    @property
    def methods(self) -> list[dict[str, str]]:
        """Each choice of the key ``method``, as {"method": choice}; empty without that key."""
        method = self.parameters.get("method")
        return [{"method": choice} for choice in (method.choices if method else ())]


@attrs.frozen(eq=False, kw_only=True, slots=False)
class TestAbilities(
    Abilities,
    protocols.Described,
    protocols.Estimates,
    protocols.Searched,
    protocols.Discrete,
    protocols.Calendar,
    protocols.Conditional,
    protocols.Simulated,
):
    """What a test's class declares, with the optional members of each group that is listed here."""

    __test__ = False  # pytest would collect it by its name

    sizes: Sizes
    margins: bool | tuple[float, float]
    added_margins: bool  # whether the test gained its margins after a release
    has_alpha: bool  # false where a rule of the test's own decides, with no significance level
    outcome_kind: str
    counts_everyone: bool  # false where others take part besides those whom the size counts
    topic: Topic | None
    study_type: str  # the kind of study whose terms are used if the scenario names none
    simulated: Simulation | None  # the runs and the seed, if the power itself is simulated
    has_formula: bool  # if not, every answer is simulated
    can_simulate: bool
    specialise: Callable[[Changes], type] | None
    selectors: tuple[str, ...]  # the keys that `specialise` is given
    for_estimation: type | None  # replaces this class under an aim without hypotheses
    achieved: Callable[[Test, Trial], Array] | None  # the power, or the value of the test's own aim
    criteria: Callable[[Test, Trial], Mapping[str, Numbers]] | None

    @property
    def conditional(self) -> bool:
        """Whether the power is conditional on data already seen, and so can be below alpha."""
        return self.interim is not None


@attrs.frozen(eq=False, kw_only=True, slots=False)
class DesignAbilities(
    Abilities,
    protocols.ChangesSample,
    protocols.GivesAnswer,
    protocols.DescribedDesign,
    protocols.SimulatedDesign,
):
    """What a design's or an aim's class declares, with the members of each group listed here.

    Every method is given the trial as laid out; ``trial.seen`` is what the test sees. For a design
    without an aim, ``achieved`` is its ``power``.
    """

    sizes: Sizes | None
    stops_early: bool
    study_type: str | None  # the kind of study that it implies, if the scenario names none
    stacks: bool  # whether its own power is computed from ``trial.seen``
    replaces: tuple[str, ...]  # the prefixes of the test's outputs to drop
    implies: Mapping[str, InsteadOf]  # its keys that also give a key of the test, if that is absent
    needs: Callable[[Design], tuple[Need, ...]]

    @property
    def owns_power(self) -> bool:
        """Whether the design computes the answer itself, rather than only changing the sample."""
        own = self.analysed is None or self.stacks
        return own and self.achieved is not None


class _ClassReader:
    """Reads the members of a plugin's class, and records each name that it looks up."""

    def __init__(self, declared: type) -> None:
        self.declared = declared
        self.looked_up = set[str]()
        self.fields = tuple(field.name for field in attrs.fields(declared))

    def value(self, name: str, default: Any = None) -> Any:
        """Return a class attribute, or the default if it is missing or is the name of a key."""
        self.looked_up.add(name)
        return default if name in self.fields else getattr(self.declared, name, default)

    def of_type(self, name: str, kind: type) -> Any:
        """Return a class attribute if it is an instance of ``kind``, and else None."""
        found = self.value(name)
        return found if isinstance(found, kind) else None

    def method(self, name: str) -> Any:
        """Return a function that calls the named method on a plugin, or None if there is none."""
        if not callable(self.value(name)):
            return None
        return lambda plugin, *arguments: getattr(plugin, name)(*arguments)

    def getter(self, name: str, default: Any) -> Any:
        """Return a function that reads the named attribute from a plugin, or gives ``default``."""
        self.looked_up.add(name)
        return lambda plugin: getattr(plugin, name, default)

    def optional_members(self, table: type[Abilities]) -> dict[str, Any]:
        """Return a function, or None, for each member of the groups that ``table`` inherits."""
        found = {}
        for group in table.__bases__:
            # Another thread may add `__annotations__` to the group, as it defines a subclass.
            for name, member in vars(group).copy().items():
                if isinstance(member, OptionalProperty):
                    found[name] = self.getter(name, member.default)
                elif isinstance(member, OptionalMethod):
                    found[name] = self.method(name) or member.default
        return found

    def common_fields(self) -> dict[str, Any]:
        """Return the fields of `Abilities` that are read alike for tests, designs and aims."""
        alternatives = self.value("alternatives")
        identities = self.of_type("identities", tuple) or ()
        return {
            "declared": self.declared,
            "name": self.value("name"),
            "parameters": parameters_of(self.declared),
            "fields": self.fields,
            "forms": tuple(self.value("forms", ())),
            "added_forms": tuple(self.value("added_forms", ())),
            "identities": tuple(each for each in identities if isinstance(each, Identity)),
            "example": self.of_type("example", Mapping) or {},
            "search_terms": _split_terms(self.of_type("search_terms", tuple) or ()),
            "gives_way": self.value("gives_way") is True,
            "shown": self.of_type("shown", Shown) or Shown(),
            "refused_designs": self.of_type("refused_designs", Mapping) or {},
            "refused_keys": self.of_type("refused_keys", Mapping) or {},
            "subject_keys": self.of_type("subject_keys", tuple) or (),
            "conventions": self.getter("conventions", ()),
            "alternatives": None if alternatives is None else tuple(alternatives),
        }


def _split_terms(declared: Iterable[Any]) -> dict[str, Changes]:
    """Map each of a plugin's ``search_terms`` to the keys and values of its example.

    An entry is a string of terms with commas between them, or a pair of that and those keys.
    """
    entries = (each if isinstance(each, tuple) else (each, {}) for each in declared)
    return {term.strip(): dict(keys) for terms, keys in entries for term in terms.split(",")}


def abilities_of(test: Test | type) -> TestAbilities:
    """Return the record of what a test, or its class, declares and can do."""
    return _test_abilities(test if isinstance(test, type) else type(test))


@interned
def _test_abilities(declared: type) -> TestAbilities:
    """Read a test's class into its record of abilities."""
    read = _ClassReader(declared)
    members = read.optional_members(TestAbilities)
    members |= {name: released.family_method(declared, name) for name in released.FAMILY_METHODS}
    simulated, specialise = read.of_type("power", SimulatedPower), read.value("specialise")
    if simulated:
        members["largest_size"] = read.getter("largest_size", LARGEST_SIMULATED)
    selectors = tuple(read.value("selectors", parameters_of(declared)))
    return TestAbilities(
        **read.common_fields(),
        **_aim_fields(read),
        members=members,
        sizes=read.value("sizes", OneGroup()),
        margins=read.value("margins", False),
        added_margins=read.value("added_margins") is True,
        has_alpha=read.value("has_alpha", True) not in (False, None),
        outcome_kind=read.of_type("outcome_kind", str) or "other",
        counts_everyone=read.value("counts_everyone") is not False,
        topic=read.of_type("topic", Topic),
        study_type=read.of_type("study_type", str) or "trial",
        simulated=simulated and Simulation(simulated.runs, simulated.seed),
        has_formula=not simulated and getattr(declared, "_has_formula", True),
        can_simulate=any(map(read.method, ("simulate", "simulate_looks", "score_subjects"))),
        specialise=specialise,
        selectors=selectors if specialise else (),
        for_estimation=read.of_type("for_estimation", type),
        understood=frozenset({*read.looked_up, *members, "lay_out", "group_count"}),
    )


def _aim_fields(read: _ClassReader) -> dict[str, Any]:
    """Return a test's ``aim``, ``achieved`` and ``criteria``.

    The test is sized by its own aim if it has one, else by its power, and else by its criteria.
    """
    aim = read.of_type("aim", Aim)
    achieved, power, criteria = map(read.method, ("achieved", "power", "criteria"))
    if aim or power or not criteria:
        return {"aim": aim, "achieved": achieved if aim else power, "criteria": None}
    return {
        "aim": CRITERIA,
        "achieved": lambda test, trial: share_of_needed(trial.size, criteria(test, trial)),
        "criteria": criteria,
    }


@interned
def design_abilities(declared: type) -> DesignAbilities:
    """Return the record of what the class of a design or an aim declares and can do."""
    read = _ClassReader(declared)
    members, aim = read.optional_members(DesignAbilities), read.of_type("aim", Aim)
    if aim is None:
        members["achieved"] = members["power"]
    needs, stops_early = read.getter("needs", ()), read.value("stops_early") is True
    return DesignAbilities(
        **read.common_fields(),
        aim=aim,
        members=members,
        sizes=read.value("sizes"),
        stops_early=stops_early,
        study_type=read.of_type("study_type", str),
        stacks=read.value("stacks") is True or stops_early or aim is not None,
        replaces=tuple(read.value("replaces", ())),
        implies=read.of_type("implies", Mapping) or {},
        needs=lambda design: tuple(x for x in as_needs(needs(design)) if isinstance(x, Need)),
        understood=frozenset({*read.looked_up, "lay_out"}),
    )


def as_needs(declared: Any) -> tuple[Any, ...]:
    """Return a design's ``needs`` as a tuple, whether it gave one need or a collection."""
    is_collection = isinstance(declared, Iterable) and not isinstance(declared, str)
    return tuple(declared) if is_collection else (declared,)
