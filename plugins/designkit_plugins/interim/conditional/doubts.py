"""Doubts where conditional power by normal theory may be inaccurate, with a better figure."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common import event_split
from designkit_plugins.common.event_split import Split
from designkit_plugins.common.protocols import OwnStatistic, ask
from designkit_plugins.interim.conditional import delta_method, enumeration, log_rank_forecast
from designkit_plugins.interim.conditional.final_t import conditional_power_of_t
from designkit_plugins.interim.conditional.forecast import Forecaster
from designkit_plugins.interim.conditional.keys import SE
from designkit_plugins.interim.conditional.simulation import SAME_ANALYSIS

# The variance of the future counts above which normal theory is within about 0.02 of enumeration:
# for one proportion, for two, for the cells of pairs, and for the log-rank score. They were fitted
# to enumerations, whose range is not recorded.
_SMOOTH_ONE, _SMOOTH_TWO, _SMOOTH_PAIRS, _SMOOTH_EVENTS = 100, 40, 15, 64
_SETTLED = 0.002  # a conditional power this near to 0 or 1 is not worth an enumeration
_MOST_ROUNDING_ERROR = 0.04  # from whole events; with its other errors, a figure is within 0.05
# The next three are rules of thumb. No derivation or range is recorded for them.
_FEWEST_TO_COME = 8  # subjects; with fewer, the final t is too skewed for its mean and variance
_ALLOCATION_CHANGE = 1.4  # the factor by which the allocation ratio may change without a doubt
_SAME_ERROR = 0.03  # the share by which a rounded standard error may differ from that of the counts


def conditional_power_doubts(test: Forecaster, trial: Trial) -> Iterator[dk.Notice]:
    """Yield the doubts about conditional power by normal theory that apply to this endpoint."""
    power, data = test.power(trial), test.with_implied_data(trial)
    if split := test.split(trial):
        yield _event_split_doubt(test, split, trial, power)
    elif data.has_counts:
        yield from _count_doubts(test, data, trial, power)
    elif test.has_constant_variance:
        if ask(data.observed, OwnStatistic.error_df, trial) is not None:
            yield from _t_test_doubts(data, trial, power)
    elif test.keys.takes_split:
        doubts = _log_rank_doubts if test.standard_error is None else _cox_doubts
        yield from doubts(test, trial, power)
    else:
        yield from _variance_doubts(test, trial, power)
    if dk.abilities(test.basis).outcome_kind == "association":
        yield _regression_doubt(test, trial)
    if np.any(moved := _allocation_moves(test, trial)):
        text = (
            "The groups so far are in the ratio {now:.3g}, and at the end in {end:.3g}. The "
            "power then rests on each group's own level too, and can be far from this one."
        )
        ratios = {"now": test.now(trial).ratio, "end": trial.ratio}
        yield dk.Notice(moved, text, "ratio", ratios, kind="doubt")


def _allocation_moves(test: Forecaster, trial: Trial) -> Array:
    """Return where the final allocation ratio differs much from the ratio so far.

    One statistic is then too little to forecast from. That is no concern for counts of events,
    proportions or a weighted test, for which it is False.
    """
    by_subjects = test.keys.sizes.groups and trial.events is None
    # The forecast of proportions follows each group's own share.
    if not by_subjects or test.is_weighted or test.has_proportions:
        return np.zeros((), dtype=bool)
    return np.abs(np.log(test.now(trial).ratio / trial.ratio)) > np.log(_ALLOCATION_CHANGE)


def _variance_doubts(test: Forecaster, trial: Trial, power: Array) -> Iterator[dk.Notice]:
    """Warn where conditional power takes as constant a variance that depends on the effect."""
    has_se = test.standard_error is not None
    if not test.knows_levels:
        levels = (key for key in test.keys.forms[0] if key not in test.keys.with_roles("effect"))
        text = (
            "The standard error depends on the effect here, and is taken to be constant, so this "
            "may be off by over 0.02."
        )
        named = dk.listed(f"{{key {key}}}" for key in levels)
        remedy = f"To allow for that, give {named}, or the planned effect."
        unsettled = np.minimum(power, 1 - power) > _SETTLED
        yield dk.Notice(unsettled & has_se, text, SE, kind="doubt", remedy=remedy)
    elif not has_se:  # with one, the formula itself follows the curve
        better = test.power_by_curve(trial)
        text = "The variance of the statistic depends on the effect. Allowing for that"
        holds = ~_allocation_moves(test, trial)  # the curve is that of one allocation
        yield dk.Notice.about_conditional_power(power, better, text, where=holds)


def _cox_doubts(test: Forecaster, trial: Trial, power: Array) -> Iterator[dk.Notice]:
    """Warn where conditional power from a hazard ratio and its SE is off for rare events.

    It is compared with an enumeration, and with the value if few subjects have an event.
    """
    with_events = test.share_with_events(trial)
    few = (trial.events - test.now(trial).events) / 4 < _SMOOTH_EVENTS
    rare = with_events <= event_split.MOST_WITH_EVENTS
    exact = enumeration.power_of_cox(test, trial, few & rare)
    text = "Exact enumeration of the remaining events"
    yield dk.Notice.about_conditional_power(power, exact, text, exact=True)
    better = test.power_by_curve(trial, event_share=0.0)
    text, remedy = "If few subjects have an event, that", "To settle it, give {key n_total}."
    yield dk.Notice.about_conditional_power(power, better, text, key=SE, remedy=remedy)


def _count_doubts(
    test: Forecaster, data: Forecaster, trial: Trial, power: Array
) -> Iterator[dk.Notice]:
    """Warn where conditional power for proportions or rates differs from a better figure.

    That is from an enumeration or the delta method. Few future counts that cannot be enumerated get
    a warning too. ``data`` is the test itself, or a copy with the counts that its z implies.
    """
    look, now = data.look(trial), data.now(trial)
    better = power
    if test.standard_error is not None:
        yield _own_test_doubt(data, trial, power)
    elif not test.has_proportions:
        better = data.power_from(data.count_forecast(test.assume, look), look, trial)
    exact = np.full(trial.rows, np.nan)
    if data.has_proportions:
        variance = delta_method.future_count_variance(data.assumed(test.assume, trial), now, trial)
        one = len(data.observed.shares()) == 1
        pairs = not (one or np.any(trial.n2 > 0))
        of_two = _SMOOTH_PAIRS if pairs else _SMOOTH_TWO
        few = variance < (_SMOOTH_ONE if one else of_two)
        countable = (np.abs(trial.variance_factor - 1) < 1e-12) & (not pairs)
        countable = countable & (np.abs(data.count_error_ratio(trial) - 1) < _SAME_ERROR)
        unsettled = ~(np.minimum(better, 1 - better) < _SETTLED)
        exact = enumeration.power_of_proportions(data, trial, few & countable & unsettled)
        text = "Exact enumeration of the remaining outcomes"
        yield dk.Notice.about_conditional_power(power, exact, text, exact=True)
        text = (
            "The counts to come have a variance of only {variance:.3g}, so this may be off by "
            "over 0.02."
        )
        # No simulation settles this if the standard error is that of another analysis.
        is_other = np.abs(np.log(data.count_error_ratio(trial))) > np.log(SAME_ANALYSIS)
        for where, key in ((~is_other, None), (is_other, SE)):
            figures = {"variance": variance}
            yield dk.Notice(few & ~countable & where, text, key, figures, kind="doubt")
    text = "Allowing for the variance of the counts to come"
    yield dk.Notice.about_conditional_power(power, better, text, where=np.isnan(exact))


def _own_test_doubt(test: Forecaster, trial: Trial, power: Array) -> dk.Notice:
    """Return a doubt where `se_interim` seems to come from the planned test, not Wald's.

    It applies only if the planned test would give a different conditional power.
    """
    no_error: dict[str, Any] = {SE: None}
    own = attrs.evolve(test, **no_error)
    look, z = own.look(trial), test.z_so_far(trial)
    gap = np.abs(z / look.z - 1)
    is_own = (gap < _SAME_ERROR) & (gap < np.abs(test.count_error_ratio(trial) - 1))
    better = own.power_from(own.count_forecast(test.assume, look), look, trial)
    text = "The standard error fits the planned test, though Wald's is taken. The planned test"
    remedy = "To use that, drop {key se_interim}."
    return dk.Notice.about_conditional_power(
        power, better, text, where=is_own, key=SE, remedy=remedy
    )


def _event_split_doubt(test: Forecaster, split: Split, trial: Trial, power: Array) -> dk.Notice:
    """Return a doubt where enumerating the future events by group gives a different power."""
    share = test.future_event_share(test.assume, split, trial)
    weight = np.add(*split.posterior) if test.assume == "predictive" else enumeration.KNOWN
    few = (trial.events - split.events) * share * (1 - share) < _SMOOTH_ONE
    events = enumeration.Binomial(split.share, split.events, trial.events, share, weight)
    exact = enumeration.power_of_score(test, trial, events, few, weighted=test.is_weighted)
    text = "Exact enumeration of the remaining events"
    return dk.Notice.about_conditional_power(power, exact, text, exact=True)


def _t_test_doubts(test: Forecaster, trial: Trial, power: Array) -> Iterator[dk.Notice]:
    """Yield doubts where the final t test's conditional power differs from normal theory."""
    reason = "This uses normal theory, though the final test is a t test."
    few = trial.units - test.now(trial).units < _FEWEST_TO_COME
    better = np.where(few, np.nan, conditional_power_of_t(test, trial))
    yield dk.Notice.about_conditional_power(power, better, f"{reason} Allowing for that")
    text = f"{reason} With so few subjects to come, it may be off by over 0.02."
    yield dk.Notice(few, text, kind="doubt")


