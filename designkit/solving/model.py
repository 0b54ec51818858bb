"""A test inside its designs, as one function from columns of numbers to what is aimed at."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from operator import is_
from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import Abilities
from designkit.contract.aims import ASSURANCE, POWER, Aim, as_chance
from designkit.contract.effects import effect_of
from designkit.contract.errors import DesignkitError, PluginError
from designkit.contract.own_layout import Layout
from designkit.contract.protocol_words import GROUP_DROPOUTS
from designkit.contract.records import Effect, Notice
from designkit.contract.sizes import Sizes
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Columns, Numbers, length, spread, take
from designkit.numerics.caching import cached
from designkit.numerics.roots import find_peak
from designkit.questions.priors import Prior
from designkit.questions.sides import Sides
from designkit.registry.blame import blame
from designkit.registry.catalogue import Catalogue
from designkit.registry.plugins import Plugin
from designkit.solving.further_outcomes import outcome_errors, outcome_study, with_outcomes
from designkit.solving.study import Study

_BLOCK = 65536  # evaluations at a time, to bound memory


@attrs.define(eq=False, slots=False)
class _Built:
    read: tuple[Array | None, ...]  # the columns that the test was made from
    test: Any

    @cached
    def effect(self) -> Effect | None:
        return effect_of(self.test)


@attrs.define(eq=False)
class Model:
    catalogue: Catalogue
    choices: Mapping[str, Any]
    unknown: str
    sides: Sides
    plugins: Sequence[Plugin]
    aim: Aim
    priors: Mapping[str, Prior] = attrs.field(factory=dict)  # their keys' values are the medians
    # Maps an alternative key, such as `reduction`, to the key that it replaces.
    alternative_keys: Mapping[str, str] = attrs.field(factory=dict)
    counted_side: float = 0.0  # +1 or -1, to count only one side of a two-sided test
    halved: bool = False  # whether the sides and alpha are already those of that one side
    # An outsider's code may be written for one scenario, and mix the rows of an array unawares.
    guarded: bool = False
    mixes_rows: bool = False
    scalar_only: bool = False
    last_exception: Exception | None = None
    _last: tuple[Columns, Study | None] = attrs.field(default=({}, None), init=False)
    _tests: list[_Built] = attrs.field(factory=list, init=False)

    @property
    def optimal(self) -> bool:
        return self.choices.get("ratio") == "optimal"

    @property
    def conditional(self) -> bool:
        return self.catalogue.test.conditional

    @property
    def _solved(self) -> str:
        return self.alternative_keys.get(self.unknown, self.unknown)

    def completed(self, values: Columns) -> Columns:
        """With each key that a stand-in gives, worked out afresh."""
        for key, given in self.alternative_keys.items():
            if key in values:
                value = self.catalogue.alternative_keys[key].value(values)
                values = values | {given: spread(value, values[key].size)}
        return values

    def _build(self, plugin: Abilities, values: Mapping[str, Array]) -> Any:
        known = {**self.choices, **values, "solved": self._solved}
        readable = _readable(self.catalogue, plugin)
        return plugin.declared(**{key: known[key] for key in known.keys() & readable})

    def test(self, values: Columns) -> Any:
        return self._built(self.completed(values)).test

    def _built(self, values: Columns) -> _Built:
        """The last two are kept: a search moves the sizes, and comes back to the same test."""
        read = tuple(map(values.get, _readable(self.catalogue, self.catalogue.test)))
        for built in self._tests:
            if all(map(is_, built.read, read)):
                return built
        test = self._build(self.catalogue.test, _unwrap(values))
        self._tests = [_Built(read, test), *self._tests[:1]]
        return self._tests[0]

    def layout(self, values: Columns) -> Sizes:
        sizes, designs = self.catalogue.sizes, self.catalogue.designs
        if not isinstance(sizes, Layout):
            return sizes
        laying_out = (each for each in designs if isinstance(each.sizes, Layout))
        owner = next(laying_out, None) or self.catalogue.test
        return sizes.owned_by(self._build(owner, _unwrap(self.completed(values))))

    def size_outputs(self, values: Columns) -> Columns:
        return self.layout(values).outputs(self.completed(values), self.test(values))

    def enrolment(self, sizes: Columns, values: Columns) -> Columns:
        """The outputs that allow for subjects or clusters who are lost."""
        values, layout = self.completed(values), self.layout(values)
        own = self.catalogue.owners.keys() & {"cluster_dropout", *GROUP_DROPOUTS}  # a plugin's
        values = {key: x for key, x in values.items() if key not in own} if own else values
        is_lost = "dropout" in values or "cluster_dropout" in values
        return layout.enrolled(sizes, values) if is_lost and "n_total" in sizes else {}

    def study(self, values: Columns) -> Study:
        """Those of the last columns are kept, as checks and outputs ask for them in turn."""
        held, study = self._last
        if study is None or not _are_same(held, values):
            self._last = dict(values), (study := self._study(values))
        return study

    def _study(self, values: Columns) -> Study:
        allocated = self.allocated(self.completed(values))
        plain, built, designs = _unwrap(allocated), self._built(allocated), self.catalogue.designs
        test, effect = built.test, built.effect
        sizes = self.layout(values)
        sample = sizes.sample(plain, test)
        first, last = sample.groups[0], sample.groups[-1]
        ratio = plain["ratio"] if "ratio" in plain else first.subjects / last.subjects
        trial = Trial(
            sample=sample._replace(nominal_ratio=ratio),
            hypothesis=self.sides.hypothesis(plain, effect),
            target=None if self.aim is ASSURANCE else plain.get(self.aim.key),
            solved=self._solved,
            aim=self.aim.key,
            just_met=self.unknown not in (self.aim.key, sizes.unknown, *sizes.groups),
            optimal=self.optimal,
            halved=self.halved,
            test_decides=not any(design.owns_power for design in designs),
            sequential=any(design.stops_early for design in designs),
        )
        if (sized := self.catalogue.test.at_size(test, trial)) and sized is not test:
            test, effect = sized, effect_of(sized)
        layers = tuple((design, self._build(design, plain)) for design in designs)
        if not self.catalogue.outcomes:
            return Study.of(test, layers, trial, effect, self.counted_side)
        outcomes = {
            key: outcome_study(key, catalogue, {**self.choices, **plain}, trial, layers)
            for key, catalogue in self.catalogue.outcomes.items()
        }
        layers = tuple((each, with_outcomes(each, design, outcomes)) for each, design in layers)
        study = Study.of(test, layers, trial, effect, self.counted_side)
        return attrs.evolve(study, outcomes=outcomes)

    def achieved(self, values: Columns) -> Array:
        """Power, or what else is aimed at; NaN where the plugin gives what that cannot be."""
        size = length(values)
        if size > _BLOCK:
            blocks = (take(values, slice(at, at + _BLOCK)) for at in range(0, size, _BLOCK))
            return np.concatenate([self.achieved(block) for block in blocks])
        found = self.each(self.allocated(values), Study.achieved)
        if self.aim.above is not None:
            return np.where(found >= self.aim.above, found, np.nan)
        return as_chance(found)

    def progress(self, values: Columns) -> Array:
        """What the searches raise to the `goal`. For power, it is power."""
        achieved = self.achieved(values)
        if self.aim is POWER:
            return achieved
        return self.aim.progress(achieved, values.get(self.aim.key, achieved))

    def goal(self, values: Columns) -> Array:
        if self.aim is POWER:
            return values[POWER.key]
        return self.aim.progress(values[self.aim.key], values[self.aim.key])

    def each(self, values: Columns, function: Callable[[Study], Numbers]) -> Array:
        """A number for each row: over arrays if the plugin can, and else row by row."""
        size = length(values)
        if size > 1 and not self.scalar_only:
            try:
                found = spread(np.asarray(function(self.study(values)), dtype=float), size)
            except DesignkitError:
                raise
            except Exception:  # code for scalars can raise anything on an array
                pass
            else:
                if not self.guarded or self._holds_alone(values, function, found):
                    return found
                self.mixes_rows = True
            self.scalar_only = True
        return self._one_by_one(values, function, range(size))

    def _holds_alone(
        self, values: Columns, function: Callable[[Study], Numbers], together: Array
    ) -> bool:
        rows = probed_rows(together.size)
        alone = self._one_by_one(values, function, rows)
        return bool(np.allclose(alone, together[rows], rtol=1e-6, atol=1e-9, equal_nan=True))

    def _one_by_one(
        self, values: Columns, function: Callable[[Study], Numbers], rows: Sequence[int]
    ) -> Array:
        found, size = np.empty(len(rows)), length(values)
        for index, row in enumerate(rows):
            try:
                alone = values if size == 1 else take(values, slice(row, row + 1))
                one = function(self.study(alone))
                found[index] = np.asarray(one, dtype=float).item()
            except (ValueError, ArithmeticError) as error:  # as math raises outside a domain
                if isinstance(error, DesignkitError):
                    raise
                self.last_exception, found[index] = error, np.nan
        return found

    def allocated(self, values: Columns, *, whole: bool = True) -> Columns:
        """With `ratio: optimal`, the total split for the greatest power."""
        sizes = self.catalogue.sizes
        if not self.optimal or sizes.groups[0] in values:
            return values
        total = values[str(sizes.total)]

        def split(first: Array) -> Columns:
            return values | {sizes.groups[0]: first, sizes.groups[1]: total - first}

        def power(first: Array) -> Array:
            return self.aim.progress(self.achieved(split(first)), reference)

        if self.unknown in values and np.isnan(values[self.unknown]).all():  # it is still open
            return split(total / 2)
        reference = self.achieved(split(total / 2))
        least, most = np.full(total.shape, float(sizes.minimum)), total - sizes.minimum
        peak = find_peak(power, least, most)
        best = np.ceil(total / 2) if whole else total / 2  # equal groups win a tie
        best_power = power(best)
        for candidate in (np.floor(peak), np.ceil(peak)) if whole else (peak,):
            reached = power(candidate)
            better = reached > best_power + 1e-13
            best = np.where(better, candidate, best)
            best_power = np.where(better, reached, best_power)
        return split(best)

    def errors(self, values: Columns) -> Iterator[Notice]:
        """Values that are wrong together, in the eyes of the core, the designs and the test."""
        values = self.completed(values)
        built = self._built(values)
        yield from self.layout(values).errors(values, built.test)
        yield from self.sides.errors(values, built.effect)
        study = self.study(values)
        if self.optimal and (study.sawtoothed or study.abilities.simulated):
            text = "optimal needs a smooth formula for power, which this lacks. Give a number."
            yield Notice(True, text, "ratio")
        text = "optimal is for two groups. For several arms, give a number."
        yield Notice(self.optimal and np.any(study.trial.treatments > 1), text, "ratio")
        yield from study.errors()
        for key, catalogue in self.catalogue.outcomes.items():
            yield from outcome_errors(key, catalogue, {**self.choices, **values}, study)
        if study.abilities.simulated:
            largest = study.abilities.largest_size(study.test)
            text = f"{study.abilities.name} stops at a size of {largest:,.0f}. Give a smaller one."
            yield Notice(study.seen.size > largest, text, "test")

    def valid(self, values: Columns) -> Array:
        """Which rows no error applies to."""
        size = length(values)
        if size > 1 and self.scalar_only:
            rows = ({k: v[i : i + 1] for k, v in values.items()} for i in range(size))
            return np.concatenate([self.valid(row) for row in rows])
        valid = np.ones(size, dtype=bool)
        try:
            for notice in self.errors(values):
                valid &= ~np.asarray(notice.where, dtype=bool)
                if notice.where is True:  # later checks may rely on this one having passed
                    break
        except Exception as error:  # code for scalars can raise anything on an array
            outside_domain = isinstance(error, TypeError | ValueError | ArithmeticError)
            if isinstance(error, DesignkitError) or (size == 1 and not outside_domain):
                raise
            if size == 1:
                self.last_exception = error
                return ~valid
            self.scalar_only = True
            return self.valid(values)
        return valid

    def blame(self, error: BaseException | None = None) -> PluginError:
        """The error for a plugin that raised, or whose answer was impossible."""
        fault = f"gave a {self.aim.key} that is not {self.aim.parameter.bounds_in_words()}"
        fault = fault.replace("above 0 and at most 1", "between 0 and 1")
        return blame(self.plugins, self.catalogue.test.name, error or self.last_exception, fault)


@cache
def _readable(catalogue: Catalogue, plugin: Abilities) -> frozenset[str]:
    """The fields that a plugin is given: not an `added` key whose name another plugin has."""
    lost = (
        k for k, p in plugin.parameters.items() if p.added and catalogue.owners[k] is not plugin
    )
    return frozenset(plugin.fields).difference(lost)


def _are_same(held: Columns, values: Columns) -> bool:
    last = reversed(values.values()), reversed(held.values())  # the sizes, which differ most often
    return len(held) == len(values) > 0 and all(map(is_, *last)) and list(held) == list(values)


def probed_rows(size: int) -> list[int]:
    return sorted({0, size // 2, size - 1})


def _unwrap(values: Columns) -> Mapping[str, Array]:
    """A single scenario goes to plugins as scalars, which array code and scalar code both take."""
    if length(values) == 1:
        return {key: column[0] for key, column in values.items()}
    return values
