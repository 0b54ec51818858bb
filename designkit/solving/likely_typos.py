"""Warnings for inputs that are allowed, but are probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from designkit.contract.common_keys import MARGIN_KEYS
from designkit.contract.effects import benefit_side
from designkit.contract.errors import listed
from designkit.contract.protocol_keys import CHANGES
from designkit.contract.records import Notice
from designkit.contract.trial import Trial
from designkit.numerics.arrays import Array, Columns
from designkit.numerics.rounding import is_whole, round_down
from designkit.questions.question import Question, may_be_in_outcome_units
from designkit.solving.model import Model
from designkit.solving.study import Study

# These limits were chosen by eye, and not fitted to data. Each only decides whether to warn.
_LIKE_AN_EFFECT = (0.8, 1.25)  # a `ratio` in this range is usual for an effect, not an allocation
_LIKE_A_PERCENTAGE = 5  # a relative change of so much, or more, may have lost its % sign
_LIKE_A_CHANGE = 0.5  # a ratio's margin of so much, or less, may be meant as a relative change
_NEARLY_WHOLE = 0.05  # so much over a whole number of clusters comes from a share that was rounded


def _check(where: Array | bool, text: str, remedy: str, **figures: Array) -> Notice:
    """Return a warning that asks the user to check an input."""
    return Notice(where, text, values=figures, kind="check", remedy=remedy)


def likely_typos(
    question: Question, model: Model, study: Study, values: Columns
) -> Iterator[Notice]:
    """Yield a warning for each input that looks like a mistake, or is still an example.

    Examples are a beta or an alpha that may be its complement, an allocation ratio that looks like
    an effect, a missing % sign, and an effect on the side of harm.
    """
    if question.examples:
        keys = listed(f"{{key {key}}}" for key in question.examples)
        text = f"This answer rests on an example, and not on your study, for {keys}."
        remedy = "Give your own values, and then drop {key still_examples}."
        yield Notice(True, text, kind="example", remedy=remedy)
    if question.numeric.get("power") == "beta":
        text = "A beta of {beta:g} asks for a power of only {power:g}."
        power = values["power"]
        yield _check(power < 0.5, text, "Was power meant?", beta=1 - power, power=power)
    if question.catalogue.has_alpha and "alpha" in question.numeric:
        yield from alpha_written_as_confidence(values["alpha"])
    study_type = question.choices.get("study_type")
    if study_type in ("cohort", "case-control") and study.seen.sample.covariates:
        text = (
            "The gain from covariates needs groups that are alike in them, as after randomisation. "
            f"In a {study_type} study, adjusting for confounders can raise the size instead."
        )
        remedy = "The confounders design allows for that."
        yield _check(True, text, remedy)
    if "cluster_dropout" in values and "cluster_dropout" not in question.catalogue.owners:
        yield from _rounded_cluster_loss(question, model, values)
    is_percentage = "ratio" in question.percentages
    if is_percentage or (
        question.numeric.get("ratio") == "ratio" and study.effect and study.effect.ratio
    ):
        ratio, (lowest, highest) = values["ratio"], _LIKE_AN_EFFECT
        is_like_an_effect = (ratio >= lowest) & (ratio <= highest) & (ratio != 1)
        text = "The sizes of the two groups are in the ratio {ratio:g} to 1."
        remedy = (
            "{Key ratio} is the size of group 1 over that of group 2. An effect that is a ratio "
            "has a key of its own."
        )
        yield _check(is_percentage | is_like_an_effect, text, remedy, ratio=ratio)
    if question.percentages:
        yield from _some_percent_signs(question, study, values)
    if question.time_scale:
        yield from _unit_of_rates(question, values, question.time_scale.unit)
    for key in (k for k in question.alternative_keys if k in CHANGES and k in question.numeric):
        text = f"{{Key {key}}} is {{share:.4g}}%."
        remedy = "Check its sign, and write a percentage with its % sign."
        odd = (values[key] < 0) | (values[key] >= _LIKE_A_PERCENTAGE)
        yield _check(odd, text, remedy, share=100 * values[key])
    if "increase" in question.alternative_keys and study.effect and study.effect.better < 0:
        text = f"{{Key increase}} raises the {study.effect.label}, which usually means harm."
        yield _check(not model.sides.better, text, "Is that meant?")
    if "margin" in question.alternative_keys.values() and "alpha" in question.defaults:
        text = "The one-sided level is taken to be 0.05."
        remedy = "For a 95% interval, {add alpha: 0.025}."
        yield Notice(True, text, kind="assumption", remedy=remedy)
    if "margin" in question.numeric:
        yield margin_written_as_change(model, study, values)
    is_harm = not model.sides.better and takes_the_worse_side(model, study)
    if study.effect is not None and np.count_nonzero(is_harm):
        text = (
            f"A {study.effect.label} {'above' if study.effect.better < 0 else 'below'} "
            f"{np.max(study.effect.null):g} is what the study would show, and usually means harm."
        )
        remedy = (
            "In the outputs it is taken as efficacy. Check which group is the treatment; or, if it "
            f"is a benefit, {{add better: {'higher' if study.effect.better < 0 else 'lower'}}}."
        )
        yield _check(is_harm, text, remedy)


def _some_percent_signs(question: Question, study: Study, values: Columns) -> Iterator[Notice]:
    """Yield a warning where only some of the keys in the outcome's unit have a % sign."""
    lists = {key: x for key, x in question.choices.items() if isinstance(x, tuple)}
    declared = {key: question.catalogue.parameter(key) for key in (*question.numeric, *lists)}
    keys = [key for key, each in declared.items() if each and may_be_in_outcome_units(each)]
    if study.outcomes:  # each further outcome has a unit of its own
        keys = [key for key in keys if not key.startswith(tuple(study.outcomes))]
    if study.effect and (study.effect.ratio or study.effect.of_shares):
        keys = [key for key in keys if not key.endswith(MARGIN_KEYS)]
    signed = [key for key in keys if key in question.percentages]
    bare = [key for key in keys if key not in signed]
    if not (signed and bare):
        return
    text = (
        f"The % sign divides {listed(f'{{key {x}}}' for x in signed)} by 100, but not "
        f"{listed(f'{{key {x}}}' for x in bare)}, in the same unit."
    )
    remedy = "If the outcome is measured in percent, write the sign on all of them, or on none."
    if "reduction" in question.catalogue.parameters:
        remedy += " A relative change is {key reduction} or {key increase}."
    yield _check(_any_not_zero(bare, values), text, remedy)


