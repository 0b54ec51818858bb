"""The warnings about a solved scenario: those of its plugins, and the core's own."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any

import attrs
import numpy as np

from designkit.contract.aims import ASSURANCE, POWER
from designkit.contract.effects import benefit_side, distance_from_null, distance_into_alternative
from designkit.contract.records import Notice
from designkit.numerics.arrays import Array, Columns
from designkit.questions.question import Question
from designkit.questions.sides import Sides
from designkit.registry.outcome_keys import without_prefix
from designkit.solving import doubts
from designkit.solving.assurance import at_medians
from designkit.solving.by_side import with_open_unknown
from designkit.solving.further_outcomes import of_first_outcome, of_outcome, outcome_warnings
from designkit.solving.likely_typos import counts_one_side, likely_typos, takes_the_worse_side
from designkit.solving.model import Model
from designkit.solving.study import Study
from designkit.solving.unnamed_groups import layout_warnings


def all_warnings(
    question: Question, model: Model, study: Study, values: Columns, outputs: Columns
) -> Iterator[Notice]:
    """Yield every warning about solved scenarios, except those on priors and unused sides."""
    layout, proposals = model.layout(values), []
    yield from layout.warnings(values, study.given_test)
    if study.layers:
        yield from layout_warnings(layout, values, study)
    further = (outcome_warnings(key, model.catalogue, study) for key in study.outcomes)
    first = (of_first_outcome(x) if x.doubt and study.outcomes else x for x in study.warnings())
    for notice in chain(first, *further):
        if notice.sharper:
            proposals.append(notice)
        elif not notice.if_default or notice.key in question.defaults:
            yield notice
    if (proposals or study.layers) and not model.conditional:
        if model.aim in (POWER, ASSURANCE):
            plain = at_medians(model) if model.priors else model
            yield from doubts.power_doubts(plain, values, outputs["power"], proposals)
        elif not (model.aim.hypotheses or study.abilities.aim):
            yield from doubts.width_doubts(study)
    yield from likely_typos(question, model, study, values)
    yield from _core_warnings(question, model, study, values, outputs)
    for key in study.outcomes:
        checks = _outcome_checks(key, question, model, values)
        yield from (of_outcome(key, model.catalogue, notice) for notice in checks)


def _outcome_checks(
    key: str, question: Question, model: Model, values: Columns
) -> Iterator[Notice]:
    """Yield the core's warnings for a further outcome, as if its keys were a scenario's own."""

    def own(mapping: Mapping[str, Any]) -> dict[str, Any]:
        return without_prefix(key, mapping)

    asked = attrs.evolve(
        question,
        unknown=question.catalogue.aim.key,
        numeric=own(question.numeric),
        choices=own(question.choices),
        defaults=tuple(own(dict.fromkeys(question.defaults))),
        alternative_keys=own(question.alternative_keys),
        examples=(),
        percentages=frozenset(own(dict.fromkeys(question.percentages))),
        time_scale=None,  # the first outcome's warning names every rate
    )
    sides = Sides.of(model.catalogue.outcomes[key], asked.choices)
    viewed, study = attrs.evolve(model, sides=sides), model.study(values).outcomes[key]
    yield from likely_typos(asked, viewed, study, own(values))
    yield from _core_warnings(asked, viewed, study, own(values), {})
    if sides.direction or sides.better:
        unsolved = model.study(with_open_unknown(question, model, values))
        yield from unused_sides(viewed, unsolved.outcomes[key])


def _core_warnings(
    question: Question, model: Model, study: Study, values: Columns, outputs: Columns
) -> Iterator[Notice]:
    """Yield the warnings on unused keys, and on an effect that does not suit the hypotheses."""
    effect, trial = study.effect, study.trial
    if "dropout" in values and "n_total" not in outputs:
        yield Notice(True, "Dropout was not applied: no subjects are counted here.", kind="unused")
    by_information = not (
        model.aim.hypotheses or study.abilities.aim or model.catalogue.test.interval_limits
    )
    if by_information and not model.is_simulated:  # drawn data depend on every key
        yield from _unused_under_aim(question, model, values, outputs)
    if model.conditional and not model.priors:
        yield from _unused_at_interim(question, model, values)
    if effect is None or not model.aim.hypotheses:
        return
    if (not question.has_target or study.outcomes) and not model.conditional:
        whose = "this outcome's" if model.catalogue.outcomes else "this"
        text = (
            f"The {effect.label} is where the null hypothesis holds, so {whose} power is the "
            "chance of a false rejection."
        )
        remedy = "Check its sign, the margin and the alternative."
        is_null = distance_into_alternative(effect, study.with_true_limits) <= 0
        yield Notice(is_null, text, kind="check", remedy=remedy)
    if "margin" in values and trial.two_sided and "alternative" in question.defaults:
        text = "This is a two-sided test against the margin, and no non-inferiority test."
        remedy = "For one, {add alternative: non-inferiority}, and give {key better}."
        yield Notice(trial.null != effect.null, text, kind="check", remedy=remedy)
    if trial.stated_side and model.sides.better and model.sides.written != "non-inferiority":
        planned = benefit_side(effect, trial.but(alternative="two-sided"))
        text = f"The assumed {effect.label} lies on the side of harm."
        remedy = "That is the side that {key better} calls worse."
        yield Notice(planned == -model.sides.better, text, kind="check", remedy=remedy)


def _unused(where: Any, key: str, reason: str) -> Notice:
    """Return the warning that a key was not used, for this reason, in the rows ``where``."""
    return Notice(where, f"{{Key {key}}} was not used: {reason}.", key, kind="unused")


def _unused_under_aim(
    question: Question, model: Model, values: Columns, outputs: Columns
) -> Iterator[Notice]:
    """Warn of each of the test's keys on which an aim other than power does not depend."""
    total, catalogue = outputs.get("n_total", 0), model.catalogue
    for key in (key for key, owner in catalogue.owners.items() if owner is catalogue.test):
        parameter = catalogue.parameters[key]
        if key in question.checked:
            continue
        if key in question.numeric and (parameter.role or parameter.unit):
            other, changed = model, values | {key: values[key] * np.nan}
        elif key in model.choices and key not in question.defaults and parameter.choices:
            word = next((each for each in parameter.choices if each != model.choices[key]), None)
            other, changed = attrs.evolve(model, choices={**model.choices, key: word}), values
            if model.choices[key] == parameter.choices[0]:
                continue
        else:
            continue
        same = other.achieved(changed) == model.achieved(values)
        same &= other.size_outputs(changed).get("n_total", 0) == total
        same &= model.study(changed).trial.n > 0
        yield _unused(same, key, f"the formula for the {model.aim.label} does not depend on it")


