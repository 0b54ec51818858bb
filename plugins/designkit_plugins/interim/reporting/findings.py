"""The table, the chart and the sentences that report the results of a trial with looks."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import designkit as dk
from designkit import Trial
from designkit_plugins.common.protocols import ExactlyCounted, ask
from designkit_plugins.interim.exact.monitor import ExactMonitor
from designkit_plugins.interim.monitoring.monitor import EFFECTS, inverse_normal_monitor
from designkit_plugins.interim.reporting.rules import SideWords
from designkit_plugins.interim.reporting.thresholds import (
    futility_only_sentences,
    threshold_sentences,
)
from designkit_plugins.interim.shared.effects import benefit_side, effect_of

# The label and the number format of each output that is a row of the table.
_ROWS: dict[str, tuple[str, Any]] = {
    "n_at_look": ("{counted}", "whole"),
    "clusters_at_look": ("Clusters", "whole"),
    "timing": ("Share of the {measure}", "share"),
    "variance_at_look": ("Share of the statistic's variance", "share"),
    "time_at_look": ("Time from the start{time}", "number"),
    "subjects_at_look": ("Subjects enrolled", "whole"),
    "z_efficacy": ("{upper}: z", "z"),
    "p_efficacy": ("{upper}: nominal p", "p-value"),
    "count_efficacy": ("{upper}: count {toward}", "whole"),
    "count_harm": ("{lower}: count {away}", "whole"),
    "effect_efficacy": ("{upper}: {effect}", "effect"),
    "alpha_spent": ("Alpha spent so far", "chance"),
    "z_futility": ("Futility: z", "z"),
    "p_futility": ("Futility: one-sided p", "p-value"),
    "count_futility": ("Futility: count {away}", "whole"),
    "effect_futility": ("Futility: {effect}", "effect"),
    "stop_efficacy_h0": ("Rejects here, under the null", "chance"),
    "stop_efficacy_h1": ("Rejects here, as planned", "chance"),
    "stop_harm_h1": ("{lower} here, as planned", "chance"),
    "stop_futility_h0": ("Futile here, under the null", "chance"),
    "stop_futility_h1": ("Futile here, as planned", "chance"),
}
_DECISIONS = {
    "continue": "the rules say to continue",
    "stop-efficacy": "the rules say to stop for {upper}",
    "stop-futility": "the rules say to stop for futility",
    "reject": "the null hypothesis is rejected, which shows {upper}",
    "accept": "the null hypothesis is not rejected",
}
# The same decisions, where z is past the other boundary of a two-sided study.
_ON_THE_OTHER_SIDE = {
    "stop-futility": "the rules say to stop for {lower}",
    "reject": "the null hypothesis is rejected, which shows {lower}",
}
SHOWN = dk.Shown(
    chances=("p_adjusted", "p_repeated", "p_observed", "posterior_observed"),
    headlines=("look", "decision"),
    lists=tuple(_ROWS),
)
# With the effects and the outputs in SHOWN, these are all that the sentences on a decision give.
_EVIDENCE = ("z_observed", "z_boundary", "effect_confidence", "count_observed")
_NUMBERS = ("One", "Two", "Three", "Four", "Five", "Six", "Seven", "Eight", "Nine")
_chart = partial(dk.Chart, "Boundaries", pointwise=True)


class CountWords(NamedTuple):
    """Writes the sentences and the chart of a design whose boundaries are counts."""

    outputs: Mapping[str, Any]
    counted: str  # follows "3 of 20"
    toward: str  # "at least" or "at most", for a count on the side that is tested
    away: str
    sides: SideWords

    @classmethod
    def of(
        cls, test: dk.Test, trial: Trial, answer: dk.Answer, sides: SideWords
    ) -> "CountWords | None":
        """Return the writer for this answer, or None if its looks are not exact."""
        monitor = trial.seen.stopping_rule
        if isinstance(monitor, ExactMonitor):
            counted, side = monitor.count.counted, monitor.side[0]
        elif "count_efficacy" in answer.outputs:
            count = ask(test, ExactlyCounted.binomial_count, trial.seen)
            assert count is not None, "the boundaries were computed from it"
            counted, side = count.counted, benefit_side(test, trial)
        else:
            return None
        toward, away = ("at least", "at most") if side > 0 else ("at most", "at least")
        return cls(answer.outputs, counted, toward, away, sides)

    def rules(self) -> Iterator[str]:
        """Yield a sentence for each stopping rule, with its count at each look."""
        for stop, verb, bound in (
            ("efficacy", f"shows {self.sides.upper}", self.toward),
            ("futility", "stops for futility", self.away),
            ("harm", f"shows {self.sides.lower}", self.away),
        ):
            counts = self.outputs.get(f"count_{stop}", ())
            pairs = zip(counts, self.outputs["n_at_look"], strict=False)
            if shown := [f"{count:,} of {size:,}" for count, size in pairs if count is not None]:
                yield f"The study {verb} if {bound} {dk.listed(shown, 'or')} {self.counted}."

    @property
    def _look(self) -> int:
        """The index of the current look in the lists of the outputs."""
        look = self.outputs["look"]
        return -1 if look == "final" else look - 1

    def crossed_harm_boundary(self) -> bool:
        """Return whether the count is at or past this look's boundary for harm, if it has one."""
        bound = self.outputs["count_harm"][self._look] if "count_harm" in self.outputs else None
        count = self.outputs["count_observed"]
        return bound is not None and (count <= bound if self.away == "at most" else count >= bound)

    def observed(self) -> str:
        """Return a sentence with the observed count, its p-value and the count needed to reject."""
        outputs = self.outputs
        size, bound = outputs["n_at_look"][self._look], outputs["count_efficacy"][self._look]
        needed = f"no count shows {self.sides.upper} at this look"
        if bound is not None:
            needed = f"{self.sides.upper} needs {self.toward} {bound:,}"
        evidence = f"exact p-value {outputs['p_observed']:.2g}"
        if "posterior_observed" in outputs:
            posterior = outputs["posterior_observed"]
            evidence += ", posterior probability "
            evidence += f"{posterior:.4f}" if posterior < 0.9999 else "over 0.9999"
        return (
            f"Here {outputs['count_observed']:,} of {size:,} {self.counted} ({evidence}); {needed}."
        )

    def chart(self, answer: dk.Answer) -> dk.Chart:
        """Return the chart of the count boundaries by size, with any observed count marked."""
        outputs, curves, marks = self.outputs, {}, {}
        sizes = np.array(outputs["n_at_look"])
        names = {"efficacy": self.sides.upper, "futility": "futility", "harm": self.sides.lower}
        for stop, name in names.items():
            if counts := outputs.get(f"count_{stop}"):
                curves[name] = np.array([*counts, None][: sizes.size], dtype=float)
        if "count_observed" in outputs:
            marks["interim result"] = sizes[self._look], outputs["count_observed"]
        caption = f"Stopping boundaries, as how many {self.counted}."
        return _chart(_size_label(answer), "Count", sizes, curves, marks=marks, caption=caption)


