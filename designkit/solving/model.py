"""A question's test and designs as a function, from columns of numbers to power."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, lru_cache
from operator import is_
from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import Abilities
from designkit.contract.aims import ASSURANCE, POWER, Aim, clip_probability
from designkit.contract.draw_only import drawing_errors
from designkit.contract.effects import effect_of
from designkit.contract.errors import PluginError
from designkit.contract.layouts import Layout
from designkit.contract.parameters import InsteadOf
from designkit.contract.protocol_keys import GROUP_DROPOUTS
from designkit.contract.records import Effect, Notice
from designkit.contract.simulated import DEFAULT_SIMULATION
from designkit.contract.sizes import Sizes
from designkit.contract.trial import Simulation, Trial
from designkit.numerics.arrays import Array, Columns, Numbers, length, spread, take
from designkit.numerics.caching import cached
from designkit.questions.priors import Prior
from designkit.questions.question import Question
from designkit.questions.sides import Sides
from designkit.registry.blame import blame
from designkit.registry.catalogue import Catalogue, selector_keys
from designkit.registry.plugins import Kind, Plugin, registry
from designkit.registry.stack import designs_without_alpha
from designkit.solving.allocation import best_first_group
from designkit.solving.further_outcomes import outcome_errors, with_further_outcomes
from designkit.solving.scalar_code import DOMAIN_ERRORS, ScalarCodeWrapper
from designkit.solving.study import Study

_BLOCK = 65536  # evaluations at a time, to bound memory


@attrs.define(eq=False, slots=False)
class _CachedTest:
    columns: tuple[Array | None, ...]  # from which the test was built
    test: Any

    @cached
    def effect(self) -> Effect | None:
        return effect_of(self.test)


@attrs.define(eq=False, slots=False)
class Model:
    """Builds the `Study` for any values of a question's numeric keys, and evaluates it.

    A variant, such as one with another method or side, is made with `attrs.evolve`.
    """

    catalogue: Catalogue
    choices: Mapping[str, Any]
    unknown: str
    sides: Sides
    plugins: Mapping[str, Plugin]
    aim: Aim
    priors: Mapping[str, Prior] = attrs.field(factory=dict)  # their keys' values are the medians
    # Maps an alternative key, such as `reduction`, to the key that it replaces.
    alternative_keys: Mapping[str, str] = attrs.field(factory=dict)
    implied: tuple[InsteadOf, ...] = ()  # how each key follows, that a design's key gives
    counted_side: float = 0.0  # +1 or -1, to count only one side of a two-sided test
    halved: bool = False  # whether the sides and alpha are already those of that one side
    wrapper: ScalarCodeWrapper = attrs.field(factory=ScalarCodeWrapper)
    # If set, it gives what is `achieved` from the formula's model and the values.
    simulate: Callable[["Model", Columns], Array] | None = None
    fixed_simulation: Simulation | None = None  # in place of the keys `runs` and `seed`
    _last_study: tuple[Columns, Study | None] = attrs.field(default=({}, None), init=False)
    _last_tests: list[_CachedTest] = attrs.field(factory=list, init=False)

    @cached
    def optimal(self) -> bool:
        """Whether the allocation ratio is to be chosen for the greatest power."""
        return self.choices.get("ratio") == "optimal"

    @property
    def conditional(self) -> bool:
        """Whether power is conditional on the data of an interim analysis."""
        return self.catalogue.test.conditional

    @property
    def has_outsider(self) -> bool:
        """Whether any of the plugins is not built in."""
        return not all(plugin.built_in for plugin in self.plugins.values())

    @cached
    def is_simulated(self) -> bool:
        """Whether the scenario's answers come from simulation."""
        asked = self.choices.get("power_by") == "simulation"
        is_ours = "power_by" in self.catalogue.simulation_keys
        return (asked and is_ours) or not self.catalogue.test.has_formula

    @property
    def by_formula(self) -> "Model":
        """This model without its simulation, for work that needs only rough or quick values."""
        return attrs.evolve(self, simulate=None) if self.simulate else self

    def simulation(self, values: Columns) -> Simulation:
        """Return the number of runs and the seed: the fixed ones, or else the first row's."""
        usual = self.catalogue.test.simulated or DEFAULT_SIMULATION
        keys = self.catalogue.simulation_keys & values.keys()
        return self.fixed_simulation or usual._replace(**{k: int(values[k][0]) for k in keys})

    # Building

    def completed(self, values: Columns) -> Columns:
        """Return the values, plus the keys derived from alternative keys and designs' keys."""
        for key, replaced in self.alternative_keys.items():
            if key in values:
                value = self.catalogue.alternative_keys[key].value(self._known(values))
                values = values | {replaced: spread(value, values[key].size)}
        for rule in self.implied:
            values = values | {rule.key: spread(rule.value(self._known(values)), length(values))}
        return values

    def _known(self, values: Mapping[str, Array]) -> dict[str, Any]:
        """Return the choices and the values for a key's formula. An optimal ratio is no number."""
        known = {**self.choices, **values}
        if self.optimal and "ratio" not in values:
            del known["ratio"]
        return known

    def test(self, values: Columns) -> Any:
        """Return the test plugin's instance for these values."""
        return self._cached_test(self.completed(values)).test

    def layout(self, values: Columns) -> Sizes:
        """Return how sizes are counted, bound to its plugin if a plugin lays them out itself."""
        sizes, designs = self.catalogue.sizes, self.catalogue.designs
        if not isinstance(sizes, Layout):
            return sizes
        owner = next((x for x in designs if isinstance(x.sizes, Layout)), self.catalogue.test)
        return sizes.owned_by(self._instance(owner, _scalars_if_single(self.completed(values))))

    def study(self, values: Columns) -> Study:
        """Build the study for these values. The last is cached, as checks and outputs share it."""
        last_values, study = self._last_study
        if study is None or not _are_same_columns(last_values, values):
            study = self._build_study(self.allocated(self.completed(values)))
            self._last_study = dict(values), study
        return study

    def _build_study(self, values: Columns) -> Study:
        """Instantiate the test, the designs and any further outcomes, with their trial."""
        scalars, designs = _scalars_if_single(values), self.catalogue.designs
        cached_test, sizes = self._cached_test(values), self.layout(values)
        test, effect = cached_test.test, cached_test.effect
        sample = sizes.sample(scalars, test)
        first, last = sample.groups[0], sample.groups[-1]
        ratio = scalars["ratio"] if "ratio" in scalars else first.subjects / last.subjects
        trial = Trial(
            sample=sample._replace(nominal_ratio=ratio),
            hypothesis=self.sides.hypothesis(scalars, effect),
            target=None if self.aim is ASSURANCE else scalars.get(self.aim.key),
            just_met=self.unknown not in (self.aim.key, sizes.unknown, *sizes.groups)
            and not (self.is_simulated or self.catalogue.test.sawtoothed(test)),
            simulation=self.simulation(values) if self.is_simulated else None,
            **self._shared_trial_fields,
        )
        if (sized := self.catalogue.test.at_size(test, trial)) and sized is not test:
            test, effect = sized, effect_of(sized)
        layers = tuple((design, self._instance(design, scalars)) for design in designs)
        study = Study.of(test, layers, trial, effect, self.counted_side)
        if not self.catalogue.outcomes:
            return study
        return with_further_outcomes(study, self.catalogue, self._known(scalars))

    @cached
    def _shared_trial_fields(self) -> dict[str, Any]:
        """The fields of a `Trial` that do not depend on the values."""
        designs = self.catalogue.designs
        return {
            "solved": self._solved_key,
            "aim": self.aim.key,
            "optimal": self.optimal,
            "halved": self.halved,
            "test_decides": not any(design.owns_power for design in designs),
            "sequential": any(design.stops_early for design in designs),
        }

    @cached
    def _solved_key(self) -> str:
        """The unknown as plugins know it: for an alternative key, the key that it replaces."""
        return self.alternative_keys.get(self.unknown, self.unknown)

    def _instance(self, plugin: Abilities, values: Mapping[str, Array]) -> Any:
        """Instantiate a test's or a design's class with its keys among the values and choices."""
        known = {**self.choices, **values, "solved": self._solved_key}
        fields = known.keys() & _fields_given_to(plugin, self.catalogue)
        return plugin.declared(**{key: known[key] for key in fields})

    def _cached_test(self, values: Columns) -> _CachedTest:
        """Build the test. The last two are cached, since a size search changes only the sizes."""
        columns = tuple(map(values.get, _fields_given_to(self.catalogue.test, self.catalogue)))
        for each in self._last_tests:
            if all(map(is_, each.columns, columns)):
                return each
        test = self._instance(self.catalogue.test, _scalars_if_single(values))
        self._last_tests = [_CachedTest(columns, test), *self._last_tests[:1]]
        return self._last_tests[0]

    def allocated(self, values: Columns, *, whole: bool = True) -> Columns:
        """Return the values, with the total split into two groups if the ratio is optimal.

        The split is the one with the greatest power. ``whole`` keeps both sizes whole numbers.
        """
        sizes = self.catalogue.sizes
        if not self.optimal or sizes.groups[0] in values:
            return values
        total, formula = values[str(sizes.total)], self.by_formula

        def split(first: Array) -> Columns:
            return values | {sizes.groups[0]: first, sizes.groups[1]: total - first}

        def progress(first: Array) -> Array:
            return self.aim.progress(formula.achieved(split(first)), with_equal_groups)

        if self.unknown in values and np.isnan(values[self.unknown]).all():  # not yet solved
            return split(total / 2)
        with_equal_groups = formula.achieved(split(total / 2))
        block = sizes.block(values)
        return split(best_first_group(progress, total, sizes.minimum, block, whole=whole))

    # Evaluating

    def each(self, values: Columns, function: Callable[[Study], Numbers]) -> Array:
        """Apply a function to the study of these values, and return its number for each row."""

        def of_rows(rows: Columns) -> Array:
            return spread(np.asarray(function(self.study(rows)), dtype=float), length(rows))

        return self.wrapper.evaluate(of_rows, values)

    def achieved(self, values: Columns) -> Array:
        """Return the power, or the value of another aim. An impossible value becomes NaN."""
        if self.simulate:
            return self.simulate(self.by_formula, values)
        size = length(values)
        if size > _BLOCK:
            blocks = (take(values, slice(at, at + _BLOCK)) for at in range(0, size, _BLOCK))
            return np.concatenate([self.achieved(block) for block in blocks])
        found = self.each(self.allocated(values), Study.achieved)
        if self.aim.above is not None:
            return np.where(found >= self.aim.above, found, np.nan)
        return clip_probability(found)

    def progress(self, values: Columns) -> Array:
        """Return what is achieved, on a scale that rises from 0 to 1. For power, it is power."""
        achieved = self.achieved(values)
        if self.aim is POWER:
            return achieved
        return self.aim.progress(achieved, values.get(self.aim.key, achieved))

    def goal(self, values: Columns) -> Array:
        """Return the target, on the scale of `progress`."""
        if self.aim is POWER:
            return values[POWER.key]
        return self.aim.progress(values[self.aim.key], values[self.aim.key])

    def size_outputs(self, values: Columns) -> Columns:
        """Return the sizes before dropout, such as ``n1`` and ``n_total``, as outputs."""
        return self.layout(values).outputs(self.completed(values), self.test(values))

    def enrolment(self, sizes: Columns, values: Columns) -> Columns:
        """Return the sizes to enrol, allowing for dropout; empty without dropout or subjects."""
        values, layout = self.completed(values), self.layout(values)
        # A plugin may have a key of its own with such a name.
        taken = self.catalogue.owners.keys() & {"cluster_dropout", *GROUP_DROPOUTS}
        values = {key: x for key, x in values.items() if key not in taken} if taken else values
        has_dropout = "dropout" in values or "cluster_dropout" in values
        return layout.enrolled(sizes, values) if has_dropout and "n_total" in sizes else {}

    def errors(self, values: Columns) -> Iterator[Notice]:
        """Yield the errors of the layout, the hypotheses, the designs and the test, in turn."""
        values = self.completed(values)
        cached_test = self._cached_test(values)
        yield from self.layout(values).errors(values, cached_test.test)
        yield from self.sides.errors(values, cached_test.effect)
        study = self.study(values)
        if self.aim.hypotheses:
            yield from designs_without_alpha(study.layers, study.test, study.trial)
        yield from study.errors()
        yield from drawing_errors(study.test, study.seen, estimates=not self.aim.hypotheses)
        for key in self.catalogue.outcomes:
            yield from outcome_errors(key, self.catalogue, self._known(values), study)

    def valid(self, values: Columns) -> Array:
        """Return, for each row, whether its values have no error."""

        def has_no_error(rows: Columns) -> Array:
            valid = np.ones(length(rows), dtype=bool)
            for notice in self.errors(rows):
                valid &= ~np.asarray(notice.where, dtype=bool)
                if notice.where is True:  # later checks may rely on this one having passed
                    break
            return valid

        return self.wrapper.evaluate(has_no_error, values, (*DOMAIN_ERRORS, TypeError)) == 1

    def blame(self, error: BaseException | None = None) -> PluginError:
        """Return the error that names the plugin that raised, or that gave an impossible value."""
        bounds = "between 0 and 1" if self.aim.is_chance else self.aim.parameter.bounds_in_words()
        error = error or self.wrapper.last_exception
        fault = f"gave a {self.aim.key} that is not {bounds}"
        return blame(list(self.plugins.values()), self.catalogue.test.name, error, fault)


