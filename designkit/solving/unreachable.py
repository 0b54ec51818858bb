"""The messages for a target that cannot be reached, each with its remedy."""

from collections.abc import Iterator

import attrs
import numpy as np

from designkit.contract.aims import CRITERIA, POWER
from designkit.contract.effects import distance_into_alternative
from designkit.contract.errors import DesignkitError, InvalidInputError, listed
from designkit.contract.protocol_keys import REDUCTION_MARGINS
from designkit.contract.records import Notice, template_of
from designkit.contract.sizes import LARGEST
from designkit.numerics.arrays import Array, Columns, take
from designkit.questions.sides import Sides
from designkit.registry.outcome_keys import without_prefix
from designkit.solving.active_rows import offered_choices
from designkit.solving.assurance import ceiling
from designkit.solving.further_outcomes import of_first_outcome, of_outcome
from designkit.solving.key_search import FoundValue, excess_over_least_size, find_value
from designkit.solving.likely_typos import alpha_written_as_confidence
from designkit.solving.model import Model
from designkit.solving.size_search import Curve, FoundSize
from designkit.solving.study import Study


def impossible_targets(model: Model, study: Study, values: Columns) -> Iterator[Notice]:
    """Yield errors for a target or an effect with which no value of the unknown could succeed."""
    key, trial = model.aim.key, study.trial
    if model.aim.is_chance and not model.aim.falls and np.count_nonzero(values[key] >= 1):
        text = f"no finite study brings the {model.aim.label} to 1. Ask for less, such as 0.99."
        yield Notice(values[key] >= 1, text, key)
    if model.conditional or model.aim is not POWER:
        return
    if model.catalogue.has_alpha and np.count_nonzero(values[key] <= trial.alpha):
        yield from _not_above_alpha(values[key], trial.alpha)
    if study.effect is not None and not study.outcomes:  # another outcome may be enough
        yield from _null_is_true(model, study)


def _not_above_alpha(target: Array, alpha: Array) -> Iterator[Notice]:
    """Yield the errors for a target power that is not above alpha, the likeliest cause first."""
    text = (
        "{target:g} is not above alpha ({alpha:g}), the chance of rejecting with no effect at all."
    )
    too_low, key, shown = target <= alpha, POWER.key, {"target": target, "alpha": alpha}
    for slip in alpha_written_as_confidence(alpha):
        yield Notice(too_low & slip.where, f"{text} {slip.remedy}", key, shown | dict(slip.values))
    yield Notice(too_low, f"{text} Ask for more; power is 1 - beta, not beta.", key, shown)


def above_ceiling(model: Model, values: Columns) -> Notice:
    """Return the error for a target assurance that even an infinite size would not reach."""
    limit = ceiling(model, {key: np.where(np.isnan(x), 1000.0, x) for key, x in values.items()})
    return Notice(
        values["assurance"] >= limit,
        "no size reaches assurance {target:g}: the ceiling is {limit:.4g}, the priors' chance that "
        "the effect is one of benefit. Ask for less, or assume a surer effect.",
        "assurance",
        {"target": values["assurance"], "limit": limit},
    )


def _null_is_true(model: Model, study: Study) -> Iterator[Notice]:
    """Yield errors for an assumed effect that lies in the null hypothesis."""
    effect, trial = study.effect, study.with_true_limits
    assert effect is not None
    depth = distance_into_alternative(effect, trial)
    if not np.count_nonzero(depth <= 0):
        return
    shown = {"value": effect.value, "null": trial.null, "lower": trial.lower, "upper": trial.upper}
    subject = f"the {effect.label} is {{value:.6g}}"
    level = "alpha" if model.catalogue.has_alpha else "the type I error rate"
    if trial.alternative == "equivalence":
        text = (
            f"{subject}, which is not inside the limits ({{lower:.6g}} to {{upper:.6g}}), so power "
            f"stays at or below {level}. Widen the margin, or assume an effect inside it."
        )
        yield Notice(depth <= 0, text, values=shown)
        return
    if model.sides.written == "non-inferiority":
        text = (
            f"{subject}, which is no better than the margin ({{null:.6g}}), so power stays at or "
            f"below {level}. Widen the margin, or check {{key better}}."
        )
        yield Notice(depth <= 0, text, values=shown)
        return
    if noun := _reduction_to_exceed(model):
        text = (
            f"the assumed {noun} of {{value:.4g}}% does not exceed {{null:.4g}}%, so power stays "
            f"at or below {level}. Check both values."
        )
        percentages = {"value": 100 * (1 - effect.value), "null": 100 * (1 - trial.null)}
        yield Notice(depth <= 0, text, "margin", percentages)
        return
    yield wrong_margin_sign(model, study)
    text = (
        f"{subject}, its value under the null hypothesis: there is no effect to detect, so power "
        f"stays at {level}. Give the effect that matters."
    )
    yield Notice(depth == 0, text, values=shown)
    side, other = ("below", "less") if trial.alternative == "greater" else ("above", "greater")
    offered = other in model.catalogue.parameters.get("alternative", POWER.parameter).choices
    or_other_side = f", or {{use alternative: {other}}}" if offered else ""
    text = (
        f"{subject}, {side} {{null:.6g}} and so on the wrong side for {{key_of alternative}} "
        f"{trial.alternative}; power stays below {level}. Change the effect's sign"
        f"{or_other_side}."
    )
    yield Notice(depth < 0, text, values=shown)


