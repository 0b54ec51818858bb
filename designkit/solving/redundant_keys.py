"""Checking an effect that was given beside the keys from which it follows."""

from collections.abc import Iterator

import attrs
import numpy as np

from designkit.contract.errors import listed
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns, length, spread
from designkit.questions.grouping import slack_key
from designkit.questions.question import Question
from designkit.solving.model import Model
from designkit.solving.study import Study


def disagreements(
    question: Question, model: Model, values: Columns, redundant: Columns
) -> Iterator[Notice]:
    """Yield an error for each redundant key that the other keys contradict.

    ``redundant`` holds those keys, and how far rounding allows each to be off.
    """
    size, own = length(values), model.study(values)
    for key, replaced in question.checked.items():
        instead = question.catalogue.alternative_keys.get(key)
        alternative_keys = {k: x for k, x in model.alternative_keys.items() if k not in replaced}
        dropped = {*replaced, *(model.alternative_keys.get(each) for each in replaced)}
        alternative_keys |= {key: instead.key} if instead else {}
        other = attrs.evolve(model, alternative_keys=alternative_keys)
        rest = {k: x for k, x in values.items() if k not in dropped}
        slack = redundant[slack_key(key)] + 1e-9 * np.abs(redundant[key])
        ends = [other.study(rest | {key: redundant[key] + sign * slack}) for sign in (-1, 1)]
        here, *limits = (spread(_comparable_effect(each), size) for each in (own, *ends))
        used = [each for each in question.numeric if _gives_the_effect(question, each)]
        text = (
            f"this does not follow from {listed(used)}, in its sign and the digits that are "
            f"written. It is the {question.catalogue.parameters[key].help}. Correct it, or drop it."
        )
        yield Notice((here - limits[0]) * (here - limits[1]) > 0, text, key)
        scaled = "margin" in values or "margin_lower" in values or not model.aim.hypotheses
        if own.effect and ends[0].effect and own.effect.label != ends[0].effect.label:
            text = (
                f"beside {listed(used)}, this leaves it open whether the "
                f"{'margin' if model.aim.hypotheses else 'interval'} is for the "
                f"{own.effect.label} or the {ends[0].effect.label}. Drop one of them."
            )
            yield Notice(scaled, text, key)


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