def _log_rank_doubts(test: Forecaster, trial: Trial, power: Array) -> Iterator[dk.Notice]:
    """Warn where the real log-rank test has another power, as its events split unevenly.

    No figure is given for few events, or where single ones decide the test.
    Where the subjects are unknown, events
    are taken to be rare, and only a lower power is a reason for a figure.
    """
    with_events = test.share_with_events(trial)
    event_share = np.nan_to_num(with_events)
    better = log_rank_forecast.conditional_power(test, trial, event_share)
    error = log_rank_forecast.rounding_error(test, trial, event_share, better)
    text = "The normal approximation is doubtful with {count:.0f} events."
    yield (few := dk.Notice.about_count(trial.events, "ranked-events", text, key="events"))
    is_rough = error > _MOST_ROUNDING_ERROR
    text = (
        "With {count:.0f} events to come, one more or fewer in a group can decide the test, so "
        "this may be off by over 0.05."
    )
    remedy = (
        "If events are rare, give {key events1_interim} and {key events2_interim} for an exact "
        "figure."
    )
    count = {"count": trial.events - test.now(trial).events}
    yield dk.Notice(is_rough, text, "events_interim", count, kind="doubt", remedy=remedy)
    better = np.where(np.isnan(with_events), np.minimum(better, power), better)
    text = "The events split unevenly between the groups. Allowing for that"
    if np.isnan(with_events).any():
        text = "Rare events would split unevenly between the groups. Allowing for that"
    yield dk.Notice.about_conditional_power(power, better, text, where=~(is_rough | few.where))


def _regression_doubt(test: Forecaster, trial: Trial) -> dk.Notice:
    """Return a doubt where too few data are to come for a regression's normal theory.

    That is so if the regression doubts its own power at half the future size, or the final size.
    """
    truth = test.planned if test.assume == "planned" else test.observed or test.planned
    stage = trial.scaled((1 - test.now(trial).n / trial.n) / 2)
    sizes = (stage, trial) if truth and test.knows_levels else ()
    own = (x for size in sizes for x in dk.abilities(truth).warnings(truth, size) or ())
    doubted = np.any(np.broadcast_arrays(False, *(x.where for x in own if x.doubt)), axis=0)
    text = (
        "With so few events to come, or so strong an effect, the real test falls short of normal "
        "theory, and this may be over 0.03 too high."
    )
    return dk.Notice(doubted, text, kind="doubt")