def _reduction_to_exceed(model: Model) -> str:
    """Return the noun of a margin that is given as a reduction, which has no sign to get wrong."""
    return next((x for key, x in REDUCTION_MARGINS.items() if key in model.alternative_keys), "")


def wrong_margin_sign(model: Model, study: Study, *, only_without_benefit: bool = False) -> Notice:
    """Return the error for a margin that seems to have the wrong sign, for the assumed effect.

    With ``only_without_benefit``, it applies only where the assumed effect is no benefit.
    """
    effect, trial = study.effect, study.trial
    has_sign = model.sides.written in ("greater", "less") and not _reduction_to_exceed(model)
    if effect is None or effect.unsigned or not has_sign:
        return Notice(False, "")
    mirror = 1 / trial.null if effect.ratio else 2 * effect.null - trial.null
    wrong = (distance_into_alternative(effect, trial) < 0) & (
        trial.side * effect.distance_from(mirror) > 0
    )
    if only_without_benefit:
        wrong = wrong & (trial.side * effect.distance_from(effect.null) <= 0)
    beyond = "above" if trial.alternative == "greater" else "below"
    return Notice(
        wrong,
        f"{{null:.6g}} seems to have the wrong sign: it asks to show that the {effect.label} is "
        f"{beyond} {{null:.6g}}, but that is assumed to be {{value:.6g}}. For non-inferiority, "
        "{write margin: {mirror:.6g}}.",
        "margin",
        {"null": trial.null, "value": effect.value, "mirror": mirror},
    )


def no_size(curve: Curve, found: FoundSize, row: int) -> str:
    """Return the error message that explains why no size reaches this row's target."""
    model, rows = curve.model, np.array([row])
    aim, groups, most = model.aim, model.catalogue.sizes.groups, found.most[row]
    target = curve.values[aim.key][row]
    best, wanted = float(aim.value_at(found.power[row], target)), f"{aim.label} {target:g}"
    if reason := _outcome_in_null(model, curve.at(np.array([most]), rows, whole=True)):
        return f"no size reaches {wanted}. {reason}"
    if most < LARGEST:
        owner = model.catalogue.owners.get("method")
        others = Notice(True, "", instead=owner.methods if owner else ())
        beyond = curve.at(np.array([2 * most]), rows, whole=True)
        offer = offered_choices(model, others, beyond)[0]
        limit = f"{most:,.0f} in a group" if groups else f"{most:,.0f}"
        return (
            f"{wanted} needs a size past this method's limit of {limit} "
            f"({aim.label} there is {best:.4g}). {offer}"
        ).rstrip()
    at_limit, before = curve.power(np.array([most, np.ceil(most / 10)]), np.array([row, row]))
    if at_limit - before > 1e-6 * found.power[row]:
        return (
            f"{wanted} needs a size above 10^12, where it is still {best:.4g}. "
            f"Check the {'effect' if aim.hypotheses else 'target'} and its units."
        )
    fixed = [key for key in groups if key != model.unknown] if model.unknown in groups else []
    remedy = f"Raise {{key {fixed[0]}}}, or ask" if fixed else "Assume a larger effect, or ask"
    return (
        f"no {{key_label {model.unknown}}} reaches {wanted}: "
        f"the {_best_in_words(model, best, target)}. "
        f"{remedy if fixed or aim.hypotheses else 'Ask'} for less."
    )


def _outcome_in_null(model: Model, row: Columns) -> str:
    """Return a sentence on the first of several outcomes whose effect is in its null, or ""."""
    if not model.catalogue.outcomes:
        return ""
    whole = model.study(row)
    for key, study in {"": whole, **whole.outcomes}.items():
        viewed = model
        if key:
            sides = Sides.of(model.catalogue.outcomes[key], without_prefix(key, model.choices))
            viewed = attrs.evolve(model, sides=sides)
        for notice in _null_is_true(viewed, study) if study.effect else ():
            if np.any(notice.where):
                named = (
                    of_outcome(key, model.catalogue, notice) if key else of_first_outcome(notice)
                )
                return template_of(named)
    return ""


