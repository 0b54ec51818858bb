"""Where conditional power by normal theory may be off, and the better figure."""

from collections.abc import Iterator

import numpy as np

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.common import event_split
from designkit_plugins.common.event_split import Split
from designkit_plugins.interim.conditional import delta_method
from designkit_plugins.interim.conditional.assumptions import share_with_events
from designkit_plugins.interim.conditional.endpoint import effect_of
from designkit_plugins.interim.conditional.enumeration import (
    KNOWN,
    Binomial,
    exact_of_shares,
    exact_score,
)
from designkit_plugins.interim.conditional.final_t import chance_of_t
from designkit_plugins.interim.conditional.forecast import Ahead, Chances
from designkit_plugins.interim.conditional.implied_data import with_data

FAR = 0.02
_ROUGHLY_FAR = 0.015  # for a better figure that is itself an approximation
# The variance of the counts to come, from which normal theory was measured to be within 0.02 or so
# of enumeration: for one share, for two, for the cells of pairs, and for the log-rank score.
_SMOOTH_ONE, _SMOOTH_TWO, _SMOOTH_PAIRS, _SMOOTH_EVENTS = 100, 40, 15, 64
_SETTLED = 0.002  # a chance this near to 0 or 1 is not worth an enumeration
_COMMON_EVENTS = 0.6  # a share of subjects, past which the log-rank score moves in no whole steps
_STRONG_RATIO, _FEW_EVENTS = 1.75, 100  # past both, simulated log-rank tests fell 0.03 short
_FEWEST_TO_COME = 8  # subjects; with fewer, the final t is too skewed for its mean and variance


def of_conditional_power(test: Chances, trial: Trial) -> Iterator[dk.Notice]:
    power, data = test.power(trial), with_data(test, trial)
    if split := test.split(trial):
        yield _of_a_split(test, split, trial, power)
    elif data.has_counts:
        yield from _of_counts(test, data, trial, power)
    elif data.df_so_far(trial) is not None:
        yield from _of_a_t_test(data, trial, power)
    elif test.keys.takes_split and test.standard_error is None:
        yield from _of_log_rank(test, trial, power)
    elif dk.abilities(test.basis).outcome_kind == "association":
        yield _of_a_regression(test, trial)
    if test.has_shares:  # their forecast follows each group's own share
        return
    if test.keys.sizes.groups and trial.events is None and not test.is_weighted:
        text = (
            "The groups so far are in the ratio {now:.3g}, and at the end in {end:.3g}. The "
            "power then rests on each group's own level too, and can be far from this one."
        )
        ratios = {"now": test.now(trial).ratio, "end": trial.ratio}
        moved = np.abs(np.log(ratios["now"] / ratios["end"])) > np.log(1.4)
        yield dk.Notice(moved, text, values=ratios, kind="doubt")
    if test.planned:
        yield from _of_information(test, trial, power)


def _differs(better: Array, power: Array, allowed: float, reason: str) -> dk.Notice:
    text = f"{reason} gives a conditional power of {{better:.3f}}."
    return dk.Notice(
        np.abs(better - power) > allowed, text, values={"better": better}, kind="doubt"
    )


def _of_information(test: Chances, trial: Trial, power: Array) -> Iterator[dk.Notice]:
    """Where the information depends on the effect, and the plan's is not the observed one."""
    planned, observed, look = test.planned, test.observed, test.look(trial)
    if observed is None and test.assume == "trend" and test.standard_error is None:
        theta = np.asarray(test.theta("trend", look, trial))
        observed = test.keys.near(planned, effect_of(planned).at_distance(trial.null, theta))
    elif not test.is_described:
        return
    share = observed.information(trial) / planned.information(trial)
    far = np.abs(np.log(share)) > 0.2
    if test.standard_error is None:
        text = (
            "Information is taken at the planned values; at the observed ones it is "
            "{share:.0%} of that."
        )
        yield dk.Notice(far, text, values={"share": share}, kind="doubt")
    elif test.assume == "planned":
        shift = test.theta("planned", look, trial) * np.sqrt((look.final - look.seen) / share)
        better = test.chance(lambda _: Ahead(shift, 1.0), look, trial)
        text = "The variance at the planned effect is not the observed one. Allowing for that"
        yield _differs(better, power, FAR, text)


