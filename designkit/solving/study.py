"""A test and its designs, instantiated for some values, with their trial."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from designkit.contract.abilities import Changes, TestAbilities, abilities_of
from designkit.contract.effects import effect_of
from designkit.contract.outcome import Outcome
from designkit.contract.protocols import Test
from designkit.contract.records import Effect, Notice
from designkit.contract.sample import Sample
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Numbers
from designkit.numerics.rounding import round_up
from designkit.registry.stack import Layer, unmet_needs
from designkit.solving.seen_trial import one_side, sample_errors, see, through_designs


@attrs.frozen(eq=False)
class Study:
    """Calls the plugins' methods, each with the test and the trial that it should see."""

    given_test: Test  # as the scenario names it
    test: Test  # the same, unless a design analyses the data by another
    layers: tuple[Layer, ...]
    trial: Trial  # as laid out
    effect: Effect | None
    counted_side: float
    outcomes: Mapping[str, "Study"] = attrs.field(factory=dict)  # further ones, by their keys
    inherited: tuple[str, ...] = ()  # for a further outcome: the keys that an earlier one gave it
    abilities: TestAbilities = attrs.field(
        init=False, default=attrs.Factory(lambda self: abilities_of(self.test), takes_self=True)
    )

    @classmethod
    def of(
        cls,
        given: Test,
        layers: tuple[Layer, ...],
        trial: Trial,
        effect: Effect | None,
        counted_side: float,
    ) -> "Study":
        """Build a study, in which a design may substitute the test and change the trial."""
        test = given
        for abilities, design in layers:
            test = abilities.substitute_test(design, test) or test
        if counted_side or any(abilities.analysed for abilities, _ in layers):
            trial = trial.but(see=partial(see, layers, test, counted_side))
        return cls(given, test, layers, trial, effect, counted_side)

    def with_test(self, given: Test) -> "Study":
        """Return the same designs and trial around another instance of the test."""
        study = Study.of(given, self.layers, self.trial, effect_of(given), self.counted_side)
        return attrs.evolve(study, outcomes=self.outcomes)

    def with_outcomes(self, outcomes: Mapping[str, "Study"]) -> "Study":
        """Return this study with these further outcomes, each given to the design that names it."""
        layers = []
        for abilities, design in self.layers:
            own: Any = {k: x.as_outcome for k, x in outcomes.items() if k in abilities.parameters}
            layers.append((abilities, attrs.evolve(design, **own) if own else design))  # type: ignore[misc]
        return attrs.evolve(self, layers=tuple(layers), outcomes=outcomes)

    @property
    def as_outcome(self) -> Outcome:
        """This study as an `Outcome`: its test, the trial that it sees, and its power function."""
        return Outcome(self.test, self.seen, self.achieved)

    def of_key(self, key: str) -> tuple["Study", str]:
        """Return the study of the outcome that a key belongs to, and the key's name there."""
        for name, study in self.outcomes.items():
            if key.startswith(f"{name}_"):
                return study, key.removeprefix(f"{name}_")
        return self, key

    @property
    def seen(self) -> Trial:
        """The trial as the test sees it, after all the designs."""
        return self.trial.seen

    @property
    def with_true_limits(self) -> Trial:
        """The trial, with the test's own null effects as its equivalence limits if it has any."""
        limits = self.abilities.null_effects(self.test)
        if not limits or self.trial.alternative != "equivalence":
            return self.trial
        return self.trial.but(lower=limits[0], upper=limits[-1])

    @property
    def allowed_level(self) -> Numbers:
        """The type I error rate that the study is to keep, which is usually alpha."""
        own = self.abilities.allowed_level(self.test, self.trial)
        return self.trial.alpha if own is None else own

    @property
    def sample(self) -> Sample:
        """The sample after the designs, before covariates cost a t test degrees of freedom."""
        return through_designs(self.layers, self.test, self.trial.without_designs()).sample

    @property
    def sawtoothed(self) -> bool:
        """Whether power can fall as the size rises, as in an exact test."""
        further = (each.sawtoothed for each in self.outcomes.values())
        return bool(self.abilities.sawtoothed(self.test)) or any(further)

    @property
    def owner(self) -> Layer | None:
        """The design that computes the power in place of the test, if there is one."""
        return next((layer for layer in self.layers if layer[0].owns_power), None)

    def achieved(self) -> Array:
        """Return the power, or the value of another aim."""
        alone = self.layers[0] if len(self.layers) == 1 and not self.abilities.aim else None
        if (layer := self.owner or alone) and layer[0].achieved:
            # A design that stands alone may not know of `seen`, and so gets the side itself.
            trial = self.trial if layer[0].stops_early else one_side(self.trial, self.counted_side)
            return layer[0].achieved(layer[1], self.test, trial)
        assert self.abilities.achieved is not None, "the registry refuses a test without it"
        return self.abilities.achieved(self.test, self.seen)

    def inverse(self, key: str) -> Array | None:
        """Return a plugin's closed-form solution for this key, or None if no plugin has one."""
        if self.owner:
            return self.owner[0].inverse(self.owner[1], key, self.test, self.trial)
        own = (
            abilities.inverse(design, key, self.test, self.trial)
            for abilities, design in self.layers
        )
        claimed = next((each for each in own if each is not None), None)
        return self.abilities.inverse(self.test, key, self.seen) if claimed is None else claimed

    def search_size(self) -> Changes:
        """Run a plugin's own search for the size, and return the keys that it chose."""
        for abilities, design in self.layers:
            if abilities.search_size:
                return abilities.search_size(design, self.test, self.trial)
        assert self.abilities.search_size is not None
        return self.abilities.search_size(self.test, self.seen)

    def errors(self) -> Iterator[Notice]:
        """Yield the errors of the designs, of the sample that they make, and of the test."""
        if self.trial.optimal:
            text = "optimal needs a smooth formula for power, which this lacks. Give a number."
            yield Notice(self.sawtoothed or bool(self.abilities.simulated), text, "ratio")
            text = "optimal is for two groups. For several arms, give a number."
            yield Notice(np.any(self.trial.treatments > 1), text, "ratio")
        yield from unmet_needs(self.layers, self.test)
        for abilities, design in self.layers:
            yield from abilities.errors(design, self.given_test, self.trial) or ()
        if self.layers:
            yield from sample_errors(self.layers, self.test, self.trial)
            for group in self.sample.groups if self.seen.sample.is_clustered else ():
                text = "this leaves a group with under 2 clusters. Raise the size."
                yield Notice(bool(group.clusters) and group.units < 2 - 1e-9, text)
        if self.test is not self.given_test:
            # What only its method forbids is no matter, as that method is not used.
            given = abilities_of(self.given_test).errors(self.given_test, self.seen) or ()
            yield from (notice for notice in given if not notice.instead)
        yield from self.abilities.errors(self.test, self.seen) or ()
        if self.abilities.simulated:
            largest = self.abilities.largest_size(self.test)
            text = f"{self.abilities.name} stops at a size of {largest:,.0f}. Give a smaller one."
            yield Notice(self.seen.size > largest, text, "test")

    def stacking_errors(self) -> Iterator[Notice]:
        """Refuse a stacked design whose own power differs from that of its `analysed` trial.

        A stack uses only `analysed`, so the difference would be lost.
        """
        is_stack = len(self.layers) > 1 and not self.abilities.aim
        for abilities, design in self.layers if is_stack else ():
            if (
                abilities.achieved
                and abilities.analysed
                and not abilities.owns_power
                and self.abilities.achieved
            ):
                plain = self.trial.without_designs()
                seen = self.abilities.achieved(
                    self.test, through_designs([(abilities, design)], self.test, plain)
                )
                text = (
                    f"{abilities.name} stacks with no other design: its power is not that of "
                    "the test as `analysed`. Use it alone."
                )
                differs = np.abs(abilities.achieved(design, self.test, plain) - seen) > 1e-9
                yield Notice(differs, text, "design")

    @property
    def tests_hypotheses(self) -> bool:
        """False under an aim such as precision, where the test's notes on power do not apply."""
        return not any(
            abilities.aim and not abilities.aim.hypotheses for abilities, _ in self.layers
        ) or bool(self.abilities.interval_limits)

    def warnings(self) -> Iterator[Notice]:
        """Yield the warnings of the test and of the designs."""
        own = self.abilities.warnings(self.test, self.seen) or ()
        yield from (notice for notice in own if notice.doubt or self.tests_hypotheses)
        if self.test is not self.given_test:  # its doubts are of a method that is replaced
            given = abilities_of(self.given_test).warnings(self.given_test, self.seen) or ()
            yield from (notice for notice in given if notice.kind == "unused")
        for abilities, design in self.layers:
            yield from abilities.warnings(design, self.test, self.trial) or ()

    def least_size(self) -> Numbers:
        """Return the smallest size that the test allows, unrounded; 0 if it sets no limit."""
        return (self.abilities.size_limits(self.test, self.seen) or (0.0, np.inf))[0]

    def _sizes_for_criteria(self) -> dict[str, Array]:
        """Return the size that each of the test's criteria needs, as outputs."""
        if self.abilities.criteria is None:
            return {}
        counted, factor = "n" if self.trial.events is None else "events", self.seen.variance_factor
        return {
            f"{counted}_for_{name}": round_up(np.asarray(size * factor)).astype(np.int64)
            for name, size in self.abilities.criteria(self.test, self.seen).items()
        }

    def outputs(self) -> dict[str, Any]:
        """Return the outputs of the test and of the designs."""
        own = self.abilities.outputs(self.test, self.seen) if self.tests_hypotheses else None
        replaced = tuple(prefix for abilities, _ in self.layers for prefix in abilities.replaces)
        found = {key: value for key, value in (own or {}).items() if not key.startswith(replaced)}
        found |= self._sizes_for_criteria()
        for abilities, design in self.layers:
            found |= abilities.outputs(design, self.test, self.trial) or {}
        return found