def sequential_findings(
    test: dk.Test, trial: Trial, answer: dk.Answer, sides: SideWords, *, by_date: bool
) -> dk.Findings:
    """Return the sentences, the table and the chart that report a group-sequential answer.

    With ``by_date``, the protocol fixes the dates of the looks, and not their sizes.
    """
    effect, is_interim = effect_of(test), dk.abilities(test).conditional
    counts = CountWords.of(test, trial, answer, sides)
    chart = counts.chart(answer) if counts else _boundary_chart(effect, trial, answer, sides)
    decision = (*SHOWN.headlines, *SHOWN.chances, *EFFECTS, *_EVIDENCE) if is_interim else ()
    rows = list(_table_rows(effect, answer, counts, sides))
    thresholds = counts.rules() if counts else threshold_sentences(effect, trial, answer, sides)
    return dk.Findings(
        opening=list(_decision_sentences(effect, trial, answer, counts, sides)),
        after_size=() if is_interim else list(_timing_sentences(answer, by_date=by_date)),
        after_details=() if is_interim else list(thresholds),
        notes=list(_expectations(answer, several_arms=bool(trial.treatments > 1))),
        tables=[dk.Table("Stopping rules", "Look", rows)],
        charts=[chart],
        dates=answer.outputs.get("time_at_look", ()),
        ends_on_date=by_date,
        said=(*_ROWS, *decision),
    )


def _size_label(answer: dk.Answer) -> str:
    """Return the label for the size at a look, such as "Events" or "Subjects in all"."""
    return "Events" if "events" in answer.outputs else f"{answer.subjects.capitalize()} in all"


def _enrolled(answer: dk.Answer) -> list[float]:
    """Return the subjects enrolled by each look, scaled to end at the answer's whole total."""
    counts = answer.outputs["subjects_at_look"]
    total = answer.outputs.get("n_enrolled", answer.outputs.get("n_total", counts[-1]))
    return [count * total / counts[-1] for count in counts]


