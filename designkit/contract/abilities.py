"""What a plugin's class can do, read once. Nothing else looks a plugin's members up by name.

An optional method is a function whose first argument is the plugin. Where it has a natural
default, that stands in; otherwise it is None.
"""

import enum
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.random import Generator

from designkit.contract.aims import Aim
from designkit.contract.cohort import Cohort, Scores
from designkit.contract.parameters import Parameter, parameters_of
from designkit.contract.protocols import Design, Test
from designkit.contract.records import Chart, Effect, Moments, Notice, Words
from designkit.contract.simulated import LARGEST_SIMULATED, SimulatedPower, Simulation
from designkit.contract.sizes import OneGroup, Sizes
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers

# From a null value to z statistics.
Statistic: TypeAlias = Callable[[Array], Array]
Changes: TypeAlias = Mapping[str, Any]


class Need(enum.Enum):
    """What a design asks of the test and the designs beside it. The core words the refusal."""

    INFORMATION = enum.auto()  # an effect, and information on it
    LARGE_SAMPLE = enum.auto()  # a power that means something at an effective size
    PARALLEL_GROUPS = enum.auto()  # two groups of different subjects
    MEANS = enum.auto()  # a normal outcome, with one SD for each measurement
    MOMENTS = enum.auto()  # each group's mean and variance
    WHOLE_STUDY = enum.auto()  # no data seen yet
    ONE_ANALYSIS = enum.auto()  # no design that stops early


@attrs.frozen(eq=False, kw_only=True)
class Abilities:
    """What tests, designs and aims have alike."""

    declared: type
    name: str
    parameters: Mapping[str, Parameter]
    fields: tuple[str, ...]
    forms: tuple[str, ...]
    added_forms: tuple[str, ...]
    aim: Aim | None
    example: Changes
    gives_way: bool  # to another plugin's class of the same name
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
    simulated: Simulation | None
    specialise: Callable[[Changes], type] | None
    selectors: tuple[str, ...]  # the keys that `specialise` is given
    for_estimation: type | None  # stands in for this class under an aim without hypotheses

    sawtoothed: Callable[[Test], bool]
    largest_size: Callable[[Test], float]
    t_based: Callable[[Test], bool]
    keeps_alpha: Callable[[Test], bool]
    within_subjects: Callable[[Test], bool]
    conventions: Callable[[Test], Iterable[tuple[str, Changes]]]

    achieved: Callable[[Test, Trial], Array] | None  # the power, or the value of the test's own aim
    effect: Callable[[Test], Effect | None]
    with_effect: Callable[[Test, Numbers], Test | None]
    information: Callable[[Test, Trial], Array] | None
    observed_statistic: Callable[[Test, Trial, Array], Array] | None
    error_df: Callable[[Test, Trial], Array | None]
    interval_limits: Callable[[Test, Trial], tuple[Array, Array]] | None
    group_moments: Callable[[Test], Moments] | None
    with_group_means: Callable[[Test, Sequence[Array]], Test] | None
    inverse: Callable[[Test, str, Trial], Array | None]
    size_guess: Callable[[Test, Trial], Array | None]
    search_size: Callable[[Test, Trial], Changes] | None
    size_limits: Callable[[Test, Trial], tuple[Numbers, Numbers] | None]
    tooth_length: Callable[[Test, Trial], Numbers | None]
    plausible_range: Callable[[Test], Sequence[Mapping[str, Array]] | None]
    event_chances: Callable[[Test], tuple[Array, Array] | None]
    event_chances_among: Callable[[Test, Array], tuple[Array, Array] | None]
    at_size: Callable[[Test, Trial], Test | None]
    look_dates: Callable[[Test, Trial, Array], Mapping[str, Array] | None] | None
    look_statistics: Callable[[Test, Trial, Array], tuple[Array, Array] | None] | None
    charts: Callable[[Test, Trial], Sequence[Chart] | None]
    interim: Callable[[Test, Trial], tuple[Array, Array]] | None
    interim_extent: Callable[[Test, Trial], tuple[Array, Array]] | None
    errors: Callable[[Test, Trial], Iterable[Notice] | None]
    warnings: Callable[[Test, Trial], Iterable[Notice] | None]
    outputs: Callable[[Test, Trial], Changes | None]
    words: Callable[[Test, Trial], Words | None]

    simulate: Callable[[Test, Trial, Generator, int], Array | None]
    simulate_looks: Callable[[Test, Sequence[Trial], Generator, int], Statistic] | None
    simulate_clusters: Callable[[Test, Array, Array, float, Generator], Statistic | None] | None
    simulate_onward: Callable[[Test, Trial, Array, Generator, int], Array] | None
    draw_subjects: Callable[[Test, Array, Array, Generator], Array | None] | None
    score_subjects: Callable[[Test, Array, Array, Array, Array], Scores] | None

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

    simulate: Callable[[Design, Test, Test, Trial, Generator, int], Array | None] | None
    simulate_cohort: Callable[[Design, Cohort, Trial, Generator], Cohort] | None
    simulate_stopping: Callable[[Design, Test, Trial, Callable[[Array], Array]], Array] | None
    judge_estimates: (
        Callable[[Design, Test, Trial, Array, Array, Numbers | None, float], Changes] | None
    )

    @property
    def owns_power(self) -> bool:
        """Whether it computes the answer itself, and not only changes what the test sees."""
        own = self.analysed is None or self.stops_early or self.aim is not None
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

    def or_nothing(self, name: str) -> Any:
        return self.method(name) or (lambda *_: None)

    def trait(self, name: str, default: Any) -> Any:
        """An attribute, or a property that may differ by scenario."""
        self.asked.add(name)
        return lambda plugin: getattr(plugin, name, default)

    def common(self, *or_nothing: str) -> dict[str, Any]:
        aim, alternatives = self.of_type("aim", Aim), self.value("alternatives")
        achieved, power = self.method("achieved"), self.method("power")
        shared = ("inverse", "errors", "warnings", "outputs", "words")
        return {name: self.or_nothing(name) for name in (*shared, *or_nothing)} | {
            "declared": self.declared,
            "name": self.value("name"),
            "parameters": parameters_of(self.declared),
            "fields": self.fields,
            "forms": tuple(self.value("forms", ())),
            "added_forms": tuple(self.value("added_forms", ())),
            "aim": aim,
            "example": self.of_type("example", Mapping) or {},
            "gives_way": self.value("gives_way") is True,
            "alternatives": None if alternatives is None else tuple(alternatives),
            "achieved": achieved if aim else power,
            "search_size": self.method("search_size"),
        }


