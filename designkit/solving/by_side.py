"""Choosing the tested side where a spec leaves it to the sign of the effect."""

from collections.abc import Iterator

import attrs
import numpy as np

from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.effects import benefit_side, distance_from_null, effect_of
from designkit.contract.errors import InvalidInputError
from designkit.numerics.arrays import Array, Columns, length, spread
from designkit.questions.question import Question
from designkit.solving.model import Model
from designkit.solving.study import Study


def with_open_unknown(question: Question, model: Model, values: Columns) -> Columns:
    """Return the values, with NaN for the unknown."""
    nan, sizes = np.full(length(values), np.nan), question.catalogue.sizes
    if question.is_size:
        if model.optimal:
            return values | dict.fromkeys(sizes.groups, nan)
        return values | sizes.at_step(nan, values, whole=False)
    return values | {question.unknown: nan} if question.has_target else values


def by_side(
    question: Question, model: Model, values: Columns
) -> Iterator[tuple[Model, slice | Array]]:
    """Split the rows by the side that they test, and yield a model for each side with its rows.

    Raise `InvalidInputError` for non-inferiority if the side of benefit is unknown.
    """
    sides = model.sides
    if sides.written == "non-inferiority" and not sides.better:
        effect = effect_of(model.test(with_open_unknown(question, model, values)))
        if effect is None or not effect.better:
            text = "non-inferiority needs the side of benefit. {Add better: higher|better: lower}."
            raise InvalidInputError(text, "alternative")
        yield attrs.evolve(model, sides=sides.toward(effect.better)), slice(None)
    elif sides.alternative == "one-sided":
        either = attrs.evolve(model, sides=attrs.evolve(sides, alternative="two-sided"))
        side = either.each(with_open_unknown(question, model, values), _side_of_effect)
        for sign in np.unique(side):
            yield attrs.evolve(model, sides=sides.toward(sign)), side == sign
    else:
        yield model, slice(None)


def _side_of_effect(study: Study) -> Array:
    """Return +1 or -1: the side of benefit, or the trial's own side if the effect gives none.

    An interim analysis with no side raises `InvalidInputError`, as the data must not choose it.
    """
    effect, trial = study.effect, study.trial
    if effect is None or effect.unsigned:
        return trial.side
    side = benefit_side(effect, trial)
    if np.all(np.isnan(trial.null)) and not trial.stated_side:  # the margin is the unknown
        side = benefit_side(effect, trial.but(null=np.asarray(effect.null)))
    if study.abilities.conditional and np.any(side == 0):
        raise InvalidInputError(
            "the side of a one-sided test is chosen before its data are seen. Add the planned "
            "effect, or {add better: higher|better: lower}.",
            "alternative",
        )
    return np.where(side == 0, trial.side, side)


def side_defaults(question: Question, model: Model, study: Study, values: Columns) -> Columns:
    """Return the values of ``better`` and ``direction`` that were taken by default, if any."""
    defaults, sides, size = {}, model.sides, length(values)
    if sides.written == "non-inferiority" and not sides.better:
        defaults["better"] = np.full(size, "higher" if sides.alternative == "greater" else "lower")
    if _needs_direction(question, model, study, values):
        defaults["direction"] = np.where(spread(study.trial.side, size) > 0, "above", "below")
    return defaults


def _needs_direction(question: Question, model: Model, study: Study, values: Columns) -> bool:
    """Return whether the unknown has a value on each side of the null, and no key chose one."""
    sides, effect = model.sides, study.effect
    parameter = question.catalogue.parameters.get(question.unknown)
    if parameter is None or sides.direction or sides.better or sides.usual:
        return False
    if effect and effect.unsigned:
        return False
    has_no_sides = sides.written is None and "direction" in question.catalogue.parameters
    is_open = has_no_sides or sides.written in ("two-sided", "one-sided", "equivalence")
    if parameter.role in ("effect", "baseline"):
        return is_open
    if parameter.name in MARGIN_KEYS:  # else the effect has settled its side
        is_open = sides.written == "two-sided"
    if effect is None or not is_open or not question.has_target:
        return False
    # A margin or a reference value moves the null.
    unsolved = model.study(with_open_unknown(question, model, values))
    moves = unsolved.effect and np.isnan(distance_from_null(unsolved.effect, unsolved.trial))
    taken = np.sign(distance_from_null(effect, study.trial)) == study.trial.side
    return not question.is_size and bool(np.all(moves & taken))