def _table_rows(
    effect: dk.Effect, answer: dk.Answer, counts: CountWords | None, sides: SideWords
) -> Iterator[dk.Row]:
    """Yield the rows of the table of stopping rules, one for each output by look."""
    in_units = f" ({answer.unit})" if answer.unit else ""
    words = {
        "counted": _size_label(answer),
        "measure": "events" if "events" in answer.outputs else "information",
        "time": in_units,
        "upper": sides.upper.capitalize(),
        "lower": sides.lower.capitalize(),
        "toward": counts and counts.toward,
        "away": counts and counts.away,
        "effect": effect.label + (in_units if effect.in_outcome_units else ""),
    }
    for key in _ROWS if counts else answer.outputs:
        values = answer.outputs.get(key, ())
        if counts and key in ("z_efficacy", "z_futility"):  # an exact test has no z
            continue
        if key in _ROWS and any(each is not None for each in values):
            label, form = _ROWS[key]
            shown: list[Any] = _enrolled(answer) if key == "subjects_at_look" else values
            if key in ("p_efficacy", "p_futility"):  # a look without that boundary has no level
                pairs = zip(values, answer.outputs[key.replace("p_", "z_")], strict=True)
                shown = [None if z is None else p for p, z in pairs]
            yield dk.Row(label.format(**words), shown, form)


def _boundary_chart(
    effect: dk.Effect, trial: Trial, answer: dk.Answer, sides: SideWords
) -> dk.Chart:
    """Return the chart of the z boundaries by look, with any interim result marked."""
    outputs, marks = answer.outputs, {}
    efficacy = np.array(outputs["z_efficacy"], dtype=float)
    curves = {sides.upper: efficacy}
    if "z_futility" in outputs:
        curves["futility"] = np.append(np.array(outputs["z_futility"], dtype=float), efficacy[-1])
    if trial.two_sided:
        curves[sides.lower] = -efficacy
    if monitor := inverse_normal_monitor(trial.seen):
        marks["interim result"] = float(monitor.fraction[0]), outputs["z_observed"]
    elif "information_fraction" in outputs:
        z = outputs["z_interim"]
        side = float(dk.benefit_side(effect, trial)) or np.sign(z)
        marks["interim result"] = outputs["information_fraction"], z * side
    x = np.array(outputs.get("n_at_look", outputs["timing"]))
    x_label = _size_label(answer) if "n_at_look" in outputs else "Information fraction"
    sign = f"positive for {sides.positive}"
    caption = f"Stopping boundaries for z, which is {sign}."
    return _chart(x_label, f"z ({sign})", x, curves, marks=marks, caption=caption)


def _counted(answer: dk.Answer) -> str:
    """Return the noun for the size at a look."""
    return (
        "events"
        if "events" in answer.outputs
        else answer.subjects.replace("subjects", "{subjects}")
    )


def _timing_sentences(answer: dk.Answer, *, by_date: bool) -> Iterator[str]:
    """Yield the sentence on the sizes and the dates of the interim analyses."""
    outputs = answer.outputs
    sizes = [f"{size:,}" for size in outputs.get("n_at_look", ())[:-1]]
    if not sizes:
        return
    number = _NUMBERS[len(sizes) - 1] if len(sizes) <= len(_NUMBERS) else len(sizes)
    interim = f"interim {'analysis is' if len(sizes) == 1 else 'analyses are'}"
    when = f"after {dk.listed(sizes)} {_counted(answer)}"
    if "events" not in outputs:
        when = f"with data from {dk.listed(sizes)} {_counted(answer)}"
    if "clusters_at_look" in outputs:
        when += f" in {dk.listed(f'{x:,}' for x in outputs['clusters_at_look'][:-1])} clusters"
    shares = dk.listed(f"{100 * share:.3g}%" for share in outputs["timing"][:-1])
    when += f" ({shares}{'' if 'events' in outputs else ' of the information'})"
    if by_date:
        *fixed, last = (answer.figure(date, 4) for date in outputs["time_at_look"])
        unit = answer.unit or "time units"
        when = (
            f"for {dk.listed(fixed)} {unit} after the start, and the final analysis for {last} "
            f"{unit}. These times are fixed, and the {interim} expected to come {when}"
        )
    elif "time_at_look" in outputs:
        dates = dk.listed(answer.figure(date, 3) for date in outputs["time_at_look"][:-1])
        when += f", about {dates} {answer.unit or 'time units'} after the start"
    yield f"{number} {interim} planned {when}."
    yield from futility_only_sentences(answer)


