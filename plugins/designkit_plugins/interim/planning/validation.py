"""Validation of a group-sequential design's timing, parameters and lists."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

import designkit as dk
from designkit import Array, Trial
from designkit_plugins.interim.planning.keys import (
    MOST_LOOKS,
    PARAMETER_RANGES,
    LookKeys,
    allowed_looks,
    written_sides,
)
from designkit_plugins.interim.shared.boundaries import interim_alpha
from designkit_plugins.interim.shared.plan import CLOSEST_LOOKS


def timing_errors(timing: tuple[float, ...] | None, looks: Array | None) -> Iterator[dk.Notice]:
    """Yield errors for information fractions that do not rise to 1, or disagree with `looks`."""
    if timing is None:
        return
    steps, last = np.diff(timing, prepend=0), timing[-1]
    if last > 1 and steps.min() > 0:
        exact = ", ".join([*(f"{time:g}/{last:g}" for time in timing[:-1]), "1"])
        decimals = ", ".join(f"{time / last:.3g}" for time in timing)
        text = f"these are fractions of the last. Write [{exact}], which is [{decimals}]."
        yield dk.Notice(True, text, "timing")
    text = "the fractions must rise, and end at 1, as in [0.5, 0.75, 1]."
    yield dk.Notice(bool(last != 1 or steps.min() <= 0), text, "timing")
    text = f"give at most {MOST_LOOKS} looks, at least {CLOSEST_LOOKS:g} apart."
    crowded = steps.size > MOST_LOOKS or steps.min() < 0.999 * CLOSEST_LOOKS
    yield dk.Notice(bool(crowded), text, "timing")
    if looks is not None:
        text = f"timing has {steps.size} looks. Give only one of looks and timing."
        yield dk.Notice(np.abs(looks - steps.size) > 0, text, "looks")


def parameter_errors(key: str, family: str | None, value: Array) -> Iterator[dk.Notice]:
    """Yield an error where the parameter of a boundary family is outside its range."""
    if family in PARAMETER_RANGES:
        low, high = PARAMETER_RANGES[family]
        text = f"{family} takes a value from {low} to {high}."
        yield dk.Notice((value < low) | (value > high), text, f"{key}_parameter")


def rule_errors(keys: LookKeys, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors for efficacy and futility rules that are invalid or conflict."""
    seen = trial.seen
    text = "a sequential design needs a level from 1e-12 to under 0.5 on each side."
    yield dk.Notice((seen.tail_alpha >= 0.5) | (seen.tail_alpha < 1e-12), text, "alpha")
    yield from parameter_errors("efficacy", keys.efficacy, keys.efficacy_parameter)
    yield from parameter_errors("futility", keys.futility, keys.futility_parameter)
    for rules in (
        ("efficacy", "alpha_spending", "efficacy_p"),
        ("futility", "futility_z", "futility_cp"),
    ):
        given = [key for key in rules if getattr(keys, key) is not None]
        if len(given) > 1:
            yield dk.Notice(True, f"{dk.listed(given)} are each a rule. Keep one.", given[-1])
    text = "with no futility rule either, no look could stop the study. Add one."
    # After a re-estimation, such a look still divides the stages.
    needs_efficacy_stop = keys.futility == "none" and keys.earlier_z is None
    yield dk.Notice(needs_efficacy_stop and keys.efficacy == "none", text, "efficacy")
    counts = np.ravel(keys.look_count)
    for count in {int(each) for each in counts.tolist() if each >= 1}:
        faults = _list_faults(keys, count)
        if needs_efficacy_stop and keys.efficacy_looks == (count,) and count > 1:
            faults = iter([("efficacy_looks", text)])
        for key, fault in islice(faults, 1):
            yield dk.Notice(bool(counts.size == 1) or counts == count, fault, key)
    if keys.design_power is not None:
        yield dk.Notice(keys.design_power <= seen.alpha, "this is not above alpha.", "design_power")
    yield from _level_errors(keys, trial)


