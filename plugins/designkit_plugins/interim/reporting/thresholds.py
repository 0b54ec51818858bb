"""The protocol's paragraph on interim analyses: when they are held, and what stops the trial."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import designkit as dk
from designkit import Trial
from designkit_plugins.common.protocols import ExactlyCounted, ask
from designkit_plugins.interim.exact.monitor import ExactMonitor
from designkit_plugins.interim.reporting.rules import Rules, SideWords, Statement
from designkit_plugins.interim.shared.phrases import (
    STUDY,
    EffectScale,
    at_analyses,
    capitalised,
    counted_noun,
    number_word,
    ordinal,
    p_value,
)


class CountWords(NamedTuple):
    """The words for a design whose boundaries are counts."""

    counted: str  # follows "3 of 20"
    toward: str  # "at least" or "at most", for a count on the side that is tested
    away: str
    sides: SideWords

    @classmethod
    def of(
        cls, test: dk.Test, trial: Trial, answer: dk.Answer, sides: SideWords
    ) -> "CountWords | None":
        """Return the words for this answer, or None if its looks are not exact."""
        monitor = trial.seen.stopping_rule
        if isinstance(monitor, ExactMonitor):
            counted = monitor.count.counted
        elif "count_efficacy" in answer.outputs:
            count = ask(test, ExactlyCounted.binomial_count, trial.seen)
            assert count is not None, "the boundaries were computed from it"
            counted = count.counted
        else:
            return None
        toward, away = ("at least", "at most") if sides.tested > 0 else ("at most", "at least")
        return cls(counted, toward, away, sides)


class Thresholds(NamedTuple):
    """Writes the statements of the paragraph, with boundaries as p-values, effects or counts."""

    rules: Rules
    effect: dk.Effect
    trial: Trial
    answer: dk.Answer
    counts: CountWords | None

    @property
    def _interim_count(self) -> int:
        """The number of analyses before the final one."""
        return len(self.answer.outputs["timing"]) - 1

    @property
    def _has_arms(self) -> bool:
        """Whether there are several treatment arms, each of which stops by itself."""
        return bool(self.trial.treatments > 1)

    def _boundary(self, stop: str, scale: str = "") -> dict[int, Any]:
        """Map the index of each interim analysis that has this boundary to its value.

        ``stop`` is "efficacy", "futility" or "harm". ``scale`` is "p" or "effect", and by default
        the scale on which the rule decides: z or the count.
        """
        outputs, own = self.answer.outputs, "count" if self.counts else "z"
        bounds = outputs.get(f"{own}_{stop}", ())[: self._interim_count]
        values = outputs.get(f"{scale or own}_{stop}") or [None] * len(bounds)
        return {index: values[index] for index, x in enumerate(bounds) if x is not None}

    def schedule(self, *, by_date: bool) -> Statement:
        """State when the interim analyses are held. With ``by_date``, their dates are fixed."""
        outputs, count = self.answer.outputs, self._interim_count
        if not count:
            return ["No interim analysis is planned."]
        noun, verb = ("analysis", "is") if count == 1 else ("analyses", "are")
        subject = f"{capitalised(number_word(count))} interim {noun}"
        futile = sorted(self._boundary("futility").keys() - self._boundary("efficacy").keys())
        planned, purpose = f"{subject} {verb} planned", ""
        if len(futile) == count:
            planned = f"{subject}, for futility only, {verb} planned"
        elif futile:
            which = f"{dk.listed(map(ordinal, futile))} {'are' if futile[1:] else 'is'}"
            purpose = f"; the {which} for futility only"
        shares = dk.listed(f"{share:.0%}" for share in outputs["timing"][:-1])
        of_whole = f"{shares} of the {'events' if 'events' in outputs else 'information'}"
        times = [f"at {of_whole}"]
        if "events" in outputs:
            reached = [x / outputs["n_at_look"][-1] for x in outputs["n_at_look"][:-1]]
            is_exact = dk.listed(f"{share:.0%}" for share in reached) == shares
            times.insert(0, f"{self._sizes()} ({'' if is_exact else 'about '}{shares})")
        elif "time_at_look" not in outputs:  # with dates, each subject has only part of the data
            times.insert(0, f"{self._sizes()} ({of_whole})")
        sizes, unit = times[0], self.answer.unit or "time units"
        if by_date:
            *dates, last = (self.answer.figure(date, 4) for date in outputs["time_at_look"])
            fixed = (
                f"{planned} at {dk.listed(dates)} {unit} from the start, and the final analysis at "
                f"{last} {unit}{purpose}."
            )
            expected = f"These times are fixed, and the interim {noun} {verb} expected {sizes}."
            return [f"{fixed} {expected}", fixed, f"{subject} {verb} planned."]
        if "time_at_look" in outputs:
            times.insert(0, f"{sizes}, at about {_dates(outputs['time_at_look'])} {unit}")
        return [*(f"{planned} {when}{purpose}." for when in times), f"{subject} {verb} planned."]

    def _sizes(self) -> str:
        """Word the size at each interim analysis: "after 179 and 269 events"."""
        outputs = self.answer.outputs
        sizes = dk.listed(f"{size:,}" for size in outputs["n_at_look"][:-1])
        sizes += f" {counted_noun(self.answer)}"
        if self._has_arms:
            sizes += " in each comparison" if "events" in outputs else " across all arms"
        if "clusters_at_look" in outputs:
            sizes += f" in {dk.listed(f'{x:,}' for x in outputs['clusters_at_look'][:-1])} clusters"
        if "events" in outputs:
            return f"after {sizes}"
        if self.answer.subjects != "subjects":
            return f"with data from {sizes}"
        return f"{{trial after {sizes} complete follow-up|with data from {sizes}}}"

    def statements(self) -> Iterator[Statement]:
        """State the rule for efficacy, the final test, and the rule for futility."""
        if not self._interim_count:
            return
        if self.rules.plan.prior:
            yield self.rules.posterior_rule(counts_events="events" in self.answer.outputs)
        stops_early = bool(self._boundary("efficacy"))
        if stops_early:
            yield from (self._efficacy(), self._final_test())
        if self._boundary("futility"):
            yield from (self._futility(), self.rules.beta_spending())
        if not stops_early:
            yield self._final_test()
        if self._has_arms:
            yield ["The control arm continues while any treatment arm does."]

    def _efficacy(self) -> Statement:
        """State when an interim analysis rejects the null hypothesis."""
        rules, subject, statistic = self.rules, f"the {STUDY}", f"the {self.rules.tails} p-value"
        if self._has_arms:
            subject, statistic = "a treatment arm", f"its {rules.tails} p-value against control"
        if self.counts:
            conditions = [self._count_condition("efficacy", self.counts.toward)]
        else:
            levels = [p_value(p) for p in self._boundary("efficacy", "p").values()]
            conditions = [f"{statistic} is below {x}" for x in self._limits("efficacy", levels)]
        conclusion, harm = rules.sides.conclusion("efficacy"), self._harm()
        clauses = [f"{subject} stops for {conclusion} if {each}{harm}" for each in conditions]
        bare = f"{subject} can stop early for {conclusion}"
        either = [f"{bare} or {rules.sides.conclusion('harm')}"] if harm else []
        return rules.with_efficacy_rule(*clauses, *either, bare)

    def _harm(self) -> str:
        """Return a full stop and the sentence on a stop in the other direction, or "" for none."""
        stops = f"stops for {self.rules.sides.conclusion('harm')}"
        if self.counts and self._boundary("harm"):
            return f". It {stops} if {self._count_condition('harm', self.counts.away)}"
        if self.counts or not self.trial.two_sided:
            return ""
        stops = f"{{trial {stops}|also stops}}"
        return f". It {stops} if the result is as extreme in the opposite direction"

    def _final_test(self) -> Statement:
        """State what the final analysis needs in order to reject the null hypothesis."""
        outputs, sides = self.answer.outputs, self.rules.sides
        only = ["The null hypothesis is tested only at the final analysis."]
        only = [] if self._boundary("efficacy") else only
        if counts := self.counts:
            size, shown = outputs["n_at_look"][-1], []
            for stop, bound in (("efficacy", counts.toward), ("harm", counts.away)):
                if (count := outputs.get(f"count_{stop}", [None])[-1]) is not None:
                    limit = f"{_count(bound, count)} of all {size:,} {counts.counted}"
                    shown.append(f"{sides.conclusion(stop)} if {limit}")
            return [f"The final analysis shows {', and '.join(shown)}.", *only] if shown else only
        level = outputs["p_efficacy"][-1]
        if not only:
            return [f"The threshold at the final analysis is {p_value(level)}."]
        test = "final test of each comparison" if self._has_arms else "final test"
        nominal = "nominal " if self.rules.plan.binding else ""
        return [
            f"The {test} is at the {nominal}{self.rules.tails} {100 * level:.3g}% level.",
            *only,
        ]

    def _futility(self) -> Statement:
        """State when an interim analysis is futile; a non-binding rule only allows a stop."""
        rules = self.rules
        subject, verb = f"The {STUDY}", "stops" if rules.plan.binding else "may stop"
        if self._has_arms:
            subject = "A treatment arm"
            verb = "is dropped" if rules.plan.binding else "may be dropped"
        stops = f"{subject} {verb} for futility ({rules.binding})"
        conditions = self._futility_conditions()
        return [
            *(f"{stops} if {each}." for each in conditions),
            *(f"The futility boundary is crossed if {each}." for each in conditions),
            f"{stops}.",
        ]

    def _futility_conditions(self) -> list[str]:
        """Word the boundary for futility on the scale of its rule, with and without its figures."""
        rules, bounds = self.rules, self._boundary("futility")
        least, where = rules.least_conditional_power, self._where(list(bounds))
        count = self._count_condition("futility", self.counts.away) if self.counts else ""
        if least:
            power = "conditional power under the current trend is"
            below = f"{power} below {least}"
            full = (
                f"{below}, that is, if {count}" if count else self._with_effects(below, "futility")
            )
            return [full, below + where, below, f"{power} too low"]
        if count:
            return [count]
        has_margin = self.trial.null != self.effect.null
        is_for_benefit = self._favours_a_group and rules.sides.upper == "efficacy"
        if is_for_benefit and not has_margin and not any(bounds.values()):
            treatment = "it" if self._has_arms else "the treatment"
            trend = f"{treatment} is doing no better than control"
            return [f"{{trial {trend}|the estimate is not in the planned direction}}{where}"]
        whose = "its" if self._has_arms else "the"
        if self.trial.two_sided or not rules.plan.spends_beta:
            values = [f"{z:.2f}" if rules.plan.spends_beta else f"{z:g}" for z in bounds.values()]
            condition = f"{whose} z statistic, taken as {rules.sides.sign}, is below"
        else:
            values = [p_value(p) for p in self._boundary("futility", "p").values()]
            condition = f"{whose} one-sided p-value is above"
        return [f"{condition} {each}" for each in self._limits("futility", values)]

    def _where(self, looks: Sequence[int]) -> str:
        """Say at which interim analyses a rule applies, after a space; "" if there is only one."""
        if self._interim_count == 1:
            return ""
        if len(looks) == self._interim_count:
            return f" at {'either' if len(looks) == 2 else 'any'} interim analysis"
        return f" at the {dk.listed(map(ordinal, looks), 'or')} analysis"

    def _limits(self, stop: str, values: Sequence[str]) -> list[str]:
        """Word a boundary's ``values`` by look: each with its observed effect, and then without."""
        looks, effects = list(self._boundary(stop)), self._effects(stop)
        placed = list(map("{} {}".format, values, at_analyses(looks)))
        if len({*values}) == 1:
            plain = values[0] + self._where(looks)
            return [self._with_effects(values[0], stop), plain]
        plain = dk.listed(placed, "or")
        if not effects:
            return [plain]
        return [dk.listed(map("{} ({})".format, placed, effects), "or"), plain]

    def _with_effects(self, limit: str, stop: str) -> str:
        """Add the observed effects to a limit that is the same at each look, if they are known."""
        looks, effects = list(self._boundary(stop)), self._effects(stop)
        if effects and len(looks) > 1:
            effects = list(map("{} {}".format, effects, at_analyses(looks)))
        else:
            limit += self._where(looks)
        return f"{limit}, which corresponds to {dk.listed(effects)}" if effects else limit

    @property
    def _favours_a_group(self) -> bool:
        """Whether the sign of the effect tells which of two groups does better."""
        is_comparison = bool(np.all(self.trial.n2 > 0)) and not self.effect.unsigned
        return is_comparison and not self.effect.absolute and bool(self.rules.sides.benefit)

    def _effects(self, stop: str) -> list[str]:
        """Word the observed effect on a boundary at each look; empty if some are not known."""
        values = list(self._boundary(stop, "effect").values())
        if None in values:
            return []
        # The boundaries share the precision of the study's own effects, even where they are near 0.
        last = [x for x in self._boundary("efficacy", "effect").values() if x is not None][-1:]
        typical = [float(self.effect.value), float(self.trial.null), *last]
        scale = EffectScale.of(self.effect, self.answer.unit, typical)
        if not self._favours_a_group or self.effect.null != 0:
            first, *others = (f"about {scale.with_unit(value)}" for value in values)
            return [f"an observed {scale.label} of {first}", *others]
        found: list[str] = []
        previous = 0.0
        for value in values:
            sign, size = np.sign(scale.rounded(value)), f"about {scale.with_unit(abs(value))}"
            better = "treatment" if sign == self.rules.sides.benefit else "control"
            higher = f"{'higher' if sign > 0 else 'lower'} among {{group1}}"
            if sign != previous:  # the direction is given again only where it changes
                size += f"{{trial  in favour of the {better}|, {higher}}}"
            size = size if found else f"an observed difference of {size}"
            found.append(size if sign else "almost no observed difference")
            previous = sign
        return found

    def _count_condition(self, stop: str, bound: str) -> str:
        """Word a boundary of counts: "at most 6 of the first 37 events are ..., or at most ..."."""
        assert self.counts is not None
        sizes = self.answer.outputs["n_at_look"]
        first, *others = (
            f"{_count(bound, count)} of the first {sizes[index]:,}"
            for index, count in self._boundary(stop).items()
        )
        first += f" {self.counts.counted}"
        return f"{', '.join([first, *others[:-1]])}, or {others[-1]}" if others else first


def _count(bound: str, count: int) -> str:
    """Word a limit on a count, where ``bound`` is "at most" or "at least"."""
    return "none" if (bound, count) == ("at most", 0) else f"{bound} {count:,}"


def _dates(dates: Sequence[float]) -> str:
    """List the dates of the interim analyses to two digits, or to as many as tell them apart."""
    for digits in (2, 3, 4):
        shown = [dk.Answer.figure(date, digits) for date in dates]
        if len(set(shown)) == len(shown):
            break
    return dk.listed(shown[:-1])
