"""The sentences on one look of a trial under way: its decision, and the evidence for it."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import designkit as dk
from designkit import Trial
from designkit_plugins.interim.conditional.forecast import Forecaster
from designkit_plugins.interim.conditional.progress import data_sentence
from designkit_plugins.interim.monitoring.monitor import inverse_normal_monitor
from designkit_plugins.interim.reporting.rules import Rules
from designkit_plugins.interim.reporting.thresholds import CountWords
from designkit_plugins.interim.shared.effects import effect_of
from designkit_plugins.interim.shared.phrases import (
    EffectScale,
    capitalised,
    number_word,
    ordinal,
)

_NEAR = 0.02  # a z this near to a boundary is pointed out, as one more result could cross it
_UNPLANNED = "This analysis is not one of the planned looks, so no boundary applies to it."
_COMBINED = (
    "As the size was re-estimated, the stages are combined with their planned weights (the "
    "inverse normal test), and no adjusted estimate is given."
)


def look_index(outputs: Mapping[str, Any]) -> int:
    """Return the index of the current look in the outputs that are lists."""
    look: int = len(outputs["timing"]) if outputs["look"] == "final" else outputs["look"]
    return look - 1


def _observes_effect_alone(test: Forecaster) -> bool:
    """Return whether the effect is all that was observed, so that an interval can follow it."""
    has_others = test.observed_sds or test.standard_error is not None or test.z_interim is not None
    keys = list(test.observed_effects)
    return not has_others and len(keys) == 1 and keys[0] in test.keys.effect_labels


class Look(NamedTuple):
    """Writes the sentences that give a monitoring committee the decision at a look."""

    test: dk.Test
    trial: Trial
    answer: dk.Answer
    rules: Rules
    counts: CountWords | None

    def summary(self) -> Iterator[str]:
        """Yield the sentences for the terminal and the page, with the decision first."""
        outputs = self.answer.outputs
        if "decision" not in outputs:
            yield _UNPLANNED
            return
        share = f"{outputs['information_fraction']:.1%} of the planned information"
        yield f"At {self._name()}, with {share}, {self._decision()}."
        if self.counts:
            size = outputs["n_at_look"][look_index(outputs)]
            yield f"Here {outputs['count_observed']:,} of {size:,} {self.counts.counted}."
        yield f"{self._evidence(decimals=3)}."
        yield from self._adjusted_inference(extra_decimals=1)
        if interval := self._interval("repeated", extra_decimals=1):
            name = f"repeated {self._level} confidence interval"
            yield f"The {name} for the {self._label} is {interval}."
        if "p_repeated" in outputs:
            yield f"The repeated {self.rules.tails} p-value is {outputs['p_repeated']:.2g}."

    def account(self) -> Iterator[str]:
        """Yield the sentences for a report: the data, and then the decision that follows.

        There are none for another plugin's interim analysis, whose report gives the summary.
        """
        outputs, test, seen = self.answer.outputs, self.test, self.trial.seen
        if not isinstance(test, Forecaster):
            return
        if "decision" not in outputs:
            yield from (data_sentence(test, seen, self.answer), _UNPLANNED)
            return
        repeated = {}  # each figure by its name
        is_aside = _observes_effect_alone(test)
        # Once the trial has ended, the adjusted interval takes the place of the repeated one.
        if "effect_lower" not in outputs and (interval := self._interval("repeated")):
            of_effect = "" if is_aside else f" for the {self._label}"
            repeated[f"repeated {self._level} confidence interval{of_effect}"] = interval
        if "p_repeated" in outputs and "p_adjusted" not in outputs:
            repeated[f"repeated {self.rules.tails} p-value"] = f"{outputs['p_repeated']:.2g}"
        aside = "; ".join(f"{name} {x}" for name, x in repeated.items()) if is_aside else ""
        at = f"at {self._name()}"
        yield data_sentence(test, seen, self.answer, at=at, aside=aside and f" ({aside})")
        yield f"{self._evidence(decimals=2)}, so {self._decision()}."
        yield from self._adjusted_inference()
        if repeated and not is_aside:
            clauses = (f"the {name} is {x}" for name, x in repeated.items())
            yield f"{capitalised(', and '.join(clauses))}."

    def _name(self) -> str:
        """Name the look: "the second of three analyses"."""
        outputs = self.answer.outputs
        if outputs["look"] == "final":
            return "the final analysis"
        count = number_word(len(outputs["timing"]))
        return f"the {ordinal(look_index(outputs))} of {count} analyses"

    def _bound(self, stop: str) -> Any:
        """Return this look's boundary for "efficacy", "futility" or "harm", or None."""
        outputs, index = self.answer.outputs, look_index(self.answer.outputs)
        if stop == "harm" and not self.counts:
            bound = self._bound("efficacy")
            return -bound if self.trial.two_sided and bound is not None else None
        bounds = outputs.get(f"{'count' if self.counts else 'z'}_{stop}", ())
        return bounds[index] if index < len(bounds) else None

    def _crossed(self) -> str:
        """Return the boundary that was crossed: "efficacy", "futility", "harm" or ""."""
        outputs, harm = self.answer.outputs, self._bound("harm")
        if outputs["decision"] in ("continue", "accept"):
            return ""
        if harm is not None:
            observed = outputs["count_observed" if self.counts else "z_observed"]
            if (self.rules.sides.tested if self.counts else 1) * (observed - harm) <= 0:
                return "harm"
        return "futility" if outputs["decision"] == "stop-futility" else "efficacy"

    def _decision(self) -> str:
        """Word the decision as a clause."""
        crossed = self._crossed()
        conclusion = self.rules.sides.conclusion(crossed)
        if self.answer.outputs["look"] == "final":
            if not crossed:
                return "the null hypothesis is not rejected"
            return f"the null hypothesis is rejected, which shows {conclusion}"
        if not crossed:
            return "the rule recommends continuing"
        if crossed != "futility":
            return f"the rule recommends stopping for {conclusion}"
        verb = "requires" if self.rules.plan.binding else "recommends"
        return f"the rule {verb} stopping for futility"

    def _evidence(self, *, decimals: int) -> str:
        """Compare the statistic with the boundary that it crossed, or else with those nearest."""
        crossed = self._crossed()
        lower = "harm" if self._bound("futility") is None else "futility"
        stops = [crossed] if crossed else [lower, "efficacy"]
        bounds = {stop: x for stop in stops if (x := self._bound(stop)) is not None}
        if self.counts:
            value, form, subject = self.answer.outputs["count_observed"], ",", self._count()
        else:
            value = self.answer.outputs["z_observed"]
            while decimals < 6 and round(value, decimals) in (
                round(x, decimals) for x in bounds.values()
            ):
                decimals += 1
            form = f".{decimals}f"
            subject = self._z(f"{value:{form}}")
        named = [
            f"the {f'{self.rules.binding} ' if stop == 'futility' else ''}"
            + self.rules.sides.boundary(stop, f"boundary of {bound:{form}}")
            + (" (to which it is very close)" if 0 < abs(value - bound) < _NEAR else "")
            for stop, bound in bounds.items()
        ]
        if len(named) != 1:
            place = f"lies between {dk.listed(named)}" if named else "has no boundary at this look"
            return f"{subject} {place}"
        (bound,) = bounds.values()
        relation = "equals" if value == bound else f"is {'above' if value > bound else 'below'}"
        return f"{subject} {relation} {named[0]}"

    def _z(self, shown: str) -> str:
        """Word the z that is compared with the boundaries, and say if its sign is reversed."""
        kind = "combined z statistic" if inverse_normal_monitor(self.trial.seen) else "z statistic"
        is_reversed = self.rules.sides.tested < 0
        return f"The {kind} of {shown}{f' ({self.rules.sides.sign})' if is_reversed else ''}"

    def _count(self) -> str:
        """Word the count of an exact look, with its p-value and any posterior probability."""
        outputs = self.answer.outputs
        evidence = f"exact {self.rules.tails} p-value {outputs['p_observed']:.2g}"
        if "posterior_observed" in outputs:
            posterior = outputs["posterior_observed"]
            evidence += ", posterior probability "
            evidence += f"{posterior:.4f}" if posterior < 0.9999 else "over 0.9999"
        where = " {trial in|among} {group1}" if "events" in outputs else ""
        return f"The count of {outputs['count_observed']:,}{where} ({evidence})"

    @property
    def _level(self) -> str:
        """The confidence level that matches alpha, as a percentage."""
        return self.answer.percent(1 - 2 * float(self.trial.seen.tail_alpha), exact=True)

    @property
    def _label(self) -> str:
        """The name of what the intervals estimate."""
        effect = effect_of(self.test)
        return effect.absolute[0] if effect.absolute else effect.label

    def _scale(self, name: str, extra_decimals: int) -> EffectScale:
        """Return the format for the interval whose outputs are NAME_lower and NAME_upper."""
        outputs = self.answer.outputs
        limits = [outputs[key] for key in (f"{name}_lower", f"{name}_upper") if key in outputs]
        scale = EffectScale.of(effect_of(self.test), self.answer.unit, limits)
        return scale._replace(decimals=scale.decimals + extra_decimals)

    def _interval(self, name: str, extra_decimals: int = 0) -> str:
        """Format the interval whose outputs are NAME_lower and NAME_upper; "" if there is none."""
        lower, upper = (self.answer.outputs.get(f"{name}_{end}") for end in ("lower", "upper"))
        if lower is None:
            return ""
        scale, null = self._scale(name, extra_decimals), float(self.trial.null)
        limits = [x for x in (lower, upper) if x is not None and x != null]
        # A limit that is rounded to the null value would seem to contradict the decision.
        while scale.decimals < 6 and scale.rounded(null) in map(scale.rounded, limits):
            scale = scale._replace(decimals=scale.decimals + 1)
        if upper is None:  # all the events are in group 1
            return f"{scale.with_unit(lower)} or more"
        return f"{scale.number(lower)} to {scale.with_unit(upper)}"

    def _adjusted_inference(self, extra_decimals: int = 0) -> Iterator[str]:
        """Yield the p-value, the estimate and the interval of a trial that has ended."""
        outputs = self.answer.outputs
        if inverse_normal_monitor(self.trial.seen):
            yield _COMBINED
        if "p_adjusted" not in outputs:
            return
        own, limits = outputs.get("effect_confidence"), self._interval("effect", extra_decimals)
        interval = f"{self._level if own is None else f'{100 * own:.4g}%'} confidence interval"
        p = f"{self.rules.tails} p-value is {outputs['p_adjusted']:.2g}"
        text = f"Adjusted for the interim analyses, the {p}"
        if "effect_adjusted" in outputs:
            estimate = self._scale("effect", extra_decimals).with_unit(outputs["effect_adjusted"])
            text += f", and the {self._label} is {estimate} ({interval} {limits})"
        elif limits:
            text += f", and the {interval} for the {self._label} is {limits}"
        yield f"{text}."
        if own is not None:
            yield (
                "That p-value is to be compared with the rules' actual type I error rate of "
                f"{outputs['actual_alpha']:.3g}, which also sets the level of the interval."
            )