def no_value(model: Model, values: Columns, key: str, found: FoundValue, row: int) -> str:
    """Return the message that no value of the key reaches the target. ``values`` has one row."""
    nearest = model.study(values | {key: found.nearest[[row]]})
    label, the_key = f"{{key_label {key}}}", f"{{key {key}}}"
    if np.all(excess_over_least_size(nearest) < 0):
        least, name = np.ceil(np.max(nearest.least_size())), nearest.abilities.name
        text = f"{name} needs a size of at least {least:,.0f} here, whatever {the_key} is."
        if np.isnan(model.study(values | {key: np.array([np.nan])}).least_size()).any():
            text = f"no {label} that {name} allows at this size reaches the target."
        return f"{text} Raise the size."
    aim, target, where = model.aim, values[model.aim.key][0], found.nearest[row]
    best, wanted = float(aim.value_at(found.nearest_power[row], target)), f"{aim.label} {target:g}"
    size = listed(f"{{key {k}}}" for k in model.catalogue.size_keys if k in values)
    if aim is CRITERIA and found.nearest_power[row] < model.goal(values)[0]:
        share = f"at best, this is {best:.1%} of the size needed"
        return f"no {label} meets every criterion: {share}. Raise {size}."
    if found.flat[row]:
        return f"{aim.label} is {best:.4g} whatever {the_key} is, so it cannot be solved for here."
    shown = round(where, 0 if model.catalogue.parameters[key].whole else 12)
    at = f"as {the_key} grows" if abs(where) > 1e9 else f"at {label} = {shown:.4g}"
    limit = _limiting_key(model, values, key, where)
    if found.nearest_power[row] >= model.goal(values)[0]:
        every, any_ = (f"possible {label}", "possible one ") if limit else (label, "")
        return (
            f"every {every} does better than {wanted}: the {'most' if aim.falls else 'least'} is "
            f"{best:.4g}, {at}.{limit} Any {any_}will do; or lower {size}."
        )
    ceiling = f"the {_best_in_words(model, best, target)}, {at}"
    if other := other_direction(model, values, key):
        return f"no {label} on this side reaches {wanted}: {ceiling}. {other}"
    return f"no {label} reaches {wanted}: {ceiling}.{limit} Raise {size}, or ask for less."


def _limiting_key(model: Model, values: Columns, key: str, best: float) -> str:
    """Say which key of a design rules out the values past the best one, after a space; or ""."""
    catalogue, parameter = model.catalogue, model.catalogue.parameters[key]
    for way, sign in (("greater", 1), ("smaller", -1)):
        beyond = np.array([best + sign * 1e-3 * abs(best)])
        if parameter.whole or not parameter.admits(beyond)[0]:
            continue
        error = next((x for x in model.errors(values | {key: beyond}) if np.any(x.where)), None)
        if (
            error
            and error.key != key
            and catalogue.owners.get(error.key or "") in catalogue.designs
        ):
            return f" A {way} one is ruled out by {{key {error.key}}}: {template_of(error)}"
    return ""


def no_valid_value(
    model: Model, values: Columns, key: str, typical: float
) -> DesignkitError | None:
    """Return the error that the key's typical value causes, or None if it causes none.

    An error that changes with that value is given as an example, as the user never wrote it.
    """
    tried = (typical, 0.9 * typical)  # the first may be the one value that passes
    notices = (model.errors(values | {key: np.array([value])}) for value in tried)
    firsts = [next((x for x in each if np.any(x.where)), None) for each in notices]
    errors = [InvalidInputError(template_of(x), x.key) for x in firsts if x]
    if len({str(error) for error in errors}) < 2:
        return next(iter(errors), None)
    label = f"{{key_label {key}}}"
    if other := other_direction(model, values, key):
        return InvalidInputError(
            f"no {label} on this side is possible with the other keys. {other}"
        )
    text = f"no {label} that was tried is possible with the other keys. As an example only:"
    return InvalidInputError(f"{text} {errors[0].template}", errors[0].key)


def other_direction(model: Model, values: Columns, key: str) -> str | None:
    """Return a sentence that offers the solution on the other side of the null, or None."""
    sides = model.sides
    if sides.written not in (None, "two-sided", "one-sided", "equivalence"):
        return None
    if "direction" not in model.catalogue.parameters:
        return None
    other = -float(model.study(take(values, [0]) | {key: np.array([np.nan])}).trial.side)
    turned = attrs.evolve(sides, direction=other)
    turned = turned.toward(other) if sides.written == "one-sided" else turned
    parameter = model.catalogue.parameters[key]
    (value,) = find_value(attrs.evolve(model, sides=turned), values, parameter).value
    if np.isnan(value) or (sides.written == "one-sided" and sides.better):
        return None
    side = "above" if other > 0 else "below"
    return f"On the other side, {{key_label {key}}} = {value:.4g} does: {{add direction: {side}}}."


def _best_in_words(model: Model, best: float, target: float) -> str:
    """Return a phrase for the best value that can be reached, such as "ceiling is 0.7"."""
    return f"least is {best:.4g}" if model.aim.falls else f"ceiling is {_shown_below(best, target)}"


def _shown_below(power: float, target: float) -> str:
    """Format a power to four digits, or to as many as it takes to show it below the target."""
    shown = (f"{power:.{digits}g}" for digits in range(4, 17))
    return next((text for text in shown if float(text) < target), f"{np.float64(power)}")
