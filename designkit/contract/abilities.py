"""What a plugin's class can do, read once by the groups of `protocols`.

Each method is a function whose first argument is the plugin. One that the plugin lacks gives the
protocol's default; where the protocol has none, the function itself is None.
"""

import enum
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

import attrs
from numpy.random import Generator

from designkit.contract import protocols, released
from designkit.contract.aims import CRITERIA, Aim, share_of_needed
from designkit.contract.cohort import Cohort, Scores
from designkit.contract.parameters import Identity, Parameter, parameters_of
from designkit.contract.protocols import Design, Statistic, Test
from designkit.contract.records import (
    Answer,
    Chart,
    Effect,
    Findings,
    Moments,
    Notice,
    Shown,
    Words,
)
from designkit.contract.simulated import LARGEST_SIMULATED, SimulatedPower, Simulation
from designkit.contract.sizes import OneGroup, Sizes
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers

Changes: TypeAlias = Mapping[str, Any]

_TEST_GROUPS = (
    *(protocols.Described, protocols.Estimates, protocols.Searched, protocols.Discrete),
    *(protocols.Calendar, protocols.Conditional, protocols.Simulated),
)
_DESIGN_GROUPS = (
    *(protocols.ChangesSample, protocols.GivesAnswer),
    *(protocols.DescribedDesign, protocols.SimulatedDesign),
)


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
    """Where a test stands in the list of them all."""

    GROUPS = "Comparing groups"
    ONE_GROUP = "One group, or the same subjects twice"
    SURVEYS = "Surveys and diagnosis"
    MEASUREMENT = "Measurement"
    ASSOCIATION = "Association and prediction"
    UNDER_WAY = "A study that is under way"


@attrs.frozen(eq=False, kw_only=True)
class Abilities:
    """What tests, designs and aims have alike."""

    declared: type
    name: str
    parameters: Mapping[str, Parameter]
    fields: tuple[str, ...]
    forms: tuple[str, ...]
    added_forms: tuple[str, ...]
    identities: tuple[Identity, ...]
    aim: Aim | None
    example: Changes
    gives_way: bool  # to another plugin's class of the same name
    shown: Shown
    conventions: Callable[[Any], Iterable[tuple[str, Changes]]]
    understood: frozenset[str]  # the names that were looked for

    @property
    def methods(self) -> list[dict[str, str]]:
        """Each choice of ``method``, as a change for a `Notice` to offer."""
        method = self.parameters.get("method")
        return [{"method": choice} for choice in (method.choices if method else ())]