def _of_counts(test: Chances, data: Chances, trial: Trial, power: Array) -> Iterator[dk.Notice]:
    """``data`` is the test itself, or has the counts that its z implies."""
    look, now = data.look(trial), data.now(trial)
    better = power
    if not test.has_shares:
        better = data.chance(data.forecast_of_counts(test.assume, look), look, trial)
    exact = np.full(trial.rows, np.nan)
    if data.has_shares:
        variance = delta_method.variance_to_come(data.assumed(test.assume, trial), now, trial)
        one = len(data.observed.shares()) == 1
        pairs = not (one or np.any(trial.n2 > 0))
        few = variance < (_SMOOTH_ONE if one else _SMOOTH_PAIRS if pairs else _SMOOTH_TWO)
        countable = (np.abs(trial.variance_factor - 1) < 1e-12) & (not pairs)
        unsettled = ~(np.minimum(better, 1 - better) < _SETTLED)
        exact = exact_of_shares(data, trial, few & countable & unsettled)
        yield _differs(exact, power, FAR, "Going through every count that may yet be seen")
        text = (
            "The counts to come have a variance of only {variance:.3g}, so this may be off by "
            "over 0.02."
        )
        yield dk.Notice(few & ~countable, text, values={"variance": variance}, kind="doubt")
    text = "Allowing for the variance of the counts to come"
    yield _differs(np.where(np.isnan(exact), better, np.nan), power, _ROUGHLY_FAR, text)


def _of_a_split(test: Chances, split: Split, trial: Trial, power: Array) -> dk.Notice:
    share, look = test.share_to_come(test.assume, split), test.look(trial)
    weight = np.add(*split.posterior) if test.assume == "predictive" else KNOWN
    few = (trial.events - split.events) * share * (1 - share) < _SMOOTH_ONE
    events = Binomial(split.share, split.events, trial.events, share, weight)
    exact = exact_score(events, split.null_share, look, trial, few, weighted=test.is_weighted)
    return _differs(exact, power, FAR, "Going through every split of the events to come")


def _of_a_t_test(test: Chances, trial: Trial, power: Array) -> Iterator[dk.Notice]:
    reason = "This uses normal theory, though the final test is a t test."
    few = trial.units - test.now(trial).units < _FEWEST_TO_COME
    better = np.where(few, np.nan, chance_of_t(test, trial))
    yield _differs(better, power, _ROUGHLY_FAR, f"{reason} Allowing for that")
    text = f"{reason} With so few subjects to come, it may be off by over 0.02."
    yield dk.Notice(few, text, kind="doubt")


def _of_log_rank(test: Chances, trial: Trial, power: Array) -> Iterator[dk.Notice]:
    """The score to come is binomial where events are rare. Otherwise the truth lies between."""
    look, allocation = test.look(trial), trial.nominal_ratio
    ratio = trial.null * np.exp(test.theta(test.assume, look, trial))
    share, null = (event_split.share_at(x, allocation) for x in (ratio, trial.null))
    rest, noise = trial.events - test.now(trial).events, event_split.score_spread(share, null)
    variance, predictive = rest * share * (1 - share), test.assume == "predictive"
    spread = noise * np.sqrt(1 + predictive * variance / look.seen)
    ahead = Ahead(event_split.score(share, null, rest), spread, noise)
    smooth = test.chance(lambda _: ahead, look, trial)
    few = (variance < _SMOOTH_EVENTS) & (np.minimum(smooth, 1 - smooth) > _SETTLED)
    stepped = few & (share_with_events(test, trial) < _COMMON_EVENTS) & (not predictive)
    exact = exact_score(Binomial(0, 0, rest, share), null, look, trial, stepped, weighted=True)
    better = np.minimum(np.where(np.isnan(exact), smooth, exact), power)
    text = "Where events are rare, they split between the groups as a binomial count. That"
    yield (far := _differs(better, power, FAR, text))
    strong = (np.abs(np.log(ratio / trial.null)) > np.log(_STRONG_RATIO)) & (rest < _FEW_EVENTS)
    text = (
        "With so strong an effect and so few events to come, one group runs out of subjects at "
        "risk sooner, and this may be 0.03 too high."
    )
    unsettled = (power > 0.1) & (power < 0.97) & np.logical_not(far.where)
    rare = share_with_events(test, trial) <= event_split.MOST_WITH_EVENTS
    yield dk.Notice(strong & unsettled & ~rare & (not predictive), text, kind="doubt")


def _of_a_regression(test: Chances, trial: Trial) -> dk.Notice:
    """The data to come are held to twice the size that the endpoint asks of a whole study."""
    truth = test.planned if test.assume == "planned" else test.observed or test.planned
    stage = trial.scaled((1 - test.now(trial).n / trial.n) / 2)
    sizes = (stage, trial) if truth and test.standard_error is None else ()
    own = (x for size in sizes for x in dk.abilities(truth).warnings(truth, size) or ())
    doubted = np.any(np.broadcast_arrays(False, *(x.where for x in own if x.doubt)), axis=0)
    text = (
        "With so few events to come, or so strong an effect, the real test falls short of normal "
        "theory, and this may be over 0.03 too high."
    )
    return dk.Notice(doubted, text, kind="doubt")