def plugins_of(question: Question) -> Mapping[str, Plugin]:
    """Return the plugin behind each test, design and aim that a question names."""
    return _find_plugins(question, *registry().known)


@lru_cache(maxsize=256)
def _find_plugins(question: Question, *_known: Plugin) -> Mapping[str, Plugin]:
    """Look the plugins up. The known ones are part of the cache's key, since more may register."""
    catalogue = question.catalogue
    selectors = selector_keys(catalogue.test.name, catalogue.design_name)
    tests = (catalogue.test.name, *(question.choices.get(key) for key in selectors))
    named: list[tuple[Kind, str]] = [("test", str(name)) for name in tests]
    named += [("design", name) for name in catalogue.design_name.split(" + ")]
    named += [("aim", design.name) for design in catalogue.designs if design.aim]
    return {name: owners[0] for kind, name in named if (owners := registry().owners(kind, name))}


@cache
def _fields_given_to(plugin: Abilities, catalogue: Catalogue) -> frozenset[str]:
    """Return the plugin's fields, except simulation keys and ``added`` keys that another owns."""
    taken = (
        k for k, p in plugin.parameters.items() if p.added and catalogue.owners[k] is not plugin
    )
    return frozenset(plugin.fields).difference(taken, catalogue.simulation_keys)


def _are_same_columns(first: Columns, second: Columns) -> bool:
    """Return whether both have the very same arrays, under the same keys."""
    backward = reversed(first.values()), reversed(second.values())  # sizes, at the end, differ most
    return len(first) == len(second) > 0 and all(map(is_, *backward)) and [*first] == [*second]


def _scalars_if_single(values: Columns) -> Mapping[str, Array]:
    """Return the values as scalars if there is one row, and otherwise unchanged."""
    if length(values) == 1:
        return {key: column[0] for key, column in values.items()}
    return values
