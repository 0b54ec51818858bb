"""The names of the stopping rules and of their conclusions, and the boundaries as values of z.

A statement is a list of sentences that say the same thing with fewer and fewer figures, as in
`Findings.rules`.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.references import JENNISON_TURNBULL
from designkit_plugins.interim.shared.boundaries import Boundaries
from designkit_plugins.interim.shared.effects import effect_of, stated_benefit
from designkit_plugins.interim.shared.phrases import (
    at_analyses,
    capitalised,
    number_word,
    p_value,
)
from designkit_plugins.interim.shared.plan import BY_TREND, OWN_SPENDING, Plan

Statement = list[str]

_NAMES = {
    "ld-obrien-fleming": "a Lan-DeMets spending function of O'Brien-Fleming type",
    "ld-pocock": "a Lan-DeMets spending function of Pocock type",
    "hwang-shih-decani": "a Hwang-Shih-DeCani spending function",
    "kim-demets": "a Kim-DeMets spending function",
    "obrien-fleming": "O'Brien-Fleming boundaries",
    "pocock": "Pocock boundaries",
    "wang-tsiatis": "Wang-Tsiatis boundaries",
    "haybittle-peto": "Haybittle-Peto boundaries",
}
_PARAMETERS = {
    "hwang-shih-decani": "gamma {:g}",
    "kim-demets": "rho {:g}",
    "wang-tsiatis": "delta {:g}",
    "haybittle-peto": "interim z of {:g}",
}
# What a study that assigns no treatment says in place of these words.
_WITHOUT_TREATMENT = {
    "efficacy": "a difference",
    "harm": "the opposite difference",
    "benefit": "the planned direction",
}
_SIGNS = {"higher": 1.0, "lower": -1.0}


class SideWords(NamedTuple):
    """The names of the conclusions at the two boundaries, such as efficacy and harm.

    The side that is tested need not be that of benefit.
    """

    upper: str  # follows "stops for", at the boundary of the side that is tested
    lower: str  # the same at the other boundary of a two-sided study
    positive: str  # follows "z is positive for"
    tested: float  # the sign of the effect on the side that is tested
    benefit: float  # the sign of an effect that is a benefit, or 0 if that is unknown

    @classmethod
    def of(cls, test: dk.Test, trial: Trial, side: float, better: str | None) -> "SideWords":
        """Choose the words for a trial whose z is positive for an effect of sign ``side``."""
        effect = effect_of(test)
        benefit = _SIGNS.get(better or "") or stated_benefit(test, trial)
        margin = side * (trial.null - effect.null)
        if side == -benefit:
            found = "too little benefit" if margin < 0 else "harm"
            return cls(found, "efficacy", found, side, -side)
        if not benefit and not dk.benefit_side(effect, trial):
            return cls("a difference", "the opposite difference", "the observed side", side, 0)
        if not trial.two_sided and margin < 0:
            positive = "the better side of the margin"
            return cls("non-inferiority", "inferiority", positive, side, side)
        if margin > 0:
            return cls("efficacy", "too little benefit", "a benefit beyond the margin", side, side)
        return cls("efficacy", "harm", "benefit", side, side)

    def _in_any_study(self, word: str, phrase: Callable[[str], str] = str) -> str:
        """Return the phrase with this word, or with its replacement where there is no treatment."""
        if word not in _WITHOUT_TREATMENT or self.upper != "efficacy":
            return phrase(word)
        return f"{{trial {phrase(word)}|{phrase(_WITHOUT_TREATMENT[word])}}}"

    def _word(self, stop: str) -> str:
        return {"efficacy": self.upper, "harm": self.lower}.get(stop, stop)

    def conclusion(self, stop: str) -> str:
        """Return what follows "stops for" at the boundary for "efficacy", "futility" or "harm"."""
        return self._in_any_study(self._word(stop))

    def boundary(self, stop: str, noun: str) -> str:
        """Qualify the ``noun``: "efficacy boundary", or "boundary for too little benefit"."""
        return self._in_any_study(
            self._word(stop), lambda word: f"{noun} for {word}" if " " in word else f"{word} {noun}"
        )

    @property
    def sign(self) -> str:
        """The phrase that gives the sign of z: "positive for benefit"."""
        return f"positive for {self._in_any_study(self.positive)}"


class Rules(NamedTuple):
    """One scenario's stopping rules, with the phrases that name them."""

    plan: Plan  # as first planned
    bounds: Boundaries  # for the looks as they were held
    sides: SideWords

    @property
    def has_futility(self) -> bool:
        """Whether some interim analysis has a boundary for futility."""
        return self.bounds.plan.futility != "none" and bool(np.isfinite(self.bounds.futility).any())

    @property
    def binding(self) -> str:
        """The word for the kind of futility rule: "binding" or "non-binding"."""
        return "binding" if self.plan.binding else "non-binding"

    @property
    def tails(self) -> str:
        """The word for the p-values of the efficacy boundary: "one-sided" or "two-sided"."""
        return "two-sided" if self.plan.two_sided else "one-sided"

    @property
    def least_conditional_power(self) -> str:
        """The threshold of a futility rule by conditional power, or "" for any other rule."""
        return f"{100 * self.plan.futility_parameter:g}%" if self.plan.futility == BY_TREND else ""

    def with_efficacy_rule(self, *clauses: str) -> Statement:
        """Make a sentence of each clause, which starts by naming the family of the boundaries."""
        plan = self.plan
        names = _family_names(plan.efficacy, plan.efficacy_parameter)
        if plan.efficacy == OWN_SPENDING:
            spent = (share * plan.tail_alpha * plan.sides for share in plan.efficacy_values)
            levels = dk.listed(dict.fromkeys(f"{x:.4g}" for x in spent if x))
            names = [f"cumulative alpha spending of {levels}", "a fixed schedule of alpha spending"]
        # A Bayesian rule has a statement of its own, from which the boundaries follow.
        starts = [*(f"with {name}, " for name in names), "so " if plan.prior else ""]
        return [capitalised(f"{start}{clause}.") for start in starts for clause in clauses]

    def beta_spending(self) -> Statement:
        """State how the futility boundary spends the type II error; empty if it does not."""
        plan, bounds = self.plan, self.bounds
        if not (self.has_futility and plan.spends_beta):
            return []
        errors = ["the type II error"]
        if np.isfinite(bounds.fitted_drift):
            beta = 1 - float(bounds.power(np.array([bounds.fitted_drift]))[0])
            errors.insert(0, f"a type II error of {100 * beta:.2g}%")
        names = _family_names(plan.futility, plan.futility_parameter)
        return [
            f"The futility boundary spends {error} by {name}." for name in names for error in errors
        ]

    def posterior_rule(self, *, counts_events: bool) -> Statement:
        """State the thresholds and the prior of a Bayesian rule."""
        plan = self.plan
        thresholds = _by_analysis(plan.efficacy_values, lambda z: f"{ndtr(z):.8g}")
        parameter = "the {proportion}"
        if counts_events:
            parameter = "the probability that an event is {trial in|among} {group1}"
        prior = "a beta({:g}, {:g}) prior on ".format(*plan.prior) + parameter
        rule = f"{self.sides.conclusion('efficacy')} is shown if the posterior probability of the"
        return [
            f"With {each}, {rule} alternative hypothesis exceeds {limit}."
            for limit in (thresholds, "a threshold")
            for each in (prior, f"a beta prior on {parameter}")
        ]

    def z_boundaries(self) -> Iterator[Statement]:
        """State the boundaries for efficacy and for futility as values of z."""
        sides, bounds = self.sides, self.bounds
        noun, verb = _boundary_is(bounds.efficacy)
        values = _by_analysis(bounds.efficacy, "{:.3f}".format)
        if self.plan.two_sided:
            values += f", with the opposite sign for {sides.conclusion('harm')}"
        bare = f"an interim analysis can show {sides.conclusion('efficacy')}"
        if self.plan.efficacy == "none":
            bare = "the null hypothesis is tested only at the final analysis"
        subject = sides.boundary("efficacy", f"{noun} for z ({sides.sign})")
        yield self.with_efficacy_rule(f"the {subject} {verb} {values}", bare)
        if self.has_futility:
            noun, verb = _boundary_is(bounds.futility)
            values = _by_analysis([*bounds.futility, np.nan], "{:.3f}".format)
            subject, where = f"The {self.binding} futility {noun} {verb}", ""
            if least := self.least_conditional_power:
                where = f"where conditional power under the current trend is {least}"
            yield [
                f"{subject} {values}{where and f', {where}'}.",
                *([f"{subject} {where}."] if where else []),
                f"The futility boundary is {self.binding}.",
            ]

    def exact_levels(self) -> Iterator[str]:
        """Yield the sentences that give the boundaries of exact looks as nominal levels."""
        sides = self.plan.sides
        levels = _by_analysis(self.bounds.efficacy, lambda z: p_value(sides * ndtr(-z)))
        yield f"To reject the null hypothesis, the exact p-value must be at most {levels}."
        if self.has_futility:
            levels = _by_analysis([*self.bounds.futility, np.nan], lambda z: p_value(ndtr(-z)))
            yield f"The boundary for futility is an exact one-sided p-value of {levels}."

    def as_held(self, earlier_z: Sequence[float] | None) -> Iterator[Statement]:
        """State the timing of the analyses of a study under way, and the z at the earlier ones."""
        plan = self.bounds.plan
        shares = dk.listed(f"{share:.0%}" for share in plan.shares)
        count, measure = number_word(len(plan.shares)), "events" if plan.spending else "information"
        if len(plan.shares) > 1:
            yield [f"The {count} analyses are at {shares} of the {measure}."]
        if earlier_z:
            values = zip(earlier_z, at_analyses(range(len(earlier_z))), strict=True)
            listed = dk.listed(f"{z:g} {place}" for z, place in values)
            yield [f"On all the data up to then, z (with the sign of the effect) was {listed}."]