def _list_faults(keys: LookKeys, count: int) -> Iterator[tuple[str, str]]:
    """Yield (key, message) for each list key that does not fit a design with ``count`` looks."""
    for stop in ("efficacy", "futility"):
        key = f"{stop}_looks"
        chosen = getattr(keys, key)
        if chosen is None:
            continue
        if max(chosen) > count:
            text = f"there is no look {max(chosen):g}. The looks are numbered from 1 to {count}."
            yield key, text
        if np.any(np.diff(chosen) <= 0):
            yield key, "list each look once, in rising order."
        if getattr(keys, stop) == "none":
            text = f"the design has no rule for {stop} at its interim looks. Add one, or drop this."
            yield key, text
    testing, futile = (allowed_looks(x, count) for x in (keys.efficacy_looks, keys.futility_looks))
    if keys.futility_looks and not futile:
        yield "futility_looks", f"look {count} is the final analysis. Name an earlier one."
    if keys.futility_z and len(keys.futility_z) != len(futile):
        which = "interim look in futility_looks" if keys.futility_looks else "interim look"
        yield "futility_z", f"give one for each {which}, of which there are {len(futile)}."
    which = "look that tests efficacy" if keys.efficacy_looks else "look"
    wanted = len(testing) + 1
    if keys.efficacy_p and len(keys.efficacy_p) not in (wanted - 1, wanted):
        text = (
            f"give one for each {which}, of which there are {wanted}; or leave out the last, "
            f"which is then set to keep alpha. This list has {len(keys.efficacy_p)}."
        )
        yield "efficacy_p", text
    if keys.alpha_spending:
        steps = np.diff(keys.alpha_spending, prepend=0)
        if steps.size not in (wanted, count):
            text = f"give one for each {which}, of which there are {wanted}, and not {steps.size}."
            yield "alpha_spending", text
        if steps.min() < 0:
            text = "this is the total spent up to each look, so it cannot fall. Add up the looks."
            yield "alpha_spending", text
        if steps[-1] == 0:
            text = "this leaves nothing for the final analysis. Spend less before it."
            yield "alpha_spending", text
        for look in range(count - 1) if steps.size == count else ():
            if look not in testing and steps[look] > 0:
                text = (
                    f"this spends alpha at look {look + 1}, which is not in efficacy_looks. List "
                    "only the looks that test efficacy."
                )
                yield "alpha_spending", text


def _level_errors(keys: LookKeys, trial: Trial) -> Iterator[dk.Notice]:
    """Yield errors for given levels or spending that are inconsistent with alpha."""
    if keys.alpha_spending:
        text = "alpha_spending ends at alpha, which leaves none to solve for. Use efficacy."
        yield dk.Notice(trial.solved == "alpha", text, "alpha_spending")
        last = keys.alpha_spending[-1]
        tails = " over both tails" if trial.two_sided else ""
        text = (
            f"this must end at alpha, which is {{alpha:g}}{tails}, "
            f"but ends at {last:g}. Give the total up to each look, or set alpha: {last:g}."
        )
        off = np.abs(trial.alpha * (1 + trial.halved) - last) > 1e-6 * last
        yield dk.Notice(off, text, "alpha_spending", {"alpha": trial.alpha})
    if keys.efficacy_p:
        text = "a one-sided level must be under 0.5. Give each as a p-value, such as 0.005."
        yield dk.Notice(
            written_sides(trial) == 1 and max(keys.efficacy_p) >= 0.5, text, "efficacy_p"
        )
        interim_tests = keys.look_count - 1
        if keys.efficacy_looks:
            interim_tests = np.less.outer(keys.efficacy_looks, keys.look_count).sum(axis=0)
        has_every_level = len(keys.efficacy_p) > interim_tests
        text = "with every level given, power does not depend on alpha. Leave out the last."
        yield dk.Notice(has_every_level & (trial.solved == "alpha"), text, "efficacy_p")
    if keys.efficacy_p or keys.efficacy == "haybittle-peto":
        overspent = np.zeros(trial.rows, dtype=bool)
        for rows, plan in keys.plans(trial):
            if not plan.sets_own_level:
                overspent[rows] = interim_alpha(plan.without_futility) >= plan.tail_alpha
        remedy = "Lower their levels" if keys.efficacy_p else "Raise efficacy_parameter"
        text = f"the interim looks alone spend all of alpha. {remedy}."
        yield dk.Notice(overspent, text, "efficacy_p" if keys.efficacy_p else "efficacy")
