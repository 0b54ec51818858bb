"""Warnings that a planned value is used in place of an observed one, and the key to give."""

from collections.abc import Iterator

import numpy as np

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.event_split import MOST_WITH_EVENTS, Split
from designkit_plugins.common.protocols import OwnStatistic, ask
from designkit_plugins.common.shares import Counted
from designkit_plugins.interim.conditional.endpoint import has_planned_precision_gain
from designkit_plugins.interim.conditional.forecast import Forecaster
from designkit_plugins.interim.conditional.keys import OBSERVED
from designkit_plugins.interim.shared.effects import effect_of

# Past this or its inverse, the events split too unevenly for Schoenfeld's variance.
STRONG_RATIO = 2
_ROUGH_Z = 0.03  # the relative error in z, from unequal groups or a margin, that gets a warning


def _assumption(where: Array | np.bool_ | bool, text: str, remedy: str = "") -> dk.Notice:
    """Return a warning of the kind `assumption`, for the scenarios that ``where`` selects."""
    return dk.Notice(where, text, kind="assumption", remedy=remedy)


def interim_assumptions(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield a warning for each planned or assumed value that an interim analysis relies on."""
    seen, baselines = set(test.observed_effects), test.keys.with_roles("baseline")
    for key in {*test.observed_form} & {*baselines} & test.plan.keys() - seen:
        text = (
            f"{{Key {key}{OBSERVED}}} is not given, so the planned {{key_label {key}}} stands in "
            "for it."
        )
        is_the_effect = bool(seen & test.keys.effect_labels.keys())
        needed = test.keys.needs_baseline(seen) if test.has_data else not is_the_effect
        yield _assumption(needed, text)
    if test.has_data:
        yield from _variance_assumptions(test, trial)
    if test.events_by_group:
        text = (
            f"The split of the events is a valid test only if at most {MOST_WITH_EVENTS:.0%} of "
            "subjects have an event, and that is taken to hold."
        )
        unknown = np.isnan(test.share_with_events(trial))
        yield _assumption(unknown, text, "To say so, give {key n_total}.")
    text = "The interim size is read as subjects who were followed in full."
    remedy = (
        "Where follow-up is still going on, give the final size times the share of the information "
        "reached."
    )
    yield _assumption(not trial.ended and test.is_dated(trial), text, remedy)


def _variance_assumptions(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield warnings for the planned values that are used to turn an observed effect into z."""
    if planned := _planned_variance_keys(test, trial):
        keys = [key + OBSERVED for key in planned if key in test.keys.sd_keys]
        if len(keys) < len(planned) and "sd" in test.keys.sd_keys and keys != ["sd" + OBSERVED]:
            keys = ["sd" + OBSERVED]  # which needs no correlation
        effect = test.effect()
        result = "se_interim" if test.keys.takes_se_with(test.observed_effects) else "z_interim"
        labels = dk.listed(test.keys.parameters[key].label_template for key in planned)
        is_plural = planned[1:] or test.keys.parameters[planned[0]].kind == "numbers"
        text = (
            f"The planned {labels} {'stand' if is_plural else 'stands'} in for what "
            f"was observed, in the standard error of the {effect.label}."
        )
        named, last = dk.listed(f"{{key {key}}}" for key in keys), f"{{key {result}}}"
        choices = f"{named}, or {last}" if keys else last
        remedy = f"Give {choices} from the real analysis."
        is_poisson = planned == ["dispersion"] and test.plan["dispersion"] == 0
        yield _assumption(np.logical_not(is_poisson), text, remedy)
    text = "The z so far rests on the design's planned variance, and not on the observed one."
    remedy = "Give {key se_interim} or {key z_interim}, from the real analysis."
    by_design = has_planned_precision_gain(trial) | (np.abs(trial.variance_factor - 1) > 1e-12)
    yield _assumption(by_design, text, remedy)
    effect = effect_of(test.observed)
    if trial.events is not None and effect.ratio:
        by_group = ""
        if test.keys.takes_split:
            by_group = ", or for rare events {key events1_interim} and {key events2_interim}"
        text = (
            f"The z is worked out from the observed {effect.label} and the count of events, which "
            "is rough for a strong effect, unequal groups or a margin."
        )
        remedy = f"Give {{key se_interim}} or {{key z_interim}} from the real analysis{by_group}."
        odds, events = effect.value * trial.nominal_ratio, test.now(trial).events
        split = Split(events * odds / (1 + odds), events, trial.nominal_ratio, trial.null)
        z = test.z_so_far(trial)
        rough = np.abs(z - split.z) > _ROUGH_Z * np.maximum(np.abs(z), 2)
        yield _assumption(_is_strong(effect.distance_from(1.0)) | rough, text, remedy)


def _is_strong(log_ratio: Array) -> Array:
    """Return where a ratio, given as its logarithm, is beyond `STRONG_RATIO` or its inverse."""
    return np.abs(log_ratio) > np.log(STRONG_RATIO) + 1e-12


def _planned_variance_keys(test: Forecaster, trial: Trial) -> list[str]:
    """Return the planned keys, other than effects and baselines, that set the standard error."""
    source, keys = test.observed or test.basis, test.keys
    abilities = dk.abilities(source)
    if trial.events is not None:
        return []
    if isinstance(source, Counted):  # its variance follows from its means, but for this
        return ["dispersion"] if "dispersion" in test.plan else []
    of_means = abilities.outcome_kind == "continuous" and abilities.group_moments is not None
    is_z_test = not abilities.t_based(source) and ask(source, OwnStatistic.error_df, trial) is None
    if of_means and is_z_test:  # its SD is known
        return []
    own = (key for key in test.plan if getattr(source, key, None) is not None)
    plain = [key for key in own if not keys.parameters[key].role and key not in test.observed_sds]
    numeric = [key for key in plain if keys.parameters[key].kind.startswith("number")]
    # Of a mean's other keys, those in the outcome's units are reference values.
    references = {key for key in numeric if keys.parameters[key].unit == "outcome" and of_means}
    return [key for key in numeric if key not in references or key in keys.sd_keys]


def decision_assumptions(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield warnings for the planned values that a look's decision or interval relies on."""
    if test.standard_error is not None or test.events_by_group:
        return
    planned = _planned_variance_keys(test, trial)
    if test.has_data:
        text = (
            "The counts are taken to be Poisson, with a dispersion of 0; if they vary more, this "
            "decision may not keep alpha."
        )
        remedy = "Give {key se_interim} from the real analysis."
        yield _assumption(planned == ["dispersion"] and test.plan["dispersion"] == 0, text, remedy)
        return
    text = "No interval is given, as only a planned gain in precision would set its width."
    narrowed, effect = has_planned_precision_gain(trial), test.effect()
    yield dk.Notice(narrowed, text, remedy="For one, give {key se_interim} from the real analysis.")
    if not test.knows_information(trial):
        return
    by_shares = isinstance(test.basis, Counted) and len(test.basis.shares()) > 1
    rough = np.abs(trial.variance_factor - 1) > 1e-12
    if trial.events is not None and effect.ratio:
        look = test.look(trial)
        rough = rough | _is_strong(np.log(trial.null) + look.z / np.sqrt(look.seen))
    text = (
        f"The interval for the {effect.label} comes from {{key z_interim}} and the planned "
        "information."
    )
    remedy = "For the observed one, give {key se_interim} from the real analysis."
    yield _assumption(~narrowed & (rough | bool(planned) | by_shares), text, remedy)
