"""The table, the chart and the sentences that report the results of a trial with looks."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np

import designkit as dk
from designkit import Trial
from designkit_plugins.interim.monitoring.monitor import EFFECTS, inverse_normal_monitor
from designkit_plugins.interim.planning.keys import LookKeys
from designkit_plugins.interim.reporting.look import Look, look_index
from designkit_plugins.interim.reporting.rules import Rules, SideWords
from designkit_plugins.interim.reporting.thresholds import CountWords, Thresholds
from designkit_plugins.interim.shared.effects import effect_of
from designkit_plugins.interim.shared.phrases import counted_noun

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
SHOWN = dk.Shown(
    chances=("p_adjusted", "p_repeated", "p_observed", "posterior_observed"),
    headlines=("look", "decision"),
    lists=tuple(_ROWS),
)
# With the effects and the outputs in SHOWN, these are all that the sentences on a decision give.
_EVIDENCE = ("z_observed", "z_boundary", "effect_confidence", "count_observed")
_chart = partial(dk.Chart, "Boundaries", pointwise=True)


def sequential_findings(
    test: dk.Test, trial: Trial, answer: dk.Answer, rules: Rules, keys: LookKeys
) -> dk.Findings:
    """Return the sentences, the table and the chart that report a group-sequential answer."""
    effect, sides, by_date = effect_of(test), rules.sides, bool(keys.look_times)
    counts, several_arms = CountWords.of(test, trial, answer, sides), bool(trial.treatments > 1)
    chart = (
        _count_chart(counts, answer) if counts else _boundary_chart(effect, trial, answer, sides)
    )
    title = "Stopping rules for each comparison with control" if several_arms else "Stopping rules"
    found = dk.Findings(
        notes=list(_expectations(answer, several_arms=several_arms)),
        tables=[dk.Table(title, "Look", list(_table_rows(effect, answer, counts, sides)))],
        charts=[chart],
        dates=answer.outputs.get("time_at_look", ()),
        ends_on_date=by_date,
        said=tuple(_ROWS),
    )
    protocol = Thresholds(rules, effect, trial, answer, counts)
    if not dk.abilities(test).conditional:
        schedule = protocol.schedule(by_date=by_date)
        statements = [schedule, *protocol.statements()]
        return attrs.evolve(found, after_size=schedule[:1], rules=statements)
    look = Look(test, trial, answer, rules, counts)
    boundaries = protocol.statements() if counts else [*rules.z_boundaries(), rules.beta_spending()]
    return attrs.evolve(
        found,
        opening=list(look.summary()),
        account=list(look.account()),
        rules=[*rules.as_held(keys.earlier_z), *boundaries],
        said=(*_ROWS, *SHOWN.headlines, *SHOWN.chances, *EFFECTS, *_EVIDENCE),
    )


def _size_label(answer: dk.Answer) -> str:
    """Return the label for the size at a look, such as "Events" or "Subjects analysed"."""
    return "Events" if "events" in answer.outputs else f"{answer.subjects.capitalize()} analysed"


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


def _count_chart(counts: CountWords, answer: dk.Answer) -> dk.Chart:
    """Return the chart of the count boundaries by size, with any observed count marked."""
    outputs, curves, marks = answer.outputs, {}, {}
    sizes = np.array(outputs["n_at_look"])
    names = {"efficacy": counts.sides.upper, "futility": "futility", "harm": counts.sides.lower}
    for stop, name in names.items():
        if bounds := outputs.get(f"count_{stop}"):
            curves[name] = np.array([*bounds, None][: sizes.size], dtype=float)
    if "count_observed" in outputs:
        marks["interim result"] = sizes[look_index(outputs)], outputs["count_observed"]
    caption = f"Stopping boundaries, as how many {counts.counted}."
    return _chart(_size_label(answer), "Count", sizes, curves, marks=marks, caption=caption)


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


def _expectations(answer: dk.Answer, *, several_arms: bool) -> Iterator[str]:
    """Yield sentences on the actual alpha, the inflation, and the expected size and duration."""
    outputs, at_least = answer.outputs, "at least " if several_arms else ""
    if "actual_alpha" in outputs:
        level = f"{100 * outputs['actual_alpha']:.3g}%"
        yield f"Over all analyses, these rules have a type I error rate of {level}."
    if outputs.get("inflation", 1) > 1.0005:
        yield f"The maximum size is {outputs['inflation']:.3f} times that for a single analysis."
    if "expected_n_h0" in outputs:
        counted = counted_noun(answer) + ("" if "events" in outputs else " analysed")
        yield (
            f"Allowing for early stopping, the expected number of {counted} is "
            f"{'' if 'events' in outputs else at_least}{outputs['expected_n_h0']:,.0f} under the "
            f"null hypothesis and {outputs['expected_n_h1']:,.0f} under the alternative."
        )
    if "stop_futility_h0" in outputs:
        yield "The chances of stopping assume that the futility rule is followed."
    if "expected_duration_h1" in outputs:
        time = answer.with_unit(outputs["expected_duration_h1"], answer.unit or "time units", 3)
        yield f"Under the alternative, the study is expected to last {at_least}{time}."
