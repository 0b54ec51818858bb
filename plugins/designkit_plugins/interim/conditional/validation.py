"""Validation of the keys of an interim analysis."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common.drawing import z_of_t
from designkit_plugins.common.event_split import MOST_WITH_EVENTS
from designkit_plugins.common.protocols import ExactlyCounted
from designkit_plugins.common.shares import Counted
from designkit_plugins.diagnosis.roc import Roc
from designkit_plugins.interim.conditional.endpoint import has_planned_precision_gain
from designkit_plugins.interim.conditional.forecast import Forecaster
from designkit_plugins.interim.conditional.keys import OBSERVED, PLANNED, SE, SPLIT
from designkit_plugins.interim.monitoring.monitor import inverse_normal_monitor
from designkit_plugins.interim.shared.effects import effect_of
from designkit_plugins.ranks.rank_sum import RankSum

_NEARLY_WHOLE = 0.1  # a count may be this far off, from a proportion that was rounded
_MOST_DECIMALS = 6  # of a z that is compared with the data's


def interim_errors(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield every error in the keys of an interim analysis.

    They are in the sizes, the planned and observed effects, an exact method, re-estimation,
    `se_interim`, the events by group, and a z that contradicts the observed effect.
    """
    yield from _size_errors(test, trial)
    for key in filter(test.keys.counts_events_in, test.observed_effects):
        text = (
            "with no events in a group, the Wald test of the rate ratio has no z. Give z_interim "
            "in place of the observed rates, from a score test or an exact test of the counts."
        )
        yield dk.Notice(test.observed_effects[key] == 0, text, key + OBSERVED)
    if test.is_exact:
        yield from _exact_test_errors(test, trial)
    yield _unsigned_error(test)
    text = "no planned effect is given. Add one, or assume trend, no-effect or predictive."
    yield dk.Notice(test.assume == "planned" and test.planned is None, text, "assume")
    text = "the allocation was settled before the interim look. Give it as a number."
    yield dk.Notice(trial.optimal, text, "ratio")
    yield from _reestimation_errors(test, trial)
    yield from _endpoint_errors(test, trial)
    yield from _standard_error_errors(test, trial)
    yield from _event_split_errors(test, trial)
    yield from _redundant_z_errors(test, trial)


def _unsigned_error(test: Forecaster) -> dk.Notice:
    """Return the error for a planned or observed effect that has no sign."""
    unsigned = any(effect_of(each).unsigned for each in (test.planned, test.observed) if each)
    return dk.Notice(unsigned, "conditional power needs signed effects, planned and observed.")