def _unused_at_interim(question: Question, model: Model, values: Columns) -> Iterator[Notice]:
    """Warn of each planned value that the interim data make irrelevant, as a z makes an SD."""
    study, test = model.study(values), model.catalogue.test

    def numbers_of(of: Study) -> Iterator[Any]:
        """Yield the study's numbers, the cheapest first, as one that differs is enough."""
        yield from (of.trial.n, of.achieved())
        yield from (x for x in of.outputs().values() if np.asarray(x).dtype.kind == "f")

    def unused(key: str, others: list[Study]) -> Notice:
        """Return a warning for the rows in which all the other studies give the same numbers."""
        same = np.bool_(bool(others))
        pairs = (zip(before, numbers_of(other), strict=False) for other in others)
        for x, y in chain.from_iterable(pairs):
            if not (same := same & np.isclose(x, y, 1e-11, 0, True)).any():
                break
        return _unused(same, key, "with what was seen, the answer does not depend on it")

    before = list(numbers_of(study))
    own = {k: p for k, p in test.parameters.items() if not (p.whole or p.when)}
    for key in (key for key in question.numeric if key not in question.checked):
        names_the_side = key in own and own[key].role == "effect" and study.seen.ended
        if key == "margin" or (key in own and not names_the_side):
            moved = np.where(values[key] == 0, 1e-3, 0.99 * values[key])
            yield unused(key, [model.study(values | {key: moved})])
    for key in (key for key in own if key in model.choices and key not in question.defaults):
        others: list[Any] = [x for x in own[key].choices if x != model.choices[key]]
        if own[key].kind == "numbers":
            others = [tuple(x * (1 - 1e-4 * at) for at, x in enumerate(model.choices[key], 1))]
        models = [attrs.evolve(model, choices={**model.choices, key: x}) for x in others]
        yield unused(key, [each.study(values) for each in models if each.valid(values).any()])


def on_priors(model: Model, excluded: Array, converged: Array) -> Iterator[Notice]:
    """Warn of priors that were truncated, and of an assurance that did not converge."""
    for key, prior in model.priors.items():
        text = (
            f"{prior.lost:.1%} of the prior for {{key {key}}} lies outside its domain "
            f"({prior.parameter.bounds_in_words()}). It was cut there, and scaled to 1."
        )
        yield Notice(prior.lost > 0.01, text)
    text = "{share:.1%} of the priors is on values that are wrong together, and was left out."
    yield Notice(excluded > 0.01, text, values={"share": excluded})
    text = "Power changes so sharply over these priors that the assurance may be off by over 1e-4."
    yield Notice(~converged, text, kind="doubt")


def unused_sides(model: Model, unsolved: Study) -> Iterator[Notice]:
    """Warn where ``direction`` or ``better`` has no effect. The study's unknown is NaN."""
    sides, effect, trial = model.sides, unsolved.effect, unsolved.trial
    if sides.written == "non-inferiority":
        return
    if effect is None or effect.unsigned or sides.written in ("greater", "less"):
        solving = planned = names_harm = np.zeros((), dtype=bool)
    else:
        solving = np.isnan(distance_from_null(effect, trial))
        unstated = trial.but(alternative="two-sided", stated_side=0.0)
        needs_side = model.conditional or counts_one_side(model, trial)
        planned = needs_side & (benefit_side(effect, unstated) == 0)
        names_harm = model.conditional | (benefit_side(effect, unstated) == -sides.better)
    # A solved effect follows `direction` first, and the side of benefit follows `better` first.
    reason = "the side is settled by the effect or the alternative"
    if sides.direction:
        yield _unused(~(solving | (planned & (not sides.better))), "direction", reason)
    if sides.better:
        used = planned | names_harm | (solving & (not sides.direction))
        yield _unused(~(used | takes_the_worse_side(model, unsolved)), "better", reason)