@attrs.frozen(eq=False, kw_only=True)
class TestAbilities(Abilities):
    sizes: Sizes
    alternatives: tuple[str, ...] | None
    margins: bool | tuple[float, float]
    outcome_kind: str
    counts_everyone: bool  # false where others take part besides those whom the size counts
    topic: Topic | None
    study_type: str  # whose words are used where the scenario names none
    simulated: Simulation | None
    specialise: Callable[[Changes], type] | None
    selectors: tuple[str, ...]  # the keys that `specialise` is given
    for_estimation: type | None  # stands in for this class under an aim without hypotheses
    refused_designs: Mapping[str, str]  # the reason for each, by the design's name

    achieved: Callable[[Test, Trial], Array] | None  # the power, or the value of the test's own aim
    criteria: Callable[[Test, Trial], Mapping[str, Numbers]] | None

    errors: Callable[[Test, Trial], Iterable[Notice] | None]
    warnings: Callable[[Test, Trial], Iterable[Notice] | None]
    outputs: Callable[[Test, Trial], Changes | None]
    words: Callable[[Test, Trial], Words | None]
    findings: Callable[[Test, Trial, Answer], Findings | None]
    charts: Callable[[Test, Trial], Sequence[Chart] | None]

    effect: Callable[[Test], Effect | None]
    with_effect: Callable[[Test, Numbers], Test | None]
    information: Callable[[Test, Trial], Array] | None
    interval_limits: Callable[[Test, Trial], tuple[Array, Array]] | None
    group_moments: Callable[[Test], Moments] | None
    t_based: Callable[[Test], bool]
    keeps_alpha: Callable[[Test], bool]
    within_subjects: Callable[[Test], bool]
    takes_mixtures: Callable[[Test], bool]

    inverse: Callable[[Test, str, Trial], Array | None]
    size_guess: Callable[[Test, Trial], Array | None]
    size_limits: Callable[[Test, Trial], tuple[Numbers, Numbers] | None]
    search_size: Callable[[Test, Trial], Changes] | None
    plausible_range: Callable[[Test], Sequence[Mapping[str, Array]] | None]

    sawtoothed: Callable[[Test], bool]
    largest_size: Callable[[Test], float]
    tooth_length: Callable[[Test, Trial], Numbers | None]

    event_chances: Callable[[Test], tuple[Array, Array] | None]
    event_chances_among: Callable[[Test, Array], tuple[Array, Array] | None]
    at_size: Callable[[Test, Trial], Test | None]

    interim: Callable[[Test, Trial], tuple[Array, Array]] | None

    draw_subjects: Callable[[Test, Array, Array, Generator], Array | None] | None
    score_subjects: Callable[[Test, Array, Array, Array, Array], Scores] | None
    data_at_look: Callable[[Test, Array, Array, Array, float, Trial], tuple[Array, Array]] | None
    simulate: Callable[[Test, Trial, Generator, int], Array | None]
    simulate_looks: Callable[[Test, Sequence[Trial], Generator, int], Statistic] | None
    simulate_criteria: Callable[[Test, Trial, Generator, int], Changes | None]
    draws_per_run: Callable[[Test, Trial], float | None]
    draw_cluster_means: Callable[[Test, bool, Array, Array, float, Generator], Array | None] | None

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            return released.family_method(object.__getattribute__(self, "declared"), name)

    @property
    def can_simulate(self) -> bool:
        own = self.simulate is not vars(protocols.Simulated)["simulate"].default
        return own or bool(self.simulate_looks or self.score_subjects)

    @property
    def conditional(self) -> bool:
        """Whether power is conditional on data already seen, so that alpha is no floor to it."""
        return self.interim is not None


TestAbilities.__test__ = False  # type: ignore[attr-defined]  # it is not for pytest to collect


@attrs.frozen(eq=False, kw_only=True)
class DesignAbilities(Abilities):
    """Every method is given the trial as laid out; ``trial.seen`` is what the test sees."""

    sizes: Sizes | None
    alternatives: tuple[str, ...] | None
    stops_early: bool
    stacks: bool  # whether its own power is computed from ``trial.seen``
    replaces: tuple[str, ...]
    needs: Callable[[Design], tuple[Need, ...]]

    analysed: Callable[[Design, Test, Trial], Trial] | None
    substitute_test: Callable[[Design, Test], Test | None]
    achieved: Callable[[Design, Test, Trial], Array] | None
    inverse: Callable[[Design, str, Test, Trial], Array | None]
    size_factor: Callable[[Design, Test, Trial], Array | None]
    search_size: Callable[[Design, Test, Trial], Changes] | None
    errors: Callable[[Design, Test, Trial], Iterable[Notice] | None]
    warnings: Callable[[Design, Test, Trial], Iterable[Notice] | None]
    outputs: Callable[[Design, Test, Trial], Changes | None]
    words: Callable[[Design, Test, Trial], Words | None]
    findings: Callable[[Design, Test, Trial, Answer], Findings | None]

    simulate: Callable[[Design, Test, Test, Trial, Generator, int], Array | None] | None
    simulate_cohort: Callable[[Design, Cohort, Trial, Generator], Cohort] | None
    simulate_stopping: Callable[[Design, Test, Trial, Callable[[Array], Array]], Array] | None
    judge_estimates: (
        Callable[[Design, Test, Trial, Array, Array, Numbers | None, float], Changes] | None
    )

    @property
    def owns_power(self) -> bool:
        """Whether it computes the answer itself, and not only changes what the test sees."""
        own = self.analysed is None or self.stacks
        return own and self.achieved is not None