def decision_errors(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Refuse a decision from an observed effect if a design plans to reduce its variance.

    A planned gain, as from covariates, is not known to hold, so the real z or SE is needed.
    """
    text = (
        "a gain in precision that was only planned, such as r_squared, cannot narrow this observed "
        "effect in a decision. Give se_interim or z_interim, from the real analysis."
    )
    key = next((key + OBSERVED for key in test.observed_effects), None)
    yield dk.Notice(test.has_data & has_planned_precision_gain(trial), text, key)


def _exact_test_errors(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors where an exact endpoint lacks boundaries, a fixed size or a whole count."""
    countable = hasattr(test.basis, ExactlyCounted.binomial_count.__name__)
    text = "conditional power rests on normal theory, so an exact method has none"
    text += (
        ", except under {spec design: group-sequential|a group sequential design}."
        if countable
        else "."
    )
    methods = dk.abilities(test.basis).methods
    yield dk.Notice(not (countable and trial.sequential), text, "method", instead=methods)
    text = (
        "an exact look has no weighted test, so the size cannot change, and only power can be "
        "solved for. Give the final size, and no planned size or target."
    )
    changes = test.reestimation is not None or trial.solved != "power"
    yield dk.Notice(changes, text, "method", instead=methods)
    count, size = test.count_so_far(trial), test.now(trial).size
    keys = dk.listed(SPLIT) if test.keys.takes_split else "p_interim and p0"
    text = f"an exact look needs the count itself. Give {keys}, and no z or standard error."
    yield dk.Notice(count is None, text, "method", instead=methods)
    if count is not None:
        text = (
            "this is {count:.4g} of {size:.0f} subjects, and an exact look needs a whole count. "
            "Write it as a fraction, such as {whole:.0f}/{size:.0f}."
        )
        values = {"count": count, "size": size, "whole": np.round(count)}
        key = next((key + OBSERVED for key in test.observed_effects), None)
        yield dk.Notice(np.abs(count - np.round(count)) > _NEARLY_WHOLE, text, key, values)


def _endpoint_errors(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield the endpoint's own errors for the planned and the observed values.

    Observed proportions of 0 or 1 at which the test has no z are refused too.
    """
    errors, values = dk.abilities(test.basis).errors, test.keys.with_roles("effect", "baseline")
    if test.planned:
        yield from errors(test.planned, trial) or ()
    for notice in (errors(test.observed, trial) or ()) if test.observed else ():
        # An observed proportion may be 0 or 1, which only an exact method takes as a plan. And
        # beside a standard error, the value that is at fault may be a mere example.
        if notice.key not in values or (test.is_fully_observed and not notice.instead):
            observed = hasattr(test, f"{notice.key}{OBSERVED}")
            yield attrs.evolve(notice, key=f"{notice.key}{OBSERVED}") if observed else notice
    if test.is_fully_observed and isinstance(test.observed, Counted) and test.is_binary:
        shares = test.observed.shares()
        at_end = np.any(np.broadcast_arrays(*(x * (1 - x) == 0 for x in shares)), axis=0)
        error = 0.0 if test.standard_error is None else test.standard_error
        others = trial.null + test.now(trial).n + error
        text = "the test has no z at these observed proportions. Give z_interim in their place."
        known = ~np.isnan(sum(shares) + others)
        yield dk.Notice(at_end & known & ~np.isfinite(test.z_so_far(trial)), text)


def _redundant_z_errors(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors where `z_interim` is given beside an observed effect, and is not its z."""
    seen = [key + OBSERVED for key in test.given(test.keys.with_roles("effect"), OBSERVED)]
    if test.z_interim is None or not seen:
        return
    text = f"z_interim follows from {seen[0]}, so neither can be solved for beside the other."
    observed = test.given(test.keys.with_roles("effect", "baseline"), OBSERVED)
    is_unknown = test.solved in ("z_interim", *(key + OBSERVED for key in observed))
    yield dk.Notice(is_unknown, f"{text} Drop one.", "solve")
    no_z: Any = None
    data = attrs.evolve(test, z_interim=no_z)
    yield _unsigned_error(data)
    yield from (x for x in _endpoint_errors(data, trial) if str(x.key).endswith(OBSERVED))
    statistic, df = data.z_so_far(trial), data.df_so_far(trial)
    z = statistic if df is None else z_of_t(statistic, df)
    gap = np.minimum(np.abs(z - test.z_interim), np.abs(statistic - test.z_interim))
    text = (
        f"this does not follow from {dk.listed(key + OBSERVED for key in observed)}, for which "
        "z is {z:.4g}. Correct it, to two decimals or more; or, if it is from the real analysis, "
        "keep it and drop the observed effect."
    )
    yield dk.Notice(gap > _half_last_digit(test.z_interim) + 1e-9, text, "z_interim", {"z": z})


def _half_last_digit(number: Array) -> Array:
    """Return half a unit in the last decimal that each number needs, as 0.005 for 2.07.

    It is never coarser than that, since -1.00 cannot be told from -1 once it is read.
    """
    decimals = np.sum([np.round(number, x) != number for x in range(_MOST_DECIMALS)], axis=0)
    return np.asarray(0.5 * 10.0 ** -np.maximum(decimals, 2))


def _standard_error_errors(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors where `se_interim` repeats an observed SD, or is on another scale."""
    if test.standard_error is None:
        return
    text = "this already holds the observed SD. Give only one of the two."
    yield dk.Notice(bool(test.observed_sds), text, SE)
    effect, keys = test.effect(), test.keys
    other_scale = any(
        keys.effect_labels.get(x, effect.label) != effect.label for x in test.observed_effects
    )
    planned_units = (keys.parameters[key].unit for key in test.given(keys.with_roles("effect")))
    other_units = "outcome" in planned_units and not (effect.in_outcome_units or effect.ratio)
    text = (
        f"the effect here is the {effect.label}, so this must be its standard error. Give the "
        "planned and the observed effect on that scale, or give z_interim without this key."
    )
    yield dk.Notice(other_scale or other_units, text, SE)
    if isinstance(test.basis, Roc | RankSum):
        yield _share_of_pairs_error(test, trial)


def _share_of_pairs_error(test: Forecaster, trial: Trial) -> dk.Notice:
    """Return the error for an `se_interim` that is too large for the observed AUC.

    For the rank-sum test, that is the probability of superiority. Each subject's own share of the
    pairs lies between 0 and 1, which bounds DeLong's variance.
    """
    share, now = trial.null + test.z_so_far(trial) * test.standard_error, test.now(trial)
    most = np.sqrt(share * (1 - share) * (1 / (now.n1 - 1) + 1 / (now.n2 - 1)))
    text = (
        "at this size, an observed {label} of {share:.6g} has a standard error of at most "
        "{most:.3g}. Check both. For a test that uses the standard error under the null "
        "hypothesis, give z_interim without this key."
    )
    figures = {"label": test.effect().label, "share": share, "most": most}
    return dk.Notice(test.standard_error > most, text, SE, figures)


def _event_split_errors(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors where the events by group cannot be used as a test.

    That is so with no events, a total that disagrees, common events, or another design.
    """
    split = test.split(trial)
    if split is None:
        return
    text = "there are no events in either group, so there is nothing to test. Wait for some."
    yield dk.Notice(split.events < 1, text, SPLIT[0])
    for total in test.given(["events"], OBSERVED).values():
        text = "this is not the sum of events1_interim and events2_interim. Drop it."
        yield dk.Notice(np.abs(total - split.events) > 0, text, "events" + OBSERVED)
    remedy = "Give events_interim with z_interim, or with hazard_ratio_interim and se_interim."
    share = test.share_with_events(trial)
    text = (
        f"the split of the events is a test only where at most {MOST_WITH_EVENTS:.0%} of subjects "
        f"have one, and here {{share:.1%}} do by the end. {remedy}"
    )
    yield dk.Notice(share > MOST_WITH_EVENTS + 1e-12, text, SPLIT[0], {"share": share})
    text = f"the split of the events allows for no covariates, and no other design. {remedy}"
    yield dk.Notice(np.abs(trial.variance_factor - 1) > 1e-12, text, SPLIT[0])


def _reestimation_errors(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors where the re-estimation rule conflicts with other keys."""
    if test.reestimation == "promising-zone":
        text = "promising-zone finds the size, under the trend. Give power and leave the size out."
        yield dk.Notice(not test.is_resizing, text, "reestimation")
        text = "promising-zone assumes the trend. Drop {key assume}."
        yield dk.Notice(test.assume != "trend", text, "assume")
    if trial.stopping_rule is not None:
        text = "only weighted re-estimation keeps alpha under sequential boundaries."
        yield dk.Notice(test.reestimation not in (None, "weighted"), text, "reestimation")
    text = (
        "after a re-estimation, the final test combines the stages with their planned weights. "
        "Give earlier_looks, and the z at each of them as earlier_z."
    )
    lacks_stages = test.is_weighted and not inverse_normal_monitor(trial)
    yield dk.Notice(trial.ended and lacks_stages, text, "look")


def _size_errors(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors for interim, planned and final sizes that are missing or inconsistent."""
    keys, groups = test.keys.size_keys, set(test.keys.sizes.groups)
    for suffix in (OBSERVED, PLANNED):
        given = test.given(keys, suffix)
        text = f"{' and '.join(key + suffix for key in given)} cannot be given together."
        yield dk.Notice(len(given) > 1 and set(given) != groups, text)
    now, planned = test.earlier(OBSERVED, trial), test.earlier(PLANNED, trial)
    text = f"the size at the interim look is missing. Add {keys[0]}{OBSERVED}."
    yield dk.Notice(now is None, text)
    text = f"to re-estimate the size, give the one first planned, as {keys[0]}{PLANNED}."
    yield dk.Notice(planned is None and test.is_resizing, text)
    assert now is not None
    key = next((key + OBSERVED for key in test.given(keys, OBSERVED)), SPLIT[0])
    if groups and now.events is None:
        yield dk.Notice(np.minimum(now.units1, now.units2) < 1, "this leaves a group empty.", key)
    limits = [("final", trial, ", or {add look: final}")]
    if planned is not None and not inverse_normal_monitor(trial):
        limits.append(("planned", planned, ", or give earlier_looks and earlier_z"))
    for which, later, remedy in () if trial.ended else limits:
        ending = remedy if trial.sequential else ""
        late = now.size >= later.size
        if now.events is None:
            late = late | (now.n1 > later.n1) | (now.n2 > later.n2)
        text = f"the interim look is at or past the {which} size. Give a smaller interim size"
        yield dk.Notice(late, f"{text}{ending}.", key)
    if planned is None or not test.is_resizing:
        return
    if inverse_normal_monitor(trial) and test.max_increase is not None:
        text = "the study has reached this cap already. Raise it, or {add look: final}."
        yield dk.Notice(now.size >= planned.size * test.max_increase, text, "max_increase")
    if groups:
        off = np.abs(planned.n1 - trial.nominal_ratio * planned.n2)
        text = "the planned groups are not in this ratio. {Give ratio: {ratio:.6g}}."
        wrong = off > np.maximum(trial.nominal_ratio, 1) + 1e-9
        yield dk.Notice(wrong, text, "ratio", {"ratio": planned.ratio})