def sequential_words(rules: Rules, keys: Sequence[str], *, exact: bool, planned: bool) -> dk.Words:
    """Return the design's name and method. Its findings state the rules, with all its ``keys``.

    For a trial that is being ``planned``, the method gives the boundaries as values of z.
    """
    notes = ["The boundaries use normal theory."]
    if exact:
        notes = [*rules.exact_levels(), "The chances of stopping come from enumeration."]
    elif planned:
        notes[:0] = [statement[0] for statement in rules.z_boundaries()]
    return dk.Words(
        "group-sequential design",
        references=(JENNISON_TURNBULL,),
        stated=tuple(keys),
        notes=" ".join(notes),
    )


def _family_names(family: str, value: float) -> list[str]:
    """Name a family of boundaries with its parameter, and without; empty for given boundaries."""
    if family not in _PARAMETERS:
        return [_NAMES[family]] if family in _NAMES else []
    return [f"{_NAMES[family]} ({_PARAMETERS[family].format(value)})", _NAMES[family]]


def _boundary_is(bounds: Array) -> tuple[str, str]:
    """Return the noun and the verb for as many boundaries as are finite."""
    return ("boundaries", "are") if np.isfinite(bounds).sum() > 1 else ("boundary", "is")


def _by_analysis(bounds: Array | Sequence[float], shown: Callable[[float], str]) -> str:
    """List a boundary's value at each analysis that has one: "3.0 and 2.0 at the two analyses".

    ``bounds`` has an entry for every analysis, including the final one.
    """
    values = {index: shown(x) for index, x in enumerate(bounds) if np.isfinite(x)}
    last = len(bounds) - 1
    if len(values) == len(bounds) > 1 and len(set(values.values())) == 1:
        return f"{values[0]} at each analysis"
    final = [f"{values.pop(last)} at the final analysis"] if last in values else []
    if len(values) == last > 1 and len(set(values.values())) == 1:
        return dk.listed([f"{values[0]} at each interim analysis", *final])
    if len(values) == last == 1:
        return dk.listed([f"{values[0]} at the interim analysis", *final])
    if len(values) == last > 1:
        every = [*values.values(), *([shown(bounds[last])] if final else [])]
        which = "analyses" if final else "interim analyses"
        return f"{dk.listed(every)} at the {number_word(len(every))} {which}"
    places = at_analyses(list(values)) if values else []
    return dk.listed([*map("{} {}".format, values.values(), places), *final])
