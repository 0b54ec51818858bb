"""Checking an effect that was given beside the keys from which it follows."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from string import digits

import attrs
import numpy as np

from designkit.contract.errors import listed
from designkit.contract.parameters import Parameter
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns, length, spread
from designkit.questions.grouping import slack_key
from designkit.questions.question import Question
from designkit.questions.question_cache import ask
from designkit.questions.scenario import Scenario
from designkit.solving.model import Model
from designkit.solving.results import Result
from designkit.solving.study import Study


def disagreements(
    question: Question, model: Model, values: Columns, redundant: Columns
) -> Iterator[Notice]:
    """Yield an error for each redundant key that the other keys contradict.

    ``redundant`` holds those keys, and how far rounding allows each to be off.
    """
    size, own = length(values), model.study(values)
    declared = question.catalogue.parameters
    scales = {x: redundant[x] for x in question.checked if declared[x].role != "effect"}
    for key, replaced in question.checked.items():
        if key in scales:  # such as an SD beside a standardised effect: it serves the other checks
            continue
        instead = question.catalogue.alternative_keys.get(key)
        alternative_keys = {k: x for k, x in model.alternative_keys.items() if k not in replaced}
        dropped = {*replaced, *(model.alternative_keys.get(each) for each in replaced)}
        alternative_keys |= {key: instead.key} if instead else {}
        other = attrs.evolve(model, alternative_keys=alternative_keys)
        rest = {k: x for k, x in (values | scales).items() if k not in dropped}
        slack = redundant[slack_key(key)] + 1e-9 * np.abs(redundant[key])
        ends = [other.study(rest | {key: redundant[key] + sign * slack}) for sign in (-1, 1)]
        here, *limits = (spread(_comparable_effect(each), size) for each in (own, *ends))
        used = [each for each in question.numeric if _gives_the_effect(question, each)]
        if (disagrees := (here - limits[0]) * (here - limits[1]) > 0).any():
            effect_at = partial(_effect_at, other, rest, key)
            follows = _value_that_follows(effect_at, here, redundant[key], declared[key])
            gives = ["" if np.isnan(x) else f", which give {x:.3g}" for x in follows.tolist()]
            text = (
                f"this does not follow from {listed(used)}{{gives}}. It is the "
                f"{declared[key].help}. Correct it, or drop it."
            )
            yield Notice(disagrees, text, key, {"gives": np.array(gives)})
        scaled = "margin" in values or "margin_lower" in values or not model.aim.hypotheses
        if own.effect and ends[0].effect and own.effect.label != ends[0].effect.label:
            text = (
                f"beside {listed(used)}, this leaves it open whether the "
                f"{'margin' if model.aim.hypotheses else 'interval'} is for the "
                f"{own.effect.label} or the {ends[0].effect.label}. Drop one of them."
            )
            yield Notice(scaled, text, key)


def _effect_at(model: Model, values: Columns, key: str, value: Array) -> Array:
    """Return the `_comparable_effect` of the study in which ``key`` has this value."""
    return spread(_comparable_effect(model.study(values | {key: value})), value.size)


def _value_that_follows(
    effect_at: Callable[[Array], Array], wanted: Array, start: Array, parameter: Parameter
) -> Array:
    """Return the key's value that gives the wanted effect, by Newton's method; NaN if none does."""
    x = start
    for _ in range(40):
        step = 1e-7 * np.maximum(np.abs(x), 1e-3)
        slope = (effect_at(x) - effect_at(x - step)) / step
        moved = x + (wanted - effect_at(x)) / slope
        x = np.clip(moved, (x + parameter.low) / 2, (x + parameter.high) / 2)
        if np.all(is_found := np.isclose(effect_at(x), wanted, 1e-8, 1e-12)):
            break
    return np.where(is_found, np.round(x, 12) + 0.0, np.nan)


def with_any_governing_key(
    question: Question,
    members: list[Scenario],
    solve: Callable[[Question, list[Scenario]], Iterable[Result]],
) -> list[Result]:
    """Solve scenarios, and retry those whose redundant keys disagree with the other keys.

    Each retry takes the effect from one redundant key, and adds a warning if it succeeds. Of `p2:
    35%`, `reduction: 15%` and `delta: -5%`, only the difference follows from the rest.
    """
    results = list(solve(question, members))
    for key in question.checked:
        faults = ({x.key for x in y.error.faults.values()} if y.error else () for y in results)
        failed = [at for at, keys in enumerate(faults) if question.checked.keys() & keys]
        if not failed or not (other := _governed_by(key, question, members[0])):
            continue
        rounded = listed(f"{{key {x}}}" for x in other.checked if x not in question.checked)
        for at, result in zip(failed, solve(other, [members[at] for at in failed]), strict=True):
            if not result.error:
                text = f"The effect is taken from {{key {key}}}; that from {rounded} is rounded."
                result.warn(text, "assumption")
                results[at] = result
    return results


def _governed_by(key: str, question: Question, scenario: Scenario) -> Question | None:
    """Return the question in which this redundant key gives the effect, or None if it cannot."""
    catalogue, origin, replaced = question.catalogue, scenario.origin, question.checked[key]
    aside = [x for x in (*replaced, *question.checked) if x != key]
    # A group's own value, such as p1 beside p2, is an assumption and never a rounded result.
    baselines = {x.rstrip(digits) for x in catalogue.with_role("baseline")}
    if any(x.rstrip(digits) in baselines or x not in question.numeric for x in aside):
        return None
    spelled = {question.numeric[x] for x in aside}
    written = {name: x for name, x in scenario.values.items() if name not in spelled}
    other = ask(catalogue, written, origin.inherited, origin.mark)
    if other.errors or other.checked or other.unknown != question.unknown:
        return None
    return attrs.evolve(other, numeric=question.numeric, checked=dict.fromkeys(aside, (key,)))


def _gives_the_effect(question: Question, key: str) -> bool:
    """Return whether this is one of the keys from which the solver takes the effect."""
    parameter = question.catalogue.parameters.get(key)
    replaced = any(key in each for each in question.checked.values())
    own = parameter is not None and parameter.role in ("effect", "baseline")
    return replaced or (own and key not in question.checked)


def _comparable_effect(study: Study) -> Array:
    """Return a measure of the effect that is the same whichever keys have given it."""
    effect, abilities = study.effect, study.abilities
    assert effect is not None, "only a test with an effect has a redundant one"
    if abilities.group_moments:
        means, variances = abilities.group_moments(study.test)
        gap = means[0] - means[-1] if means[1:] else np.nan
        if abilities.outcome_kind == "continuous":
            return effect.distance_from(effect.null) / np.sqrt(variances[-1])
        if np.isfinite(gap).all():
            return np.asarray(gap)
    return effect.distance_from(effect.null)