class _Reader:
    def __init__(self, declared: type) -> None:
        self.declared, self.asked = declared, set[str]()
        self.fields = tuple(field.name for field in attrs.fields(declared))

    def value(self, name: str, default: Any = None) -> Any:
        """A class attribute. A key of the same name is not one."""
        self.asked.add(name)
        return default if name in self.fields else getattr(self.declared, name, default)

    def of_type(self, name: str, kind: type) -> Any:
        found = self.value(name)
        return found if isinstance(found, kind) else None

    def method(self, name: str) -> Any:
        if not callable(self.value(name)):
            return None
        return lambda plugin, *arguments: getattr(plugin, name)(*arguments)

    def trait(self, name: str, default: Any) -> Any:
        """An attribute, or a property that may differ by scenario."""
        self.asked.add(name)
        return lambda plugin: getattr(plugin, name, default)

    def members(self, groups: Iterable[type]) -> dict[str, Any]:
        found = {}
        for name, member in (pair for group in groups for pair in vars(group).items()):
            if isinstance(member, property) and member.fget:
                found[name] = self.trait(name, member.fget(None))
            elif isinstance(member, protocols.OptionalMethod):
                found[name] = self.method(name) or member.default
        return found

    def common(self) -> dict[str, Any]:
        alternatives = self.value("alternatives")
        return {
            "declared": self.declared,
            "name": self.value("name"),
            "parameters": parameters_of(self.declared),
            "fields": self.fields,
            "forms": tuple(self.value("forms", ())),
            "added_forms": tuple(self.value("added_forms", ())),
            "identities": tuple(
                each
                for each in self.of_type("identities", tuple) or ()
                if isinstance(each, Identity)
            ),
            "aim": self.of_type("aim", Aim),
            "example": self.of_type("example", Mapping) or {},
            "gives_way": self.value("gives_way") is True,
            "shown": self.of_type("shown", Shown) or Shown(),
            "conventions": self.trait("conventions", ()),
            "alternatives": None if alternatives is None else tuple(alternatives),
        }


def abilities_of(test: Test | type) -> TestAbilities:
    """What a test, or its class, can do."""
    return _read_test(test if isinstance(test, type) else type(test))


@cache
def _read_test(declared: type) -> TestAbilities:
    read = _Reader(declared)
    found = read.common() | read.members(_TEST_GROUPS)
    achieved, power, criteria = map(read.method, ("achieved", "power", "criteria"))
    if power or found["aim"] or not criteria:
        found |= {"achieved": achieved if found["aim"] else power, "criteria": None}
    else:
        found |= {"aim": CRITERIA, "criteria": criteria}
        found["achieved"] = lambda test, trial: share_of_needed(trial.size, criteria(test, trial))
    simulated, specialise = read.of_type("power", SimulatedPower), read.value("specialise")
    if simulated:
        found["largest_size"] = read.trait("largest_size", LARGEST_SIMULATED)
    selectors = tuple(read.value("selectors", found["parameters"]))
    return TestAbilities(
        **found,
        sizes=read.value("sizes", OneGroup()),
        margins=read.value("margins", False),
        outcome_kind=read.of_type("outcome_kind", str) or "other",
        counts_everyone=read.value("counts_everyone") is not False,
        topic=read.of_type("topic", Topic),
        study_type=read.of_type("study_type", str) or "trial",
        simulated=simulated and Simulation(simulated.runs, simulated.seed),
        specialise=specialise,
        selectors=selectors if specialise else (),
        for_estimation=read.of_type("for_estimation", type),
        refused_designs=read.of_type("refused_designs", Mapping) or {},
        understood=frozenset({*read.asked, *released.FAMILY_METHODS, "lay_out", "group_count"}),
    )


@cache
def design_abilities(declared: type) -> DesignAbilities:
    read = _Reader(declared)
    found, needs = read.common() | read.members(_DESIGN_GROUPS), read.trait("needs", ())
    power, stops_early = found.pop("power"), read.value("stops_early") is True
    return DesignAbilities(
        **found | ({} if found["aim"] else {"achieved": power}),
        sizes=read.value("sizes"),
        stops_early=stops_early,
        stacks=read.value("stacks") is True or stops_early or found["aim"] is not None,
        replaces=tuple(read.value("replaces", ())),
        needs=lambda design: tuple(x for x in as_needs(needs(design)) if isinstance(x, Need)),
        understood=frozenset({*read.asked, "lay_out"}),
    )


def as_needs(declared: Any) -> tuple[Any, ...]:
    """One need, or any collection of them."""
    is_collection = isinstance(declared, Iterable) and not isinstance(declared, str)
    return tuple(declared) if is_collection else (declared,)