def _any_not_zero(keys: list[str], values: Columns) -> Array:
    """Return where any of the keys is not 0, which is the same in every unit. A list never is."""
    return np.any(np.broadcast_arrays(*(values.get(key, 1.0) != 0 for key in keys)), axis=0)


def _unit_of_rates(question: Question, values: Columns, unit: str) -> Iterator[Notice]:
    """Yield what the given rates are per, in a scenario whose times were written with units."""
    declared = question.catalogue.parameters
    given = (key for key in (*question.numeric, *question.choices) if key in declared)
    if rates := [key for key in given if declared[key].dimension == "rate"]:
        keys = listed(f"{{key {key}}}" for key in rates)
        verb = "are" if rates[1:] else "is"
        text = f"The unit of time is {unit}, so {keys} {verb} taken to be per {unit[:-1]}."
        remedy = "If that is not so, correct {key unit}."
        yield Notice(_any_not_zero(rates, values), text, kind="assumption", remedy=remedy)


def _rounded_cluster_loss(question: Question, model: Model, values: Columns) -> Iterator[Notice]:
    """Yield a warning where a share that was rounded up, as 7.7% for 1/13, costs a cluster."""
    outputs, share = model.enrolment(model.size_outputs(values), values), values["cluster_dropout"]
    is_given = any(key.endswith("_enrolled") for key in question.alternative_keys)
    groups = [
        outputs[key] for key in ("clusters1_enrolled", "clusters2_enrolled") if key in outputs
    ]
    text = (
        "{Key cluster_dropout} of {count:g} clusters is {lost:.5g}, which is rounded up: "
        "{more:g} are taken as lost."
    )
    remedy = "If {whole:g} in {count:g} is meant, write it as {whole:g}/{count:g}."
    is_told = np.False_
    for enrolled in groups:
        count = enrolled - (not is_given)  # a computed enrolment has the extra cluster already
        lost = count * share
        whole = round_down(lost)
        is_close = (whole > 0) & ~is_whole(lost) & (lost - whole < _NEARLY_WHOLE) & ~is_told
        yield _check(is_close, text, remedy, count=count, lost=lost, whole=whole, more=whole + 1)
        is_told = is_told | is_close


def alpha_written_as_confidence(alpha: Array) -> Iterator[Notice]:
    """Yield a warning for a significance level of a half or more, with the one likely meant."""
    if not np.count_nonzero(alpha >= 0.5):
        return
    text = "An alpha of {alpha:g} rejects a true null hypothesis in {percent:g}% of studies."
    shown = {"alpha": alpha, "percent": 100 * alpha, "meant": 1 - alpha}
    remedy = "If it is a confidence level, {write alpha: {meant:g}}."
    yield _check(alpha > 0.5, text, remedy, **shown)
    yield _check(alpha == 0.5, text, "For 5%, {write alpha: 0.05}.", **shown)


def margin_written_as_change(model: Model, study: Study, values: Columns) -> Notice:
    """Return a warning for a ratio's margin that is far below 1, as 0.2 for "20% worse"."""
    effect, margin, written = study.effect, values["margin"], model.sides.written
    if effect is None or not effect.ratio or written not in ("non-inferiority", "equivalence"):
        return Notice(False, "")
    text = "{Key_of margin} {margin:g} is a ratio, and so accepts one of {turned:.4g}."
    remedy = 'If it means "{percent:g}% worse", write {meant:g}.'
    if written == "equivalence":
        remedy += " For limits of {lowest:g} to {highest:.4g}, write {highest:.4g}."
    shown = {
        "lowest": 1 - margin,
        "highest": 1 / (1 - margin),
        "margin": margin,
        "turned": 1 / margin,
        "percent": 100 * margin,
        "meant": 1 + margin,
    }
    is_turned = written == "equivalence" or np.greater(study.trial.null, 1)
    return _check((margin > 0) & (margin <= _LIKE_A_CHANGE) & is_turned, text, remedy, **shown)


def counts_one_side(model: Model, trial: Trial) -> bool:
    """Return whether only one side counts as success, and the alternative does not say which."""
    needs_benefit = trial.sequential or bool(model.catalogue.outcomes)
    return model.sides.written == "one-sided" or (needs_benefit and trial.two_sided)


def takes_the_worse_side(model: Model, study: Study) -> Array | bool:
    """Return where the assumed effect sets the side of success, although that side is harm."""
    effect, trial = study.effect, study.trial
    if (
        effect is None
        or not effect.better
        or not counts_one_side(model, trial)
        or model.sides.direction
    ):
        return False
    return benefit_side(effect, trial) == -effect.better