def abilities_of(test: Test | type) -> TestAbilities:
    """What a test, or its class, can do."""
    return _read_test(test if isinstance(test, type) else type(test))


@cache
def _read_test(declared: type) -> TestAbilities:
    read = _Reader(declared)
    found = read.common(
        *("effect", "with_effect", "error_df", "size_guess", "size_limits", "tooth_length"),
        *("plausible_range", "simulate", "at_size", "charts"),
        *("event_chances", "event_chances_among"),
    )
    methods = (
        *("information", "observed_statistic", "interval_limits", "group_moments"),
        *("with_group_means", "interim", "interim_extent", "simulate_looks", "simulate_clusters"),
        *("simulate_onward", "draw_subjects", "score_subjects", "look_dates", "look_statistics"),
    )
    simulated, specialise = read.of_type("power", SimulatedPower), read.value("specialise")
    traits = {
        "sawtoothed": False,
        "largest_size": LARGEST_SIMULATED if simulated else np.inf,
        "t_based": False,
        "keeps_alpha": True,
        "within_subjects": False,
        "conventions": (),
    }
    found |= {name: read.method(name) for name in methods}
    found |= {name: read.trait(name, default) for name, default in traits.items()}
    read.asked |= {"lay_out", "group_count"}  # which its layout calls
    selectors = tuple(read.value("selectors", found["parameters"]))
    return TestAbilities(
        **found,
        sizes=read.value("sizes", OneGroup()),
        margins=read.value("margins", False),
        outcome_kind=read.of_type("outcome_kind", str) or "other",
        simulated=simulated and Simulation(simulated.runs, simulated.seed),
        specialise=specialise,
        selectors=selectors if specialise else (),
        for_estimation=read.of_type("for_estimation", type),
        understood=frozenset(read.asked),
    )


@cache
def design_abilities(declared: type) -> DesignAbilities:
    read = _Reader(declared)
    found, needs = read.common("substitute_test", "size_factor"), read.trait("needs", ())
    methods = ("analysed", "simulate", "simulate_cohort", "simulate_stopping", "judge_estimates")
    found |= {name: read.method(name) for name in methods}

    def declared_needs(design: Design) -> tuple[Need, ...]:
        stated = needs(design)
        return tuple(x for x in stated if isinstance(x, Need)) if isinstance(stated, tuple) else ()

    read.asked.add("lay_out")
    return DesignAbilities(
        **found,
        sizes=read.value("sizes"),
        stops_early=read.value("stops_early") is True,
        replaces=tuple(read.value("replaces", ())),
        needs=declared_needs,
        understood=frozenset(read.asked),
    )