def _expectations(answer: dk.Answer, *, several_arms: bool) -> Iterator[str]:
    """Yield sentences on the actual alpha, the inflation, and the expected size and duration."""
    outputs, at_least = answer.outputs, "at least " if several_arms else ""
    if "actual_alpha" in outputs:
        level = f"{100 * outputs['actual_alpha']:.3g}%"
        yield f"Over all analyses, these rules have a type I error rate of {level}."
    if outputs.get("inflation", 1) > 1.0005:
        yield f"The maximum size is {outputs['inflation']:.3f} times that for a single analysis."
    if "expected_n_h0" in outputs:
        yield (
            f"Allowing for early stopping, the expected number of {_counted(answer)} is "
            f"{'' if 'events' in outputs else at_least}{outputs['expected_n_h0']:,.0f} under the "
            f"null hypothesis and {outputs['expected_n_h1']:,.0f} under the alternative."
        )
    if "expected_duration_h1" in outputs:
        time = answer.with_unit(outputs["expected_duration_h1"], answer.unit or "time units", 3)
        yield f"Under the alternative, the study is expected to last {at_least}{time}."


def _decision_sentences(
    effect: dk.Effect, trial: Trial, answer: dk.Answer, counts: CountWords | None, sides: SideWords
) -> Iterator[str]:
    """Yield the sentences that give a monitoring committee the decision and its evidence."""
    outputs = answer.outputs
    if outputs.get("look") == "unplanned":
        yield "This analysis is not one of the planned looks, so no boundary applies to it."
    if "decision" not in outputs:
        return
    look = outputs["look"]
    at = "the final analysis" if look == "final" else f"look {look} of {len(outputs['timing'])}"
    decision = _DECISIONS[outputs["decision"]]
    z, boundary = outputs.get("z_observed", np.nan), outputs.get("z_boundary")
    harmed = counts.crossed_harm_boundary() if counts else boundary is not None and z <= -boundary
    if trial.two_sided and harmed:
        decision = _ON_THE_OTHER_SIDE.get(outputs["decision"], decision)
    yield (
        f"At {at}, with {outputs['information_fraction']:.1%} of the planned information, "
        f"{decision.format(**sides._asdict())}."
    )
    if inverse_normal_monitor(trial.seen):
        yield (
            "As the size was re-estimated, the stages are combined with their planned weights (the "
            "inverse normal test), and no adjusted estimate is given."
        )
    by_z = f"Signed to be positive for {sides.positive}, z is {z:.3f}; "
    if boundary is None:
        by_z += f"this look has no boundary for {sides.upper}"
    else:
        by_z += f"the boundary for {sides.upper} is {boundary:.3f}"
        if trial.two_sided:
            by_z += f", and that for {sides.lower} {-boundary:.3f}"
    yield counts.observed() if counts else f"{by_z}."
    yield from _inference_sentences(effect, trial, answer)


def _inference_sentences(effect: dk.Effect, trial: Trial, answer: dk.Answer) -> Iterator[str]:
    """Yield the sentences that give the adjusted and the repeated p-values and intervals."""
    outputs = answer.outputs
    unit = answer.unit if effect.in_outcome_units else None
    level = answer.percent(1 - 2 * float(trial.seen.tail_alpha), exact=True)

    def limits(name: str) -> str:
        """Format the interval whose outputs are NAME_lower and NAME_upper."""
        lower, upper = outputs[f"{name}_lower"], outputs.get(f"{name}_upper")
        if upper is None:  # all the events are in group 1
            return f"{answer.with_unit(lower, unit, 3)} or more"
        return f"{answer.figure(lower, 3)} to {answer.with_unit(upper, unit, 3)}"

    tails = "two-sided" if trial.two_sided else "one-sided"
    if "p_adjusted" in outputs:
        own = outputs.get("effect_confidence")
        covers = level if own is None else f"{100 * own:.4g}%"
        text = f"Allowing for the looks, the {tails} p-value is {outputs['p_adjusted']:.2g}"
        if "effect_adjusted" in outputs:
            estimate = answer.with_unit(outputs["effect_adjusted"], unit, 3)
            text += f", and the {effect.label} {estimate} ({covers} interval, {limits('effect')})"
        elif "effect_lower" in outputs:
            text += f", and the {covers} interval for the {effect.label} is {limits('effect')}"
        yield f"{text}."
        if own is not None:
            yield (
                f"The rules have an actual alpha of {outputs['actual_alpha']:.3g}. Compare the "
                "p-value with that, and not with alpha; the interval is at that level too."
            )
    if "repeated_lower" in outputs:
        yield f"The repeated {level} interval for the {effect.label} is {limits('repeated')}."
    if "p_repeated" in outputs:
        yield f"The repeated {tails} p-value is {outputs['p_repeated']:.2g}."
